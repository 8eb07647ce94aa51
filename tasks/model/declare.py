"""How a family of constraints or a curve is declared, with all that the explanations and the search know of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Protocol

import numpy as np
import polars as pl

from ...schemas.case import Case
from ..solve.problem import Floats
from ..timescales import Timeline

SETTINGS = "plan.toml"
EXTEND = "extend"
"""These stand where a table is named, for a setting and for a constraint that the user added."""

LIMIT_CAUSES = (
    "promise", "commitment", "goods_on_hand", "lot_size", "storage", "supplier_limit", "resource_capacity",
    "machine_capacity", "lane_capacity", "fleet",
)  # fmt: skip
"""In the order in which a conflict names them. All but `promise` and `goods_on_hand` are causes of shortages too."""

VariableRole = Literal["level", "decision", "path", "price", "price_switch"]
"""What the search does with a variable.

level         follows from the others or belongs to a market, and stays free in every neighbourhood
decision      belongs to a machine, fleet or lane, and is fixed outside a neighbourhood
path          a step of a machine's way through its campaigns, which is set from a whole schedule
price         a price that does not follow from the orders, and is moved in small steps
price_switch  says where on its curve such a price lies
"""


class Built(Protocol):
    """What a limit may look up in the finished model."""

    @property
    def timeline(self) -> Timeline: ...

    @property
    def case(self) -> Case: ...

    @property
    def variables(self) -> Any: ...  # frames by name, in a cached property, which no protocol can describe

    @property
    def phases(self) -> pl.DataFrame: ...


Rows = Callable[[Built, pl.DataFrame, Floats], pl.DataFrame]
"""From the model, a family's index and a plan's point, to some of those rows with further columns."""


@dataclass(frozen=True, eq=False)
class Limit:
    """An input `cell`, written `table.column`, and how a family gives way when that cell is moved.

    `entity` and `product` are the columns that hold what is blamed for the `cause`. Expressions are read on the
    family's index, or on what `rows` makes of it. There, `row` is the cell's row.
    """

    cell: str
    cause: str
    entity: str | None = None
    _: KW_ONLY
    rows: Rows | None = None
    product: str | None = None
    # A unit of give, up to `most`, adds `on_constraint` to the row and acts as `as_variable` units of a `variable`.
    on_constraint: float = -1.0
    variable: pl.Expr | None = None
    as_variable: float = 1.0
    most: pl.Expr | float = math.inf
    # The give that one more in the cell buys: negative if it takes one less, 0 if closed, null if not measured.
    per_unit: pl.Expr | float | None = None
    # The cell moves by the sum of its periods' give, and not by the largest.
    summed: bool = False
    # The plan has none of it to spare.
    exhausted: pl.Expr | bool = True
    # It gives way as a change of the input would. Otherwise it does so roughly, and only with the integers fixed.
    exact: pl.Expr | bool = True


@dataclass(frozen=True, eq=False)
class BigM:
    """The row is `amount ≤ big_m × switch`. With its limits lifted, big-M may rise to `ceiling`."""

    switch: str
    ceiling: pl.Expr | float = math.inf


@dataclass(frozen=True, eq=False)
class Constraint:
    """A family of rows, one for each value of `key`. `limits` is `NO_LIMIT` if no input cell can loosen them.

    Any schedule that a machine can follow satisfies the `path` rows. A `total` is one row over the whole plan.
    A `firm` row pins decisions of one period, which the search must not average with others.
    """

    name: str
    key: Sequence[str]
    equation: str
    limits: Sequence[Limit]
    _: KW_ONLY
    big_m: BigM | None = None
    role: Literal["rule", "path", "total", "firm"] = "rule"


NO_LIMIT: Sequence[Limit] = ()


def minimum(cell: str, cause: str, entity: str | None = None, **details: object) -> Limit:
    """A cell that holds its rows up, one for one."""
    return Limit(cell, cause, entity, on_constraint=1.0, per_unit=-1.0, **details)  # pyright: ignore[reportArgumentType]


def where(*conditions: pl.Expr | str) -> Rows:
    return lambda _model, rows, _point: rows.filter(*conditions)


HAS_ROW = pl.col("row").is_not_null()
"""False in a period for which the table has no row in force. No value of a cell helps there."""
OPEN_DAYS = pl.col("open_hours") / 24 * HAS_ROW


@dataclass(frozen=True)
class Curve:
    """The variables `values` must equal `at(argument)`, which has one row for each of them.

    No row of the problem says so: the optimiser sees to it. `corners` span the argument's range, and between
    two neighbours each value is smooth, and either convex or concave.
    """

    argument: int
    values: tuple[int, ...]
    at: Callable[[Floats], Floats]
    corners: Floats

    def true_values(self, point: Floats) -> Floats:
        return self.at(np.clip(point[[self.argument]], self.corners[0], self.corners[-1]))[:, 0]

    def error(self, point: Floats) -> float:
        """How far the point is off the curve, relative to values above 1."""
        true = self.true_values(point)
        return float((np.abs(point[list(self.values)] - true) / np.maximum(1.0, np.abs(true))).max())
