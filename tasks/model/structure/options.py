"""Prices the options, and puts them in the order in which netting meets them."""

from dataclasses import replace

import polars as pl

from ....schemas.case import Case
from ...timescales import Timeline
from ..families.order_period import with_due_days
from . import records as r
from .capacities import SUPPLY
from .commitments import in_order
from .periods import Maps, laid_out, numbered, with_period_counts
from .records import Records
from .sources import PLACE, Sources
from .stocks import IS_FIXED


def with_prices(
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
    options = options.filter("is_open").drop("is_open")
    return supplies, replace(sources, options=options, left_out=sources.left_out + closed[:1])


def placed(case: Case, sources: Sources, arrivals: pl.DataFrame, buckets: Records) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The options by stock and arrival, the best last, and the other inflow with the `option` that brings it."""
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
    terms = sources.terms.select("source", "rate", "steps_below", *PLACE)
    options = options.join(beside, "variable", "left").join(terms, "source")
    unit_cost = pl.sum_horizontal("rate", "price", "waiting", "beside")
    options = _with_due_days(case, options.with_columns(unit_cost=unit_cost)).drop(PLACE)
    is_new = pl.col("date").is_null()
    new = options.filter(is_new).sort(
        "stock", "usable", "day", -pl.col("steps_below"), -pl.col("unit_cost"), "source", "period"
    )
    dated = in_order(options.filter(~is_new), sources.dates)
    options = pl.concat([new, dated.select(*new.columns, "commitment")], how="diagonal")
    others = others.join(numbered(options.select("variable"), "option"), on="variable", how="left")
    others = others.filter(IS_FIXED | pl.col("option").is_not_null())
    return options, others.sort("stock", "usable_from", "period", "last_period", "option", "coefficient")


def _with_due_days(case: Case, options: pl.DataFrame) -> pl.DataFrame:
    if case["stocks"]["order_period"].is_null().all():
        return options.with_columns(day=pl.lit(None, pl.Int8), window=pl.lit(None, pl.Int8))
    days = with_due_days(case, options.select("variable", "arrives_at", *PLACE))
    return options.join(days.select("variable", "day", "window"), on="variable", how="left")


def list_by_products(options: pl.DataFrame, inflow: pl.DataFrame, maps: Maps) -> pl.DataFrame:
    given = inflow.drop_nulls("option")
    given = given.with_columns(options[given["option"]].select("source", source_period="period"))
    rows = [
        (source, stock, quantity, maps.add(part["source_period"].to_numpy(), part["usable_from"].to_numpy()))
        for (source, stock, quantity), part in given.group_by("source", "stock", "coefficient", maintain_order=True)
    ]
    schema = {"source": pl.Int64, "stock": pl.Int64, "quantity": pl.Float64, "map": pl.Int64}
    return pl.DataFrame(rows, schema, orient="row")
