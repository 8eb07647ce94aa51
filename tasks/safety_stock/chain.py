"""A short form as the stages of the guaranteed-service model."""

from collections import defaultdict
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.duration import Duration, working_days
from ...schemas.short_form import ITEMS
from ..ingest import RawCase
from ..ingest.findings import flagged, shortened
from ..ingest.short_form import resolved
from ..ingest.short_form.sources import ITEM
from ..timescales.working_days import WorkingDays
from .demand import outside_demand

DAY = 86_400
_LONGEST_SECONDS = 100 * 365 * DAY
_WARNINGS_SHOWN = 5


@dataclass(frozen=True)
class Chain:
    """`items` has the components first, and `uses` the `quantity` of a `component` in a `product`, by their `stage`.

    Both still hold the phantoms. `lead_time`, `lead_time_deviation` and `delivery_time` are in seconds, and
    `yearly_cost` is that of holding a unit.
    """

    name: str
    items: pl.DataFrame
    uses: pl.DataFrame
    warnings: tuple[Finding, ...]


def chain_of(written: RawCase) -> Chain:
    """From a valid short form as it was read. Raises `InvalidCase`."""
    short, _ = resolved(written)
    # An empty deviation is estimated, and one of 0 is not.
    given = written.tables[ITEMS].select("row", pl.selectors.by_name("daily_deviation", require_all=False))
    items = short[ITEMS].update(given, on="row", include_nulls=True)
    if "daily_deviation" not in given.columns:
        items = items.with_columns(daily_deviation=pl.lit(None, pl.Float64))
    items, warnings = outside_demand(replace(short, tables={**short.tables, ITEMS: items}))
    items, about_costs = _with_yearly_costs(short, _with_times(short, items))
    _refuse_certainty(short, items, written.settings_from)
    if not items["has_demand"].any():
        reason = "is empty or 0 for every item, and there is no demand, so no safety stock is needed"
        warnings.append(Finding(ITEMS, None, "daily_deviation", None, reason))
    items, uses = _components_first(short, items)
    return Chain(short.settings.name, items, uses, (*warnings, *about_costs))


def _with_times(short: Case, items: pl.DataFrame) -> pl.DataFrame:
    """By each item's main source. One that is never ordered has no time to cover."""
    week = len(WorkingDays(short.settings.working_days, frozenset()).counted_weekdays)

    def seconds(text: str) -> int:
        days = working_days(text)
        return min(Duration.parse(text).nominal_seconds if days is None else days * DAY * 7 // week, _LONGEST_SECONDS)

    main = short["sources"].filter("main").select(*ITEM, "lead_time", way="source", origin="supplier")
    items = items.drop("lead_time").join(main, on=ITEM, how="left", maintain_order="left")
    items = items.with_columns(pl.when(way="buy").then("lead_time_deviation").name.keep())
    return items.with_columns(
        pl.Series(name, [seconds(text or "0m") for text in items[name]], pl.Int64)
        for name in ("lead_time", "lead_time_deviation", "delivery_time")
    )


def _with_yearly_costs(short: Case, items: pl.DataFrame) -> tuple[pl.DataFrame, list[Finding]]:
    rate = short.settings.holding_rate
    reason = None
    if rate and items["value"].max():
        cost = rate * pl.col("value")
    elif items["holding_cost_per_day"].max():
        cost = 365 * pl.col("holding_cost_per_day")
    elif items["value"].max():
        cost = pl.col("value")
        reason = (
            "no item has a holding cost, so the cost shown is the value of the stock; give the setting holding_rate"
        )
    else:
        cost = pl.lit(1.0)
        reason = "no item has a value or a holding cost, so each unit counts as 1; give unit_cost and holding_rate"
    items = items.with_columns(yearly_cost=cost)
    if reason:
        return items, [Finding(None, None, None, None, reason)]
    free = items.filter(pl.col("way").is_not_null(), yearly_cost=0)
    reason = "costs nothing to hold, so it may get any safety stock that helps others; give it a value"
    return items, shortened(list(flagged(short, ITEMS, free, "product", reason)), _WARNINGS_SHOWN)


def _refuse_certainty(short: Case, items: pl.DataFrame, settings_from: str) -> None:
    uncertain = (pl.col("daily_deviation") > 0) | (pl.col("lead_time_deviation") > 0)
    certain = items.filter(uncertain, pl.col("service_level") >= 1)
    reason = "would need endless stock; give a level below 100%, such as 99.9%"
    if certain.height and short.settings.service_level >= 1:
        raise InvalidCase([Finding(settings_from, None, "service_level", "1", reason)])
    if certain.height:
        raise InvalidCase(list(flagged(short, ITEMS, certain, "service_level", reason)))


def _components_first(short: Case, items: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A transfer uses a unit of the same product at the site that sends it."""
    lines = short["usual_bom"].with_columns(origin="site")
    moved = items.filter(way="transfer").select(*ITEM, "origin", component="product", quantity=1.0)
    lines = pl.concat([lines, moved], how="diagonal").filter(pl.col("quantity") > 0)
    items = items.sort(ITEM)
    place = {item: at for at, item in enumerate(items.select(ITEM).iter_rows())}
    parts: dict[int, dict[int, float]] = defaultdict(dict)
    for product, site, component, origin, quantity in lines[*ITEM, "component", "origin", "quantity"].iter_rows():
        parts[place[product, site]][place[component, origin]] = quantity
    try:
        order = list(TopologicalSorter({at: parts[at] for at in place.values()}).static_order())
    except CycleError as error:
        cycle = items[error.args[1]]
        reason = f"goes into itself: {' → '.join(cycle['product'])}. Safety stock cannot be placed on a cycle"
        raise InvalidCase([Finding(ITEMS, cycle["row"][0], "product", cycle["product"][0], reason)]) from None
    stage = {at: number for number, at in enumerate(order)}
    uses = [(stage[part], stage[at], quantity) for at in order for part, quantity in parts[at].items()]
    schema = {"component": pl.Int64, "product": pl.Int64, "quantity": pl.Float64}
    return items[order].with_row_index("stage"), pl.DataFrame(uses, schema, orient="row")
