"""How much each market period orders and what it pays, on fixed and linear demand curves without price rules."""

import math
from dataclasses import dataclass

import polars as pl

from ....schemas.case import Finding, InvalidCase
from ...solve.problem import Floats
from ..algebra import Linear, constant, plus, sum_of, term, times, var
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint

HOLDER = ["market", "product"]
MARKET = [*HOLDER, "period"]
BY_DELIVERY = pl.col("backorders") & (pl.col("billing") == "delivery")
MAY_TURN_AWAY = ~pl.col("must_serve") & ~BY_DELIVERY & ~pl.col("waits_to_end")
_LINEAR = pl.col("curve") == "linear"
_UNBOUNDED = _LINEAR & (pl.col("slope") == 0) & (pl.col("price_max") == math.inf)


DEMAND_CURVE = Constraint("demand_curve", MARKET, "accepted ≤ a − b × price, in the thesis's form of revenue", NO_LIMIT)


@dataclass(frozen=True)
class MarketOrders:
    """Terms by `MARKET`. `accepted` is demand less what is lost."""

    price: pl.DataFrame
    demand: pl.DataFrame
    accepted: pl.DataFrame

    @property
    def turned_away(self) -> Linear:
        return sum_of(self.demand) - self.accepted

    def __add__(self, other: "MarketOrders") -> "MarketOrders":
        return MarketOrders(*(plus(MARKET, mine, vars(other)[name]) for name, mine in vars(self).items()))


def check_ceilings(periods: pl.DataFrame) -> None:
    """A linear curve with no slope leaves nothing but `price_max` to limit the price."""
    billed = (pl.col("quantity") > 0) | BY_DELIVERY
    faults = periods.filter(_UNBOUNDED & billed)
    if faults.height:
        faults = faults.sort("start").unique("row", keep="first").sort("row")
        reason = "is needed, because the period from {:%Y-%m-%d %H:%M} UTC can be billed and its demand has no slope"
        raise InvalidCase(
            [
                Finding("markets", row, "price_max", "", reason.format(start))
                for row, start in faults.select("row", "start").iter_rows()
            ]
        )


def with_price_range(periods: pl.DataFrame) -> pl.DataFrame:
    """Adds `highest_price` and `lowest_price`, with the `least_demand` and `most_demand` that they bring."""
    quantity = pl.col("quantity")
    slope = pl.col("slope") * _LINEAR
    ceiling = pl.min_horizontal("price_max", pl.when(slope > 0).then(quantity / slope))
    highest = pl.when(~_LINEAR).then("price").when(_UNBOUNDED).then("price_min").otherwise(ceiling)
    lowest = pl.when(slope > 0).then(pl.min_horizontal("price_min", highest)).otherwise(highest)
    return periods.with_columns(
        slope=slope,
        highest_price=highest,
        lowest_price=lowest,
        least_demand=(quantity - slope * highest).clip(0),
        most_demand=(quantity - slope * lowest).clip(0),
    )


def add_orders(builder: Builder, periods: pl.DataFrame, backlog: pl.DataFrame, *, plain: bool) -> MarketOrders:
    """`backlog` holds the closing backlogs, with the opening one as period −1."""
    if not plain:
        return _add_concave(builder, periods, backlog)
    open_price = pl.col("lowest_price") < pl.col("highest_price")
    concave = _add_concave(builder, periods.filter(~open_price), backlog)
    return concave + _add_plain(builder, periods.filter(open_price), backlog)


def _add_concave(builder: Builder, periods: pl.DataFrame, backlog: pl.DataFrame) -> MarketOrders:
    """The price is the highest that brings the accepted orders, so revenue is concave in them.

    accepted = taken + stimulated, where `taken` ≤ least_demand pays the highest price P and `stimulated` lowers it:
    price = P − stimulated / slope, revenue = P × taken + (P − least_demand / slope) × stimulated − stimulated² / slope.
    """
    may_lose = MAY_TURN_AWAY & (pl.col("least_demand") > 0)
    extra = pl.col("most_demand") - pl.col("least_demand")
    periods = builder.variables("taken", periods, MARKET, where=may_lose, upper="least_demand")
    periods = builder.variables("stimulated", periods, MARKET, where=extra > 0, upper=extra)
    taken = plus(MARKET, term(periods, "taken"), constant(periods.filter(~may_lose), "least_demand"))
    stimulated = term(periods, "stimulated")
    discount = -1 / pl.col("slope")
    prices = periods.select(*MARKET, "highest_price", "slope", "stimulated")
    from_backlog = released(periods, backlog).join(prices, on=MARKET)
    builder.earn("revenue", "market", times(taken.join(prices, on=MARKET), "highest_price"))
    builder.earn("revenue", "market", times(from_backlog, "highest_price"))
    if stimulated.is_empty():
        price = plus(MARKET, constant(periods, "highest_price"))
        return MarketOrders(price, plus(MARKET, constant(periods, "least_demand")), taken)
    for revenue in (
        times(stimulated, pl.col("highest_price") + pl.col("least_demand") * discount),
        times(stimulated, discount).with_columns(other="stimulated"),
        by(times(from_backlog.drop_nulls("stimulated"), discount), "stimulated"),
    ):
        builder.earn("revenue", "market", revenue)

    both = periods.drop_nulls(["taken", "stimulated"])
    low = both["taken"].to_numpy()
    high = both["stimulated"].to_numpy()
    room = both["least_demand"].to_numpy()

    def take_dearest_first(point: Floats) -> None:
        shift = (room - point[low]).clip(0, point[high])
        point[low] += shift
        point[high] -= shift

    builder.tidiers.append(take_dearest_first)
    return MarketOrders(
        plus(MARKET, constant(periods, "highest_price"), times(stimulated, discount)),
        plus(MARKET, constant(periods, "least_demand"), stimulated),
        plus(MARKET, taken, stimulated),
    )


def _add_plain(builder: Builder, periods: pl.DataFrame, backlog: pl.DataFrame) -> MarketOrders:
    """As the thesis states it (3.47): revenue = price × billed, and accepted ≤ quantity − slope × price."""
    most = pl.when(BY_DELIVERY).then("most_delivered").otherwise("most_demand")
    periods = builder.variables("price", periods.drop("price"), MARKET, lower="lowest_price", upper="highest_price")
    periods = builder.variables("billed", periods, MARKET, upper=most)
    demand = plus(MARKET, constant(periods, "quantity"), term(periods, "price", -pl.col("slope")))
    accepted = (var(periods, "billed") - released(periods, backlog)).terms(MARKET)
    least = pl.when(MAY_TURN_AWAY).then(-math.inf).otherwise(0.0)
    builder.constrain(DEMAND_CURVE, periods, (sum_of(accepted) - demand).between(least, 0))
    builder.earn("revenue", "market", term(periods, "billed").with_columns(other="price"))
    return MarketOrders(term(periods, "price"), demand, accepted)


def released(periods: pl.DataFrame, backlog: pl.DataFrame) -> pl.DataFrame:
    """Under billing on delivery, a period also bills what it takes off the backlog."""
    change = (sum_of(backlog).previous() - backlog).terms(MARKET)
    if change.is_empty():
        return change
    return change.join(periods.filter(BY_DELIVERY), on=MARKET, how="semi")


def by(terms: pl.DataFrame, variable: str) -> pl.DataFrame:
    """Each term times that variable. A constant's −1 sorts last."""
    return terms.with_columns(
        variable=pl.max_horizontal("variable", variable), other=pl.min_horizontal("variable", variable)
    )
