"""The constraints that a user adds with `extend`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from ....schemas.units import Units
from ..algebra import sum_of, term, times
from ..builder import Builder
from ..declare import EXTEND, NO_LIMIT, Constraint, Limit, where
from .pricing import HOLDER

OWN = "added"
"""The family of the user's own variables, whose key is their name, `column`."""

ADDED_CONSTRAINT = Constraint("added_constraint", ["name"], "a linear constraint that `extend` adds", NO_LIMIT)
NO_PUSHES = pl.DataFrame(schema={"name": pl.String, "product": pl.String, "amount": pl.Float64})


@dataclass(frozen=True)
class Extension:
    """Linear rows in the user's units, on variables that are given by their family and key.

    rows     `name`, the Pyomo `component` that it belongs to, `lower` and `upper`
    terms    for each family of variables: its key, a row's `name` and a `factor`
    columns  the user's own variables: `column`, `lower`, `upper` and `integer`
    pushes   the `amount` of a `product` that the row `name` can force into the network, beyond any need
    """

    rows: pl.DataFrame
    terms: Mapping[str, pl.DataFrame]
    columns: pl.DataFrame
    pushes: pl.DataFrame


@dataclass(frozen=True)
class Quantity:
    """`index` has a row for every period, with the `lower` and `upper` limits that the rules imply.

    The quantity is the sum of its `terms`, times its `unit` if the case has been restated.
    """

    key: Sequence[str]
    index: pl.DataFrame
    terms: pl.DataFrame
    unit: str = "product"


def holds(extension: Extension | None, family: str) -> pl.Expr:
    """Whether an added constraint holds that family's variable in some period of each row's market."""
    if extension is None or family not in extension.terms:
        return pl.lit(False)
    return pl.struct(HOLDER).is_in(extension.terms[family].select(HOLDER).unique().to_struct().implode())


def add_extension(builder: Builder, extension: Extension, quantities: Mapping[str, Quantity], units: Units) -> None:
    own = builder.variables(OWN, extension.columns, ["column"], where=~pl.col("integer"), lower="lower", upper="upper")
    whole = f"{OWN}_whole"
    own = builder.variables(whole, own, ["column"], where=pl.col("integer"), lower="lower", upper="upper", integer=True)
    own = own.select("column", variable=pl.coalesce(OWN, whole))

    parts = [
        pl.DataFrame(schema={"name": pl.String, "variable": pl.Int64, "coefficient": pl.Float64, "size": pl.Float64})
    ]
    for family, factors in extension.terms.items():
        if family in quantities:
            terms = quantities[family].terms
            factors = factors.with_columns(pl.col("factor") * units.of(quantities[family].unit))
        elif family == OWN:
            terms = term(own, "variable")
        else:
            terms = term(builder.variable_blocks[family].index, family)
        key = factors.drop("name", "factor").columns
        terms = terms.select(*key, "variable", "coefficient").with_columns(pl.col(pl.String).fill_null(""))
        terms = times(terms.join(factors, on=key), "factor")
        parts.append(terms.select("name", "variable", "coefficient", size=pl.col("factor").abs()))

    # Each row is stated in units of its largest factor, so that the solver's tolerance means the same in all.
    terms = pl.concat(parts).with_columns(pl.col("size").max().over("name"))
    rows = extension.rows.join(terms.select("name", "size").unique(), on="name", how="left")
    size = pl.col("size").fill_null(1.0)
    limits = [limit for component in rows["component"].unique().sort() for limit in _limits(component)]
    family = replace(ADDED_CONSTRAINT, limits=limits)
    body = sum_of(terms) * (1 / size)
    builder.constrain(family, rows, body.between(pl.col("lower") / size, pl.col("upper") / size))


def _limits(component: str) -> list[Limit]:
    limits = []
    for direction, side in ((1.0, pl.col("lower") > -math.inf), (-1.0, pl.col("upper") < math.inf)):
        rows = where(pl.col("component") == component, side)
        limits.append(Limit(f"{EXTEND}.{component}", "commitment", "component", rows=rows, on_constraint=direction))
    return limits
