"""Works out the timeline of a case: its periods, the delays of its lanes, and the mappings between them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.duration import WORKING_DAYS, working_days
from .clock import as_times
from .complete_orders import with_complete_orders
from .demand import list_classes, net_demand
from .lead_times import lead_time_ends, takes_time
from .mappings import DELAYED_PERIODS, NO_DELAY, map_periods
from .opening import OpeningHours
from .scales import Scale, scales_in_use
from .simplify import simplified
from .timeline import Timeline


def build_timeline(case: Case) -> Timeline:
    """`case` is as the user wrote it. A timeline's own case would have its forecast consumed twice."""
    case, scales = scales_in_use(simplified(case))
    opening = OpeningHours(case)
    case = replace(case, tables={**case.tables, "lanes": _with_delays(case)})
    periods = _all_periods(scales, opening, [(name, NO_DELAY) for name in scales]).select(
        scale="other_scale", period="other_period", start="from", end="to"
    )
    links = _links(case)
    legs = ("load_delay", "arrival_delay", "free_delay")
    of_lanes = [case["lanes"].select(other_scale="scale", delay=leg) for leg in legs]
    delays = pl.concat([links.select("other_scale", "delay"), *of_lanes])
    delayed = _all_periods(scales, opening, delays.unique().rows())
    timeline = Timeline(
        case, scales, periods, delayed, map_periods(periods, delayed, links), opening, list_classes(case)
    )
    demand = with_complete_orders(case, net_demand(timeline))
    return replace(timeline, case=replace(case, tables={**case.tables, "demand": demand}))


def _all_periods(scales: Mapping[str, Scale], opening: OpeningHours, delays: Sequence[tuple[str, str]]) -> pl.DataFrame:
    """The periods of each named scale, moved by its delay."""
    frames = [_periods(name, scales[name], opening, delay) for name, delay in delays]
    return pl.concat([pl.DataFrame(schema=DELAYED_PERIODS), *frames])


def _periods(name: str, scale: Scale, opening: OpeningHours, delay: str) -> pl.DataFrame:
    boundaries = scale.boundaries
    skips_days = False
    for leg in filter(None, delay.split("+")):
        lead, _, calendar = leg.partition("@")
        boundaries = lead_time_ends(opening, boundaries, lead, scale.zone, unquote(calendar) or None)
        skips_days |= working_days(lead) is not None
    starts = boundaries[:-1]
    ends = boundaries[1:]
    # A clock change can fold a period that is moved by whole days to nothing. It then keeps its length,
    # as does one that is moved by working days.
    ends = np.where((ends > starts) & (not skips_days), ends, starts + np.diff(scale.boundaries))
    times = {"other_period": np.arange(len(starts)), "from": as_times(starts), "to": as_times(ends)}
    return pl.DataFrame({"other_scale": name, "delay": delay, **times})


def _with_delays(case: Case) -> pl.DataFrame:
    """From the start of a lane's period until goods are loaded, until they arrive, and until the vehicle is free."""
    lead = _leg("lead_time")
    back = _leg("return_time")
    by_vehicle = pl.col("kind") == "vehicle"
    fetch = pl.when(by_vehicle & (pl.col("base") != pl.col("origin"))).then(back)
    to_market = pl.col("destination").is_in(case["nodes"].filter(kind="market")["node"].to_list())

    def in_turn(*legs: pl.Expr) -> pl.Expr:
        return pl.concat_str(legs, separator="+", ignore_nulls=True).fill_null(NO_DELAY)

    return case["lanes"].with_columns(
        to_market=to_market,
        load_delay=fetch.fill_null(NO_DELAY),
        arrival_delay=in_turn(fetch, lead),
        free_delay=in_turn(fetch, lead, pl.when(by_vehicle & to_market).then(back)),
        home=pl.when(to_market).then("origin").otherwise("destination"),
    )


def _leg(lead_time: str) -> pl.Expr:
    """Null if it takes no time."""
    calendar = pl.col("calendar").str.replace_many({"%": "%25", "+": "%2B"})
    calendar = pl.when(pl.col(lead_time).str.ends_with(WORKING_DAYS)).then(calendar)
    return pl.when(takes_time(lead_time)).then(pl.concat_str(lead_time, calendar, separator="@", ignore_nulls=True))


def _links(case: Case) -> pl.DataFrame:
    """Each holder's scale, with the scale and delay of each flow that may touch it."""
    places = {"stocks": "node", "supplies": "supplier", "markets": "market"}
    holders = pl.concat(case[table].select("scale", node=place) for table, place in places.items()).unique()
    lanes = case["lanes"].rename({"scale": "other_scale"})
    machines = case["machines"].rename({"scale": "other_scale"})
    machines = machines.with_columns(delay=pl.lit(NO_DELAY))
    uses = machines.join(case["resource_use"].select("machine", "resource").unique(), on="machine")
    touches = (
        lanes.select("other_scale", node="origin", delay="load_delay").unique().join(holders, on="node"),
        lanes.select("other_scale", node="destination", delay="arrival_delay").unique().join(holders, on="node"),
        lanes.select("other_scale", "vehicle", node="home", delay="free_delay").join(
            case["fleet"], on=["vehicle", "node"]
        ),
        machines.join(holders, on="node"),
        uses.join(case["resources"].select("resource", "scale"), on="resource"),
    )
    links = pl.concat(touch.select("scale", "other_scale", "delay") for touch in touches).unique()
    plain = links.with_columns(delay=pl.lit(NO_DELAY))
    return pl.concat([links, plain, plain.select(scale="other_scale", other_scale="scale", delay="delay")]).unique()
