"""The six measures of a plan, as the objective or held by a floor."""

import math

import numpy as np
import polars as pl

from ....schemas.case import Case
from ....schemas.settings import MAXIMISED
from ...solve.problem import Floats
from ..algebra import CONSTANT, Linear, constant, next_period, plus, sum_of, term, times, values_of, var
from ..builder import Builder
from ..declare import NO_LIMIT, SETTINGS, Constraint, Limit, minimum
from .market import PAYING, Markets
from .pricing import MARKET
from .stock import Stocks
from .write_off import total_write_off

_ONE_ROW = pl.DataFrame({"period": [0]})


def _floor(goal: str, equation: str) -> Constraint:
    if goal == "fill_rate":
        limit = Limit(f"{SETTINGS}.min_{goal}", "commitment", on_constraint=1.0, per_unit=-pl.col("wanted"))
    elif goal in MAXIMISED:
        limit = minimum(f"{SETTINGS}.min_{goal}", "commitment")
    else:
        limit = Limit(f"{SETTINGS}.max_{goal}", "commitment", per_unit=1.0)
    return Constraint(f"{goal}_floor", ["objective"], equation, [limit], role="total")


FLOORS = {
    "profit": _floor("profit", "profit ≥ min_profit"),
    "revenue": _floor("revenue", "revenue ≥ min_revenue"),
    "cost": _floor("cost", "cost ≤ max_cost"),
    "fill_rate": _floor("fill_rate", "Σ delivered ≥ min_fill_rate × Σ demand"),
    "average_stock": _floor("average_stock", "Σ closing × days ≤ max_average_stock × the horizon's days"),
    "target_distance": _floor("target_distance", "Σ off_target × days ≤ max_target_distance × the horizon's days"),
}
ALL_DEMAND = Constraint(
    "all_demand",
    ["period"],
    "wanted = Σ demand, where the fill rate is an objective and demand depends on price",
    NO_LIMIT,
)
SHARE_DELIVERED = Constraint(
    "share_delivered", ["period"], "fill_rate × wanted ≤ Σ delivered, in the same case", NO_LIMIT
)


def add_objectives(builder: Builder, case: Case, stocks: Stocks, markets: Markets) -> dict[str, pl.DataFrame]:
    """Adds the floors, and returns the terms of each objective that the case names."""
    settings = case.settings
    share = case.units.share_of_total
    goals = ["cost" if goal == "service" else goal for goal in (settings.objective, *settings.then_by)]
    delivered, wanted = _service(markets)
    delivered = times(delivered, share("fill_rate"))
    wanted = times(wanted, share("fill_rate"))
    fill_rate = delivered
    if "fill_rate" in goals:
        most = markets.periods.select(pl.col("most_demand", "opening_backlog") * share("fill_rate"))
        fill_rate = _add_fill_rate(builder, delivered, wanted, sum(map(math.fsum, most.get_columns())))
    over_time = pl.col("hours") * 3600 / (settings.end - settings.start).total_seconds()
    measures = {
        "profit": lambda: builder.ledger,
        "revenue": lambda: builder.ledger.filter(category="revenue"),
        "cost": lambda: times(builder.ledger.filter(pl.col("category") != "revenue"), -1),
        "fill_rate": lambda: fill_rate,
        "average_stock": lambda: times(stocks.closing_with("hours"), over_time * share("average_stock")),
        "target_distance": lambda: times(stocks.off_target, over_time * share("target_distance")),
        "write_off": lambda: total_write_off(case, markets.written_off),
    }
    for name, floor in settings.floors.items():
        row = pl.DataFrame({"objective": [name]})
        if name == "fill_rate":
            row = row.with_columns(wanted=_steady_demand(case, markets))
            relation = _in_row(delivered, name) >= _in_row(wanted, name) * floor
        else:
            measure = _in_row(measures[name](), name)
            relation = measure >= floor if name in MAXIMISED else measure <= floor
        builder.constrain(FLOORS[name], row, relation)
    return {goal: measures[goal]() for goal in goals}


def _in_row(terms: pl.DataFrame, objective: str) -> Linear:
    return sum_of(terms.with_columns(objective=pl.lit(objective)))


def _steady_demand(case: Case, markets: Markets) -> pl.Expr:
    """All demand, or null if it depends on price."""
    paying = markets.periods.filter(PAYING)
    steady = (paying["most_demand"] == paying["least_demand"]).all()
    wanted = (pl.col("most_demand") + pl.col("opening_backlog")) * case.units.share_of_total("fill_rate")
    return pl.lit(paying.select(wanted.sum()).item() if steady else None, pl.Float64)


def _service(markets: Markets) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What is delivered and what is wanted, without dumping."""
    paying = markets.periods.filter(PAYING)
    wanted = plus(MARKET, markets.orders.demand, next_period(markets.backlog.filter(period=-1)))
    return markets.delivered.join(paying, on=MARKET, how="semi"), wanted.join(paying, on=MARKET, how="semi")


def _add_fill_rate(builder: Builder, delivered: pl.DataFrame, wanted: pl.DataFrame, most: float) -> pl.DataFrame:
    """fill_rate × wanted ≤ delivered, which is bilinear only where demand depends on price."""
    if (wanted["variable"] == CONSTANT).all():
        total = math.fsum(wanted["coefficient"])
        return times(delivered, 1 / total) if total else constant(_ONE_ROW, 1.0)
    row = builder.variables("fill_rate", _ONE_ROW, ["period"], upper=1.0)
    row = builder.variables("wanted", row, ["period"], upper=most)
    whole = pl.lit(0, pl.Int64).alias("period")
    builder.constrain(ALL_DEMAND, row, sum_of(wanted.with_columns(whole)) == var(row, "wanted"))
    rate_times_wanted = var(row.with_columns(other="wanted"), "fill_rate")
    builder.constrain(SHARE_DELIVERED, row, sum_of(delivered.with_columns(whole)) >= rate_times_wanted)

    def set_true_rate(point: Floats) -> None:
        met = float(np.dot(delivered["coefficient"], values_of(delivered, "variable", point)))
        asked = float(np.dot(wanted["coefficient"], values_of(wanted, "variable", point)))
        point[row["wanted"].item()] = asked
        point[row["fill_rate"].item()] = min(met / asked, 1.0) if asked > 1e-9 else 1.0

    builder.tidiers.append(set_true_rate)
    return term(row, "fill_rate")
