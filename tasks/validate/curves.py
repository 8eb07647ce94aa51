"""What each demand curve needs, and what it ignores."""

from collections.abc import Iterator

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.markets import REFERENCE_CURVES
from ...schemas.tables import TABLES
from ..ingest.findings import Rule, flagged, on, where

_KEY = ["market", "product"]
_CURVE = pl.col("curve")
_RESPONDS = _CURVE.is_in(REFERENCE_CURVES)
_FOLLOWS = _RESPONDS & pl.col("reference_price").is_null()
_LIMITED = pl.min_horizontal("max_price_change", "max_price_change_ratio").is_finite()
_NO_ZERO = _CURVE.is_in(["elasticity", "logarithmic"])

# Above this, the demand at the lowest price swamps the solver's tolerances.
_LARGEST_FACTOR = 1e6

# The column of `markets`, the rows in which it is wrong, and why.
_FAULTS = (
    ("elasticity", (_CURVE == "elasticity") & pl.col("elasticity").is_null(), "is needed on an elasticity curve"),
    (
        "reference_price",
        (_CURVE == "elasticity") & pl.col("reference_price").is_null(),
        "is needed on an elasticity curve: it is the price at which the demand's quantity holds",
    ),
    ("price_min", _NO_ZERO & (pl.col("price_min") == 0), "must be above 0: the {curve} curve has no value at 0"),
    (
        "price_min",
        (_CURVE == "elasticity")
        & (pl.col("price_min") > 0)
        & ((pl.col("reference_price") / pl.col("price_min")) ** pl.col("elasticity") > _LARGEST_FACTOR),
        "is too low: it would bring over a million times the demand at reference_price",
    ),
    (
        "price_max",
        (_RESPONDS | (_CURVE == "elasticity")) & pl.col("price_max").is_infinite(),
        "is needed on the {curve} curve",
    ),
    (
        "previous_price",
        _FOLLOWS & pl.col("previous_price").is_null(),
        "is needed as the first period's reference, unless reference_price gives a fixed one",
    ),
    (
        "previous_price",
        _FOLLOWS & _NO_ZERO & (pl.col("previous_price") == 0),
        "must be above 0: the {curve} curve has no value at 0",
    ),
)

# The table, its columns, the rows that they do not apply to, and why.
_IGNORED = (
    ("markets", ("elasticity",), _CURVE != "elasticity", "the curve is {curve}"),
    ("markets", ("reference_price",), ~_RESPONDS & (_CURVE != "elasticity"), "the curve is {curve}"),
    ("markets", ("max_price_change", "max_price_change_ratio", "price_scale"), _CURVE == "fixed", "the curve is fixed"),
    (
        "markets",
        ("previous_price",),
        (_CURVE == "fixed") | ~(_FOLLOWS | _LIMITED).any().over(_KEY),
        "it is for a limit on price changes, or a curve whose reference is the last price",
    ),
    ("demand", ("slope",), _CURVE.is_in(["elasticity", "points"]), "the market's curve is {curve}"),
    ("demand", ("slope_above", "slope_below"), ~_RESPONDS, "the market's curve is {curve}"),
)


def _with_curve(case: Case, table: str) -> pl.DataFrame:
    curves = case["markets"].select(*_KEY, "curve").unique(_KEY, keep="first")
    return case[table] if table == "markets" else case[table].join(curves, on=_KEY, how="left")


def _faults(case: Case) -> Iterator[Finding]:
    for column, broken, reason in _FAULTS:
        yield from where(case, "markets", broken, column, reason)


def _points(case: Case) -> Iterator[Finding]:
    if case["demand_points"].is_empty() and "points" not in set(case["markets"]["curve"]):
        return
    points = _with_curve(case, "demand_points").drop_nulls(["price", "factor"]).sort("price")
    reason = "is not bought by {market!r}: markets has no such row"
    yield from flagged(case, "demand_points", points.filter(_CURVE.is_null()), "product", reason)
    points = points.with_columns(cheaper=pl.col("price").shift().over(_KEY), before=pl.col("factor").shift().over(_KEY))
    rising = points.filter(pl.col("factor") > pl.col("before"), pl.col("price") > pl.col("cheaper"))
    reason = "is above {before}, the factor at the lower price {cheaper}; demand cannot rise with the price"
    yield from flagged(case, "demand_points", rising, "factor", reason)

    spans = points.group_by(_KEY).agg(first=pl.min("price"), last=pl.max("price"))
    markets = case["markets"].filter(curve="points").join(spans, on=_KEY, how="left")
    enough = (pl.col("first") < pl.col("last")).fill_null(False)
    for column, broken, reason in (
        ("curve", ~enough, "needs at least two rows in demand_points"),
        ("price_min", enough & (pl.col("price_min") > pl.col("last")), "is above the last of demand_points, {last}"),
        ("price_max", enough & (pl.col("price_max") < pl.col("first")), "is below the first of demand_points, {first}"),
    ):
        yield from flagged(case, "markets", markets.filter(broken), column, reason)


def _ignored(case: Case) -> Iterator[Finding]:
    for table, columns, condition, why in _IGNORED:
        rows = _with_curve(case, table).filter(condition)
        for name in columns:
            given = pl.col(name).ne_missing(pl.lit(TABLES[table].column(name).default))
            yield from flagged(case, table, rows.filter(given), name, f"has no effect: {why}")


def _ignored_points(case: Case) -> Iterator[Finding]:
    points = _with_curve(case, "demand_points").filter(_CURVE != "points")
    yield from flagged(case, "demand_points", points, "product", "has no effect: the market's curve is {curve}")


CURVE_ERRORS: tuple[Rule, ...] = (on("markets", _faults), _points)
CURVE_WARNINGS: tuple[Rule, ...] = (on("markets", _ignored), on("demand_points", _ignored_points))
