"""The six measures of a plan, as the objective or held by a floor."""

import math

import numpy as np
import polars as pl

from ....schemas.case import Case
from ....schemas.settings import MAXIMISED
from ...solve.problem import Floats
from ..algebra import CONSTANT, constant, next_period, plus, term, times, values_of
from ..builder import Builder
from .market import Markets
from .pricing import MARKET
from .stock import Stocks

_ONE_ROW = pl.DataFrame({"period": [0]})


def add_objective(builder: Builder, case: Case, stocks: Stocks, markets: Markets) -> None:
    settings = case.settings
    share = case.units.share_of_total
    goals = (settings.objective, *settings.then_by)
    delivered, wanted = (times(terms, share("fill_rate")) for terms in _service(markets))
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
    }
    for name, floor in settings.floors.items():
        parts, limit = ([delivered, times(wanted, -floor)], 0.0) if name == "fill_rate" else ([measures[name]()], floor)
        lower, upper = (limit, math.inf) if name in MAXIMISED else (-math.inf, limit)
        terms = [part.with_columns(objective=pl.lit(name)) for part in parts]
        builder.constrain(
            f"{name}_floor", pl.DataFrame({"objective": [name]}), ["objective"], terms, lower=lower, upper=upper
        )
    builder.optimise(measures[settings.objective](), maximise=settings.objective in MAXIMISED)


def _service(markets: Markets) -> tuple[pl.DataFrame, pl.DataFrame]:
    """What is delivered and what is wanted, without dumping."""
    paying = markets.periods.filter(pl.col("highest_price") >= 0)
    wanted = plus(MARKET, markets.orders.demand, next_period(markets.backlog.filter(period=-1)))
    return markets.delivered.join(paying, on=MARKET, how="semi"), wanted.join(paying, on=MARKET, how="semi")


def _add_fill_rate(builder: Builder, delivered: pl.DataFrame, wanted: pl.DataFrame, most: float) -> pl.DataFrame:
    """fill_rate × wanted ≤ delivered, which is bilinear only where demand depends on price."""
    if (wanted["variable"] == CONSTANT).all():
        total = math.fsum(wanted["coefficient"])
        return times(delivered, 1 / total) if total else constant(_ONE_ROW, 1.0)
    row = builder.variables(
        "wanted", builder.variables("fill_rate", _ONE_ROW, ["period"], upper=1.0), ["period"], upper=most
    )
    whole = pl.lit(0, pl.Int64).alias("period")
    builder.constrain("all_demand", row, ["period"], [wanted.with_columns(whole), term(row, "wanted", -1)], equals=0)
    share = [delivered.with_columns(whole), term(row, "fill_rate", -1).with_columns(other="wanted")]
    builder.constrain("share_delivered", row, ["period"], share, lower=0)

    def set_true_rate(point: Floats) -> None:
        met, asked = (
            float(np.dot(terms["coefficient"], values_of(terms, "variable", point))) for terms in (delivered, wanted)
        )
        point[row["wanted"].item()], point[row["fill_rate"].item()] = (
            asked,
            min(met / asked, 1.0) if asked > 1e-9 else 1.0,
        )

    builder.tidiers.append(set_true_rate)
    return term(row, "fill_rate")
