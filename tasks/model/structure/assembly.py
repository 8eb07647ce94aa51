"""Puts the structure together."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.case import Case
from ...timescales import Timeline
from ..families.firm import is_pick
from ..families.order_period import spaced_stocks
from ..families.ordering import with_order_rules
from ..families.resources import list_resource_periods
from ..families.stock import list_stock_periods
from ..families.supply import list_supply_periods
from ..families.transport import list_cargo, list_departures, list_options
from ..open_orders import days_never_started
from ..service import (
    CHANGE,
    FIRM,
    JUST_IN_TIME,
    ORDER_PERIOD,
    PREFERENCE,
    PULL_IN,
    SAFETY_STOCK,
    Rank,
    objective_rank,
    preference_weight,
    ranks_of,
)
from . import records as r
from .arrays import (
    add_sizes,
    capacity_records,
    listed_by,
    lot_records,
    mark_rivals,
    setup_records,
    source_records,
    stock_records,
)
from .capacities import SUPPLY, Capacities, list_capacities
from .commitments import commitment_records
from .demands import IS_FIRM, Demands, list_demands
from .kits import Kits, list_kit_lines, list_kits
from .options import list_by_products, placed, with_prices
from .periods import Maps, laid_out, numbered, with_period_counts
from .previous import add_previous_orders
from .records import Arrays, Records, as_records, blank, delimit
from .sources import PLACE, Sources, list_sources
from .stocks import IS_FIXED, as_buckets, in_recipe_order, list_arrivals, list_uses, summed

_NAMED_RANKS = {
    "firm": FIRM,
    "spacing": ORDER_PERIOD,
    "safety": SAFETY_STOCK,
    "preference": PREFERENCE,
    "change": CHANGE,
    "earliness": JUST_IN_TIME,
    "pull": PULL_IN,
}


@dataclass(frozen=True)
class Structure:
    """The frames name what the `arrays` number, row for row. `inflow` is what arrives beside the orders' own goods.

    `left_out` lists the rules and decisions of the case that it does not hold. With none, its plans are the case's.
    A score's cost, plus `fixed_cost`, is the case's cost, or its profit with the other sign.
    """

    timeline: Timeline
    arrays: Arrays
    ranks: list[Rank]
    left_out: list[str]
    fixed_cost: float
    stocks: pl.DataFrame
    sources: pl.DataFrame
    options: pl.DataFrame
    inflow: pl.DataFrame
    demands: Demands
    capacities: Capacities
    supplies: pl.DataFrame
    resources: pl.DataFrame
    dates: pl.DataFrame
    kits: Kits | None
    days_never_started: float
    has_all_previous: bool

    @property
    def follows_orders(self) -> np.ndarray:
        """For each source: whether it is a pick or a kit, which is no order but follows from them."""
        return self.sources.select(is_pick(self.timeline.case)).to_series().to_numpy() | self.arrays.sources["is_kit"]

    @property
    def has_lots(self) -> bool:
        """Whether any order has a cost or a size that does not follow its quantity. If none has, the case is an LP."""
        s = self.arrays
        if len(s.commitments) or s.is_later_night or len(s.dues):
            return True
        sizes = (s.sources[name] for name in ("order_cost", "least", "multiple"))
        return any(
            terms.any() for terms in (*sizes, s.loads["per_order"], s.capacities["joint"], s.price_breaks["quantity"])
        )

    @property
    def needs_by_products(self) -> bool:
        """Whether something is wanted that comes only as a by-product. Netting starts no batch for its sake."""
        s = self.arrays
        given = s.stocks[s.uses["stock"][s.uses["quantity"] < 0]]
        is_wanted = (given["first_demand"] < given["end_demand"]) | (given["first_user"] < given["end_user"])
        return bool((is_wanted & (given["first_option"] == given["end_option"])).any())

    @property
    def is_a_guide(self) -> bool:
        """Whether its plans say something about the case's: goods can flow in it from their sources to the markets."""
        return len(self.arrays.options) > 0 and not {"prices", "vehicles or pipes", "continuous flows"} & {
            *self.left_out
        }


def structure_of(timeline: Timeline) -> Structure:
    maps = Maps(timeline)
    supplies = list_supply_periods(timeline)
    departures = list_departures(timeline)
    shipments = with_order_rules(timeline, list_options(timeline, departures, list_cargo(timeline)), supplies)
    to_markets = shipments.filter("to_market")
    sources = list_sources(timeline, shipments.filter(~pl.col("to_market")), supplies)
    del shipments
    lines = list_kit_lines(timeline)
    stocks, sources = in_recipe_order(timeline, sources, uses := list_uses(timeline, sources), lines)
    supplies, sources = with_prices(timeline, sources, supplies, maps)
    demands = list_demands(timeline, to_markets, stocks, maps)
    resources = list_resource_periods(timeline)
    capacities = list_capacities(timeline, sources, maps, resources, supplies, departures)

    periods = laid_out(list_stock_periods(timeline), stocks, PLACE)
    periods = periods.with_columns(stock=np.searchsorted(stocks["first"], periods["place"], "right") - 1)
    arrivals = list_arrivals(timeline, sources, periods, stocks)
    buckets = as_buckets(timeline, periods, stocks, arrivals)
    firm = demands.periods.filter(IS_FIRM).drop_nulls("bucket")
    sent = firm.select("bucket", coefficient="firm", first=stocks["first"].gather(firm["stock"]))
    buckets["withdrawn"] += summed(sent, "bucket", len(buckets))
    stocks = stocks.join(_rules_of_stocks(periods), on="stock", how="left", maintain_order="left")
    spaced = spaced_stocks(timeline.case).select(*PLACE, "may_add_days", spaced=True)
    stocks = stocks.join(spaced, on=PLACE, how="left", maintain_order="left")
    del periods
    left_out = [*sources.left_out, *demands.left_out, *_other_rules(timeline.case, stocks, arrivals, sources)]
    options, inflow = placed(timeline.case, sources, arrivals, buckets)
    del arrivals

    terms = sources.terms.join(stocks.select(*PLACE, "stock", "first"), on=PLACE, maintain_order="left")
    uses = maps.attached(uses.join(stocks.select(*PLACE, "stock", "scale"), on=PLACE), "dml")
    uses = pl.concat([uses.select("source", "stock", "quantity", "map"), list_by_products(options, inflow, maps)])
    terms = terms.with_columns(preference=preference_weight(timeline) if terms["steps_below"].max() else 0.0)
    index, needs = demands.index, demands.needs
    kits = None if lines is None else list_kits(timeline, lines, demands, _after(terms["source"]), maps)
    if kits:
        terms, uses = pl.concat([terms, kits.terms], how="diagonal"), pl.concat([uses, kits.uses])
        options = pl.concat([kits.options, options], how="diagonal")
        inflow = inflow.with_columns(pl.col("option") + kits.options.height)
        index = _joined(r.DEMAND, kits.demands, index.with_columns(pl.col("first") + kits.needs.height))
        needs = _joined(r.NEED, kits.needs, needs)
    renumbered = numbered(terms.select("source"), "number")

    def of_sources(frame: pl.DataFrame) -> pl.DataFrame:
        """Sources that were left out leave gaps in the numbers."""
        return frame.join(renumbered, "source", maintain_order="left").with_columns(source="number").drop("number")

    terms, options = of_sources(terms), of_sources(options)
    ranks = ranks_of(timeline)
    uses = of_sources(uses).sort("source", "stock", "quantity")
    loads = of_sources(capacities.loads).sort("source", "capacity", "map")
    breaks = _price_breaks(timeline.case, terms)
    stock_array = stock_records(stocks, buckets, inflow, options)
    delimit(stock_array, "demand", index["stock"].to_numpy())
    option_array = as_records(r.OPTION, options.with_columns(pl.col("firm").fill_null(-1)))
    first_date = options["date"].null_count()
    source_array, option_at = source_records(with_period_counts(timeline, terms), option_array[:first_date])
    dates = options[first_date:].select("stock", "source", "period", "commitment", "date", "start", "arrives_at")
    dates = dates.join(sources.dates.drop("period"), on="date", maintain_order="left")
    commitments, date_array = commitment_records(dates, first_date, stock_array, source_array)
    previous = add_previous_orders(timeline, terms, options[:first_date], stock_array, source_array, option_array)
    dues = options[: first_date * stock_array["spaced"].any()].select(pl.col("window", "day").fill_null(0))
    for name, members in (("use", uses), ("load", loads), ("break", breaks)):
        delimit(source_array, name, members["source"].to_numpy())
    capacity_array, slots = capacity_records(capacities)
    load_array = as_records(r.LOAD, loads)
    source_array["shares_setups"][load_array["source"][load_array["group"] != r.NONE]] = True
    map_array = maps.records()
    arrays = Arrays(
        stocks=stock_array,
        buckets=buckets,
        lots=lot_records(stock_array, inflow),
        sources=source_array,
        options=option_array,
        option_at=option_at,
        dues=as_records(r.DUE, dues),
        commitments=commitments,
        dates=date_array,
        holders=previous.holders,
        previous=previous.orders,
        uses=as_records(r.USE, uses),
        users=listed_by(stock_array, uses["stock"].to_numpy(), uses["quantity"].to_numpy() > 0),
        price_breaks=as_records(r.PRICE_BREAK, breaks),
        capacities=capacity_array,
        slots=slots,
        loads=load_array,
        loaders=listed_by(capacity_array, loads["capacity"].to_numpy()),
        setups=setup_records(slots, load_array, option_array, map_array),
        maps=map_array,
        demands=as_records(r.DEMAND, index),
        needs=as_records(r.NEED, needs),
        goals=_goals(timeline, ranks, first_date),
    )
    add_sizes(arrays, stocks["depth"].to_numpy())
    if timeline.case.settings.objective == "service":
        mark_rivals(arrays, stocks["depth"].to_numpy(), _with_choice(timeline.case, terms))
    fixed_cost = _cost_of_fixed_inflow(inflow, buckets) - math.fsum(demands.periods["billed"])
    fixed_cost += math.fsum(firm["firm_sales"] * firm["delivery_cost"])
    fixed_cost += math.fsum((firm["firm"] - firm["firm_sales"]) * firm["transport"])
    options = options.select("source", "period", "arrival", "arrives_at", "released_at", "supply_period")
    supplies = supplies.select(*SUPPLY, "start", "end", "capacity")
    return Structure(
        timeline,
        arrays,
        ranks,
        left_out,
        fixed_cost,
        stocks,
        terms,
        options,
        inflow,
        demands,
        capacities,
        supplies,
        resources,
        dates,
        kits,
        days_never_started(timeline, dates),
        previous.is_whole,
    )


def _after(numbers: pl.Series) -> int:
    return int(numbers.to_numpy().max(initial=-1)) + 1


def _joined(kind: np.dtype, first: pl.DataFrame, second: pl.DataFrame) -> pl.DataFrame:
    """Their fields of such records."""
    parts = (rows.select(name for name in kind.names or () if name in rows) for rows in (first, second))
    return pl.concat(parts, how="diagonal_relaxed").fill_null(0)


def _with_choice(case: Case, terms: pl.DataFrame) -> Records:
    """The stocks with several sources. The machines of a pool count as one."""
    ways = terms.join(case["machines"].select("machine", "pool"), on="machine", how="left")
    ways = ways.select("stock", way=pl.coalesce("pool", "machine", "lane")).drop_nulls().unique()
    return ways.filter(pl.col("stock").is_duplicated())["stock"].to_numpy()


def _rules_of_stocks(periods: pl.DataFrame) -> pl.DataFrame:
    prompt = pl.col("same_period_use") | pl.col("on_shelf")
    return periods.group_by("stock").agg(
        pl.first("safety_weight"),
        final_min=pl.last("final_min"),
        waits=~pl.col("same_period_use").all(),
        lag=~prompt.any(),
        is_unsteady=prompt.any() & ~prompt.all() & (pl.col("safety_stock") > 0).any(),
        is_aimed=(pl.col("target_stock").is_not_null() & (pl.col("target_penalty_per_day") > 0)).any(),
    )


def _other_rules(case: Case, stocks: pl.DataFrame, arrivals: pl.DataFrame, sources: Sources) -> list[str]:
    settings = case.settings
    perishing = arrivals.drop_nulls("last_period")
    by_products = arrivals.filter(~IS_FIXED, pl.col("coefficient") < 0)
    doomed = arrivals.filter(~IS_FIXED, "never_leaves")["variable"]
    markets = case["nodes"].filter(kind="market")
    applies = {
        "other objectives": settings.objective not in ("service", "cost", "profit") or settings.then_by,
        "floors": settings.floors,
        "costs of change": settings.previous_end is not None and settings.change_cost,
        "shared storage": case["storage"].height or case["nodes"]["cross_dock"].any(),
        "fleets": case["fleet"].height,
        "substitutes": case["substitutes"].height,
        "goods on their way to markets": case["receipts"].join(markets, on="node", how="semi").height,
        "target stocks": stocks["is_aimed"].any(),
        "safety stocks whose timing changes": stocks["is_unsteady"].any(),
        "by-products that perish": by_products.join(perishing, on="stock", how="semi").height,
        "firm orders that expire unused": sources.options[doomed]
        .filter((pl.col("firm") > 0) | pl.col("date").is_not_null())
        .height,
    }
    return [reason for reason, holds in applies.items() if holds]


def _price_breaks(case: Case, terms: pl.DataFrame) -> pl.DataFrame:
    breaks = terms.select("source", "product", supplier="origin").join(case["price_breaks"], on=SUPPLY)
    return breaks.select("source", quantity="from_quantity", price="unit_cost").sort("source", "quantity")


def _cost_of_fixed_inflow(inflow: pl.DataFrame, buckets: Records) -> float:
    """Of holding it until it can leave, or of scrapping what never can."""
    fixed = inflow.filter(IS_FIXED)
    dead = fixed.filter("never_leaves")
    scrapping = buckets["expiry_cost"][dead["first"].to_numpy() + dead["period"].clip(0).to_numpy()]
    return math.fsum(fixed.filter(~pl.col("never_leaves"))["waiting"]) + math.fsum(
        scrapping * dead["coefficient"].to_numpy()
    )


def _goals(timeline: Timeline, ranks: list[Rank], first_date: int) -> Records:
    settings = timeline.case.settings
    places = {rank: r.FIRST_RANK + place for place, rank in enumerate(ranks)}
    goals = blank(r.GOALS, 1)
    goals["horizon_days"] = (settings.end - settings.start).total_seconds() / 86_400
    for name, rank in _NAMED_RANKS.items():
        goals[f"{name}_rank"] = places.get(rank, r.NONE)
    goals["cost_rank"] = places[objective_rank(settings)]
    goals["first_date"] = first_date
    goals["ranks"] = r.FIRST_RANK + len(ranks)
    goals["safety_turn"] = max(len(ranks), 2)
    return goals
