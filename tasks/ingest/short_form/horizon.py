"""Where the short form's horizon ends, and what its buckets do to lead times."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import numpy as np
import polars as pl

from ....schemas.case import Case, Finding, InvalidCase
from ....schemas.duration import Duration
from ....schemas.limits import MAX_PERIODS, MAX_ROW_PERIODS
from ....schemas.short_form import AFTER_LAST_DEMAND, ITEMS
from ...timescales.clock import HOUR, instant, later, to_moment
from ..findings import flagged, shown
from .buckets import Buckets
from .network import usable_sources
from .recipes import current_lines
from .resolve import Item, components_first
from .sources import ITEM
from .work import Work

_IS_DEMAND = pl.col("kind").ne_missing("shipped")


def default_end(short: Case, buckets: Buckets) -> datetime:
    """Four weeks after the last demand, or after the start. Raises `InvalidCase` if no horizon can be so long."""
    # The empty cells of a wide forecast only end the span of their neighbours.
    is_gap = (pl.col("quantity") == 0) & pl.col("row").is_duplicated()
    demand = short["demand"].filter(_IS_DEMAND, ~is_gap).with_columns(last=pl.max_horizontal("start", "end"))
    last = max([short.settings.start, *demand["last"].top_k(1)])
    end = int(
        later(np.array([min(instant(last), buckets.furthest)]), Duration.parse(AFTER_LAST_DEMAND), buckets.zone)[0]
    )
    if end > _furthest_end(short, buckets) and last > short.settings.start:
        row = demand.filter(last=last).head(1)
        reason = "is the last demand, and lies too far ahead for a plan to reach; correct it, or give the setting end"
        raise InvalidCase(list(flagged(short, "demand", row, "start" if row["start"][0] == last else "end", reason)))
    return to_moment(end)


def past_longest_chain(short: Case, work: Work, buckets: Buckets, settings_from: str) -> tuple[datetime, list[Finding]]:
    """An end that leaves a bucket in which to deliver each demanded item, if all of it must be bought and made."""
    end = short.settings.end
    demanded = short["demand"].filter(_IS_DEMAND, pl.col("quantity") > 0)[ITEM].unique().sort(ITEM).rows()
    earliest = _earliest_buckets(short, work, buckets, demanded)
    slow = [item for item in demanded if earliest[item] >= instant(end)]
    furthest = _furthest_end(short, buckets)
    ends = {item: buckets.holding(earliest[item])[1] for item in slow}
    too_slow = pl.DataFrame(
        [item for item in slow if ends[item] > furthest], dict.fromkeys(ITEM, pl.String), orient="row"
    )
    hopeless = short[ITEMS].join(too_slow, on=ITEM)
    reason = "takes longer to buy and make than a plan can reach, so the end does not move for it"
    warnings = list(flagged(short, ITEMS, hopeless, "product", reason))
    slowest = max((item for item in slow if ends[item] <= furthest), key=ends.__getitem__, default=None)
    if slowest is None:
        return end, warnings
    moved = to_moment(ends[slowest])
    reason = (
        f"moves to {shown(moved, short)}, because the lead times of {slowest[0]!r} and of what goes into it "
        f"last until {shown(to_moment(earliest[slowest]), short)}. Demand in the added time counts"
    )
    return moved, [Finding(settings_from, None, "end", shown(end, short), reason), *warnings]


def rounded_lead_times(short: Case, buckets: Buckets, settings_from: str) -> Iterator[Finding]:
    """One warning for a bucket of more than a day."""
    if buckets.length <= 24 * HOUR:
        return
    items = short["sources"]
    uneven = [lead_time for lead_time in items["lead_time"].unique() if buckets.rounds_up(lead_time)]
    rounded = items.filter(pl.col("lead_time").is_in(uneven))
    if rounded.height:
        product, lead_time = rounded.select("product", "lead_time").row(0)
        reason = (
            f"rounds up {rounded.height:,} lead time{'s' * (rounded.height > 1)} to whole buckets, "
            f"such as the {lead_time} of {product!r}; leave it out to plan by the day"
        )
        yield Finding(settings_from, None, "bucket", buckets.written, reason)


def _furthest_end(short: Case, buckets: Buckets) -> int:
    periods = min(MAX_PERIODS, MAX_ROW_PERIODS // short[ITEMS].height)
    return min(buckets.furthest, buckets.start + periods * buckets.length)


def _earliest_buckets(short: Case, work: Work, buckets: Buckets, items: list[Item]) -> dict[Item, int]:
    """The start of the first bucket in which each of them can be used, with no stock and no open orders."""
    terms = [*ITEM, "source", "supplier", "lead_time", "valid_from"]
    sent = usable_sources(short).filter(pl.col("source") != "make")
    phantoms = short[ITEMS].filter(source="phantom").select(*ITEM, "source")
    ways = defaultdict(list)
    parts: dict[Item, list[Item]] = defaultdict(list)
    in_time = (pl.col("valid_from") < short.settings.end).fill_null(True)
    sources = pl.concat([sent[terms], work.machines[terms], phantoms], how="diagonal").filter(in_time)
    for product, site, source, *way in sources.with_columns(pl.col("valid_from").dt.epoch("us")).iter_rows():
        ways[product, site].append((source, *way))
        if source == "transfer":
            parts[product, site].append((product, way[0]))
    needs: dict[Item, dict[str | Item, list[Item]]] = defaultdict(lambda: defaultdict(list))
    lines = current_lines(short).filter(pl.col("quantity") > 0, in_time)
    for product, site, component, group in lines.select(*ITEM, "component", "alternative_group").iter_rows():
        if (part := (component, site)) in ways:
            needs[product, site][group or part].append(part)
            parts[product, site].append(part)
    earliest: dict[Item, int] = {}

    def ready(item: Item, source: str, supplier: str, lead_time: str, valid_from: int | None) -> int:
        # What has no time yet closes a cycle, which only stock can begin.
        if source == "buy":
            first = buckets.first_purchase(lead_time)
            return (
                first if valid_from is None else max(first, buckets.first_open(buckets.loading(valid_from, lead_time)))
            )
        wanted = [[(item[0], supplier)]] if source == "transfer" else needs[item].values()
        at = max(
            (min(earliest.get(part, buckets.start) for part in any_of) for any_of in wanted), default=buckets.start
        )
        if source == "phantom":
            return at
        at = min(max(at, valid_from or at), buckets.furthest)
        return buckets.next_start(buckets.after(buckets.first_open(at), lead_time))

    for item in components_first(items, parts):
        earliest[item] = min((ready(item, *way) for way in ways.get(item, ())), default=buckets.start)
    return earliest
