"""Puts the structure together."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.case import Case
from ...timescales import Timeline
from ..families.ordering import with_order_rules
from ..families.production import list_resource_periods
from ..families.stock import list_stock_periods
from ..families.supply import list_supply_periods
from ..families.transport import list_cargo, list_departures, list_options
from ..service import JUST_IN_TIME, SAFETY_STOCK, Rank, objective_rank, ranks_of
from . import records as r
from .arrays import add_sizes, capacity_records, listed_by, lot_records, source_records, stock_records
from .capacities import SUPPLY, Capacities, list_capacities
from .demands import IS_FIRM, Demands, list_demands
from .periods import Maps, laid_out, numbered, with_period_counts
from .records import Arrays, Records, as_records, blank, delimit
from .sources import PLACE, Sources, list_sources
from .stocks import IS_FIXED, as_buckets, in_recipe_order, list_arrivals, list_uses, summed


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

    @property
    def has_lots(self) -> bool:
        """Whether any order has a cost or a size that does not follow its quantity. If none has, the case is an LP."""
        s = self.arrays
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
    sources = list_sources(timeline, shipments.filter(~pl.col("to_market")))
    del shipments
    stocks, sources = in_recipe_order(timeline, sources, uses := list_uses(timeline, sources))
    supplies, sources = _with_prices(timeline, sources, supplies, maps)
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
    del periods
    left_out = [*sources.left_out, *demands.left_out, *_other_rules(timeline.case, stocks, arrivals, sources)]
    options, inflow = _placed(sources, arrivals, buckets)
    del arrivals

    terms = sources.terms.join(stocks.select(*PLACE, "stock", "first"), on=PLACE, maintain_order="left")
    uses = maps.attached(uses.join(stocks.select(*PLACE, "stock", "scale"), on=PLACE), "dml")
    uses = pl.concat([uses.select("source", "stock", "quantity", "map"), _by_products(options, inflow, maps)])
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
    delimit(stock_array, "demand", demands.index["stock"].to_numpy())
    option_array = as_records(r.OPTION, options.with_columns(pl.col("firm").fill_null(-1)))
    source_array, option_at = source_records(with_period_counts(timeline, terms), option_array)
    for name, members in (("use", uses), ("load", loads), ("break", breaks)):
        delimit(source_array, name, members["source"].to_numpy())
    capacity_array, slots = capacity_records(capacities)
    arrays = Arrays(
        stocks=stock_array,
        buckets=buckets,
        lots=lot_records(stock_array, inflow),
        sources=source_array,
        options=option_array,
        option_at=option_at,
        uses=as_records(r.USE, uses),
        users=listed_by(stock_array, uses["stock"].to_numpy(), uses["quantity"].to_numpy() > 0),
        price_breaks=as_records(r.PRICE_BREAK, breaks),
        capacities=capacity_array,
        slots=slots,
        loads=as_records(r.LOAD, loads),
        loaders=listed_by(capacity_array, loads["capacity"].to_numpy()),
        maps=maps.records(),
        demands=as_records(r.DEMAND, demands.index),
        needs=as_records(r.NEED, demands.needs),
        goals=_goals(timeline, ranks),
    )
    add_sizes(arrays, stocks["depth"].to_numpy())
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
    )


def _with_prices(
    timeline: Timeline, sources: Sources, supplies: pl.DataFrame, maps: Maps
) -> tuple[pl.DataFrame, Sources]:
    """Gives each purchase the `price` of the `supply_period` in which it is loaded, and drops those that are closed."""
    index = with_period_counts(timeline, supplies.select(*SUPPLY, "scale").unique().sort(SUPPLY))
    supplies = laid_out(
        supplies.select(*SUPPLY, "scale", "period", "start", "end", "capacity", "unit_cost"), index, SUPPLY
    )
    bought = sources.shipments.select("source", "product", supplier="origin", source_scale="scale").join(index, SUPPLY)
    bought = maps.attached(bought, "dml").select("source", "map", "first")
    options = sources.options.join(bought, on="source", how="left")
    place = options["first"]
    if bought.height:
        period = maps.periods(options["map"].fill_null(0).to_numpy(), options["period"].to_numpy())
        place += pl.Series(period, dtype=pl.Int64)
    options = options.drop("map", "first").with_columns(
        supply_period=place,
        price=supplies["unit_cost"].gather(place).fill_null(0),
        is_open=supplies["capacity"].gather(place).fill_null(1) > 0,
    )
    closed = options.filter(~pl.col("is_open"), pl.col("firm") > 0).height * ["firm orders that cannot be placed"]
    return supplies, Sources(sources.terms, options.filter("is_open").drop("is_open"), sources.left_out + closed[:1])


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
        "firm orders that expire unused": (sources.options["firm"].gather(doomed) > 0).any(),
    }
    return [reason for reason, holds in applies.items() if holds]


def _placed(sources: Sources, arrivals: pl.DataFrame, buckets: Records) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The options by stock and arrival, the cheapest last, and the other inflow with the `option` that brings it."""
    holding = buckets["holding"][arrivals["first"].to_numpy() + arrivals["period"].clip(0).to_numpy()]
    waits = pl.col("usable_from") > pl.col("period").clip(0)
    arrivals = arrivals.with_columns(waiting=pl.col("coefficient").abs() * pl.Series(holding) * waits)
    is_own = ~IS_FIXED & (pl.col("coefficient") > 0)
    own = arrivals.filter(is_own, ~pl.col("never_leaves"))
    others = arrivals.filter(~is_own)
    options = sources.options[own["variable"]].with_columns(
        own["stock"],
        own["variable"],
        arrival=own["period"],
        usable=own["usable_from"],
        last=own["last_period"].fill_null(r.NEVER),
        waiting=own["waiting"],
    )
    beside = others.filter(~IS_FIXED).group_by("variable").agg(beside=pl.col("waiting").sort().sum())
    options = options.join(beside, "variable", "left").join(sources.terms.select("source", "rate"), "source")
    unit_cost = pl.sum_horizontal("rate", "price", "waiting", "beside")
    options = options.with_columns(unit_cost=unit_cost).sort(
        "stock", "usable", -pl.col("unit_cost"), "source", "period"
    )
    others = others.join(numbered(options.select("variable"), "option"), on="variable", how="left")
    others = others.filter(IS_FIXED | pl.col("option").is_not_null())
    return options, others.sort("stock", "usable_from", "period", "last_period", "option", "coefficient")


def _by_products(options: pl.DataFrame, inflow: pl.DataFrame, maps: Maps) -> pl.DataFrame:
    given = inflow.drop_nulls("option")
    given = given.with_columns(options[given["option"]].select("source", source_period="period"))
    rows = [
        (source, stock, quantity, maps.add(part["source_period"].to_numpy(), part["usable_from"].to_numpy()))
        for (source, stock, quantity), part in given.group_by("source", "stock", "coefficient", maintain_order=True)
    ]
    schema = {"source": pl.Int64, "stock": pl.Int64, "quantity": pl.Float64, "map": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")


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


def _goals(timeline: Timeline, ranks: list[Rank]) -> Records:
    settings = timeline.case.settings
    places = {rank: r.FIRST_RANK + place for place, rank in enumerate(ranks)}
    goals = blank(r.GOALS, 1)
    goals["horizon_days"] = (settings.end - settings.start).total_seconds() / 86_400
    goals["safety_rank"] = places.get(SAFETY_STOCK, r.NONE)
    goals["cost_rank"] = places[objective_rank(settings)]
    goals["earliness_rank"] = places.get(JUST_IN_TIME, r.NONE)
    goals["ranks"] = r.FIRST_RANK + len(ranks)
    goals["safety_turn"] = max(len(ranks), 2)
    return goals
