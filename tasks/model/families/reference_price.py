"""Customers who compare the price with a reference: a given one, or the last price (thesis table 3.3).

gap = price − reference, or the difference of their logarithms, and gap = rise − cut with one of the two at 0.
The response, which is taken off demand, is slope_above × rise − slope_below × cut, both cubed on a cubic curve.
"""

from functools import partial

import numpy as np
import polars as pl

from ....schemas.markets import REFERENCE_CURVES
from ...solve.problem import Floats
from ..algebra import plus, term, times, var
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint, Curve
from .pricing import HOLDER, MARKET, by

_STRAIGHT, _LOGARITHMIC, _CUBIC = (pl.col("curve") == name for name in REFERENCE_CURVES)
_ABOVE = pl.col("slope_above")
_BELOW = pl.col("slope_below")
_LEAST_GAP = pl.col("least_gap")
_MOST_GAP = pl.col("most_gap")
_RESPONDS = _LEAST_GAP.is_not_null()


REFERENCE_GAP = Constraint(
    "reference_gap", MARKET, "price_gap = price − reference, or the same in logarithms", NO_LIMIT
)
GAP_SIDES = Constraint("gap_sides", MARKET, "price_gap = price_rise − price_cut", NO_LIMIT)
RISE_ONLY = Constraint("rise_only", MARKET, "price_rise ≤ the largest rise × price_rises", NO_LIMIT)
CUT_ONLY = Constraint("cut_only", MARKET, "price_cut ≤ the largest cut × (1 − price_rises)", NO_LIMIT)


def with_response_range(periods: pl.DataFrame) -> pl.DataFrame:
    """Adds the ranges of the reference, the gap and the response. Where there is no response, there is no gap."""
    priced = periods.filter(pl.col("priced") & pl.col("curve").is_in(REFERENCE_CURVES)).sort(MARKET)
    follows = pl.col("reference_price").is_null()
    low = pl.col("lowest_price")
    high = pl.col("highest_price")
    least = pl.coalesce("reference_price", low.shift().over(HOLDER), "previous_price")
    most = pl.coalesce("reference_price", high.shift().over(HOLDER), "previous_price")
    ratio = pl.col("max_price_change_ratio")
    step = pl.when(follows).then(pl.min_horizontal("max_price_change", pl.when(ratio.is_finite()).then(ratio * most)))
    priced = priced.with_columns(
        lowest_reference=least,
        highest_reference=most,
        least_gap=pl.when(_LOGARITHMIC).then((low / most).log()).otherwise(pl.max_horizontal(low - most, -step)),
        most_gap=pl.when(_LOGARITHMIC).then((high / least).log()).otherwise(pl.min_horizontal(high - least, step)),
    )
    still_held = follows & (pl.col("held_from") < pl.col("period"))
    priced = priced.filter(~still_held & (pl.col("quantity") > 0) & (_ABOVE + _BELOW > 0))

    def response(gap: pl.Expr) -> pl.Expr:
        return pl.when(gap > 0).then(_ABOVE).otherwise(_BELOW) * pl.when(_CUBIC).then(gap**3).otherwise(gap)

    ranges = priced.select(
        *MARKET,
        "lowest_reference",
        "highest_reference",
        _LEAST_GAP,
        _MOST_GAP,
        least_response=response(_LEAST_GAP),
        most_response=response(_MOST_GAP),
    )
    return periods.join(ranges, on=MARKET, how="left").with_columns(
        pl.col("least_response", "most_response").fill_null(0)
    )


def add_responses(builder: Builder, priced: pl.DataFrame) -> pl.DataFrame:
    """Returns the responses, and takes price × response off the revenue."""
    periods = _add_gaps(builder, priced.filter(pl.col("curve").is_in(REFERENCE_CURVES)))
    even = pl.when(~_CUBIC).then(pl.min_horizontal(_ABOVE, _BELOW)).otherwise(0.0)
    shared = _add_even_part(builder, periods.with_columns(weight=even).filter(pl.col("weight") > 0))
    periods = _add_sides(builder, periods.filter(_ABOVE + _BELOW - 2 * even > 0))
    rises = periods.with_columns(weight=_ABOVE - even, most=_MOST_GAP.clip(0))
    cuts = periods.with_columns(weight=_BELOW - even, most=(-_LEAST_GAP).clip(0))
    above = _add_side(builder, rises, "price_rise", 1)
    below = _add_side(builder, cuts, "price_cut", -1)
    return plus(MARKET, shared, above, below)


def _add_gaps(builder: Builder, periods: pl.DataFrame) -> pl.DataFrame:
    """The periods that respond, with their `reference` and `price_gap`. A given reference is a fixed variable."""
    last_price = pl.when(pl.col("reference_price").is_null()).then(pl.col("set_price").shift().over(HOLDER))
    periods = periods.with_columns(last_price=last_price).filter(_RESPONDS)
    given = pl.col("last_price").is_null()
    periods = builder.variables(
        "given_reference",
        periods,
        MARKET,
        where=given,
        lower="lowest_reference",
        upper="highest_reference",
        role="price",
    )
    periods = periods.with_columns(reference=pl.coalesce("last_price", "given_reference"))
    periods = builder.variables("price_gap", periods, MARKET, lower=_LEAST_GAP, upper=_MOST_GAP)
    plain = periods.filter(~_LOGARITHMIC)
    logarithms = _add_logarithms(builder, periods.filter(_LOGARITHMIC))
    gap = var(plain, "set_price") - var(plain, "reference") + logarithms
    builder.constrain(REFERENCE_GAP, periods, gap == var(periods, "price_gap"))
    return periods


def _add_logarithms(builder: Builder, periods: pl.DataFrame) -> pl.DataFrame:
    """ln(price) − ln(reference), with one logarithm for each price variable."""
    prices = pl.concat(
        periods.select(*MARKET, of=variable, low=f"lowest_{role}", high=f"highest_{role}", role=pl.lit(role), sign=sign)
        for variable, role, sign in (("set_price", "price", 1.0), ("reference", "reference", -1.0))
    )
    distinct = prices.sort(*MARKET, "role").unique("of", keep="first")
    low = pl.col("low")
    high = pl.col("high")
    distinct = builder.variables("log_price", distinct, [*MARKET, "role"], lower=low.log(), upper=high.log())
    for price, logarithm, *ends in distinct.filter(low < high).select("of", "log_price", low, high).rows():
        builder.curves.append(Curve(price, (logarithm,), _logarithm, np.array(ends)))
    return term(prices.join(distinct.select("of", "log_price"), on="of"), "log_price", "sign")


def _logarithm(prices: Floats) -> Floats:
    return np.log(prices)[None]


def _add_even_part(builder: Builder, periods: pl.DataFrame) -> pl.DataFrame:
    """The slope that both sides have. Its price × gap is split into a part that cancels over time and a penalty.

    price × gap = (price² − reference²) / 2 + gap² / 2
    price × ln(price / reference) = (price − reference) + price × excess, with excess = gap − 1 + exp(−gap) ≥ 0
    """
    straight = periods.filter(_STRAIGHT)
    logarithmic = periods.filter(_LOGARITHMIC)
    weight = pl.col("weight")
    for variable, sign in (("set_price", 0.5), ("reference", -0.5), ("price_gap", 0.5)):
        builder.pay("revenue", "market", by(term(straight, variable, sign * weight), variable))
    most = pl.max_horizontal(gap - 1 + (-gap).exp() for gap in (_LEAST_GAP, _MOST_GAP)).clip(0)
    logarithmic = builder.variables("gap_excess", logarithmic, MARKET, upper=most)
    for gap, excess, *ends in logarithmic.select("price_gap", "gap_excess", _LEAST_GAP, _MOST_GAP).rows():
        builder.curves.append(Curve(gap, (excess,), _excess, np.array(ends)))
    for revenue in (
        term(logarithmic, "set_price", weight),
        term(logarithmic, "reference", -weight),
        by(term(logarithmic, "gap_excess", weight), "set_price"),
    ):
        builder.pay("revenue", "market", revenue)
    return term(periods, "price_gap", weight)


def _excess(gaps: Floats) -> Floats:
    return (gaps + np.expm1(-gaps))[None]


def _add_sides(builder: Builder, periods: pl.DataFrame) -> pl.DataFrame:
    """gap = rise − cut, where a rise needs `price_rises` and a cut needs its opposite."""
    periods = builder.variables("price_rise", periods, MARKET, where=_MOST_GAP > 0, upper=_MOST_GAP)
    periods = builder.variables("price_cut", periods, MARKET, where=_LEAST_GAP < 0, upper=-_LEAST_GAP)
    rise = var(periods, "price_rise")
    cut = var(periods, "price_cut")
    builder.constrain(GAP_SIDES, periods, rise - cut == var(periods, "price_gap"))
    both = builder.variables(
        "price_rises",
        periods.drop_nulls(["price_rise", "price_cut"]),
        MARKET,
        upper=1.0,
        integer=True,
        role="price_switch",
    )
    rises = var(both, "price_rises")
    builder.constrain(RISE_ONLY, both, rise <= rises * _MOST_GAP)
    builder.constrain(CUT_ONLY, both, cut <= (rises - 1) * _LEAST_GAP)
    return periods


def _add_side(builder: Builder, periods: pl.DataFrame, side: str, sign: int) -> pl.DataFrame:
    """As price = reference ± side, price × side^n = reference × side^n ± side^(n+1), whose last part is no product."""
    periods = periods.filter(pl.col("weight") > 0).drop_nulls(side)
    weight = sign * pl.col("weight")
    most = pl.col("most")
    logarithmic = term(periods.filter(_LOGARITHMIC), side, weight)
    straight = term(periods.filter(_STRAIGHT), side, weight)

    # The powers are those of side ÷ most, which keeps them between 0 and 1.
    cubic = periods.filter(_CUBIC)
    third = f"{side}_cubed"
    fourth = f"{side}_fourth"
    cubic = builder.variables(third, cubic, MARKET, upper=1.0)
    cubic = builder.variables(fourth, cubic, MARKET, upper=1.0)
    for argument, cube, fourth_power, span in cubic.select(side, third, fourth, most).rows():
        builder.curves.append(Curve(argument, (cube, fourth_power), partial(_powers, span), np.array([0.0, span])))
    cubed = term(cubic, third, weight * most**3)

    for revenue in (
        by(logarithmic, "set_price"),
        by(straight, "reference"),
        by(times(straight, sign), side),
        by(cubed, "reference"),
        term(cubic, fourth, sign * weight * most**4),
    ):
        builder.pay("revenue", "market", revenue)
    return plus(MARKET, logarithmic, straight, cubed)


def _powers(span: float, sides: Floats) -> Floats:
    return np.array([(sides / span) ** 3, (sides / span) ** 4])
