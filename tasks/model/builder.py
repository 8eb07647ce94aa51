"""Turns index frames into Pyomo variables and constraints."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from pyomo.core import ConcreteModel, Constraint, Objective, Var, maximize, minimize
from pyomo.core.base.set import Integers, Reals  # pyright: ignore[reportAttributeAccessIssue]
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from ...schemas.case import Finding
from ..solve.problem import Floats
from .algebra import CONSTANT, Number, as_expression, exact_sum
from .curve import Curve

_CHARGES = {
    "category": pl.String,
    "entity": pl.String,
    "variable": pl.Int64,
    "other": pl.Int64,
    "coefficient": pl.Float64,
}


@dataclass(frozen=True)
class Block:
    """A family of variables or rows: `index` has one row for each, numbered from `first` on."""

    name: str
    key: tuple[str, ...]
    index: pl.DataFrame
    first: int


@dataclass
class Builder:
    """Terms with an `other` variable are products of two."""

    pyomo: Any = field(default_factory=ConcreteModel)
    variable_blocks: dict[str, Block] = field(default_factory=dict)
    constraint_blocks: dict[str, Block] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)
    slacks: list[str] = field(default_factory=list)
    gates: list[pl.DataFrame] = field(default_factory=list)
    tidiers: list[Callable[[Floats], None]] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    _charges: list[pl.DataFrame] = field(default_factory=lambda: [pl.DataFrame(schema=_CHARGES)])
    _columns: list[Any] = field(default_factory=list)
    _rows: int = 0

    def __post_init__(self) -> None:
        # Stands in rows that have no variable yet cannot hold, and keeps a model from having no column.
        self.variables("zero", pl.DataFrame({"period": [0]}), ["period"], upper=0.0)

    def variables(
        self,
        name: str,
        index: pl.DataFrame,
        key: Sequence[str],
        *,
        where: pl.Expr | bool = True,
        lower: Number = 0.0,
        upper: Number = math.inf,
        integer: bool = False,
        slack: bool = False,
    ) -> pl.DataFrame:
        """Returns `index` in key order, with each new variable's number in a column called `name`.

        A `slack` variable only pays for what others do, and is lowered as far as it goes before a plan is read.
        """
        first, wanted = len(self._columns), pl.lit(where) if isinstance(where, bool) else where.fill_null(False)
        index = index.with_columns(_wanted=wanted).sort(key, nulls_last=True)
        number = pl.when("_wanted").then(pl.col("_wanted").cum_sum().cast(pl.Int64) + (first - 1))
        index = index.with_columns(number.alias(name)).drop("_wanted")
        own = index.drop_nulls(name)
        if own.is_empty():
            return index
        block: Any = Var(range(own.height), domain=Integers if integer else Reals)
        self.pyomo.add_component(name, block)
        bounds = own.with_columns(_lower=as_expression(lower), _upper=as_expression(upper))
        for variable, low, high in zip(
            block.values(), bounds["_lower"].to_list(), bounds["_upper"].to_list(), strict=True
        ):
            # The public setters check units on every call, which takes four times as long.
            variable._lb, variable._ub = low, high
        self._columns.extend(block.values())
        self.variable_blocks[name] = Block(name, tuple(key), own, first)
        if slack:
            self.slacks.append(name)
        return index

    def constrain(
        self,
        name: str,
        index: pl.DataFrame,
        key: Sequence[str],
        terms: Iterable[pl.DataFrame],
        *,
        lower: Number = -math.inf,
        upper: Number = math.inf,
        equals: Number | None = None,
    ) -> None:
        """One row for each row of `index`, made of the terms with its key. Other terms are left out."""
        if index.is_empty():
            return
        if equals is not None:
            lower = upper = equals
        index = index.with_columns(_lower=as_expression(lower), _upper=as_expression(upper))
        index = index.sort(key, nulls_last=True).with_columns(_row=pl.int_range(pl.len()))
        entries = _merged(
            pl.concat(_with_other(part).select(*key, "variable", "other", "coefficient") for part in terms).join(
                index.select(*key, "_row"), on=key, nulls_equal=True
            ),
            "_row",
        )
        fixed = np.zeros(index.height)
        constants, entries = entries.filter(variable=CONSTANT), entries.filter(pl.col("variable") != CONSTANT)
        fixed[constants["_row"].to_numpy()] = constants["coefficient"].to_numpy()
        sizes = np.bincount(entries["_row"].to_numpy(), minlength=index.height)
        low, high = index["_lower"].to_numpy() - fixed, index["_upper"].to_numpy() - fixed
        needed = (sizes > 0) | (low > 1e-9) | (high < -1e-9)
        if not needed.any():
            return
        bodies = self._sums(entries, sizes[needed])
        lows, highs = (np.where(np.isfinite(side), side, None)[needed].tolist() for side in (low, high))  # pyright: ignore
        block = Constraint(range(len(bodies)), rule=lambda _, row: (lows[row], bodies[row], highs[row]))
        self.pyomo.add_component(name, block)
        index = (
            index.filter(needed)
            .drop("_lower", "_upper", "_row")
            .with_columns(constraint=pl.int_range(pl.len()) + self._rows)
        )
        self.constraint_blocks[name] = Block(name, tuple(key), index, self._rows)
        self._rows += index.height

    def earn(self, category: str, entity: str, terms: pl.DataFrame) -> None:
        """Adds terms to the ledger, under the entity in that column."""
        columns = pl.lit(category).alias("category"), pl.col(entity).alias("entity"), "variable", "other", "coefficient"
        if not terms.is_empty():
            self._charges.append(_with_other(terms).select(columns))

    def pay(self, category: str, entity: str, terms: pl.DataFrame) -> None:
        self.earn(category, entity, terms.with_columns(-pl.col("coefficient")))

    def gate(self, frame: pl.DataFrame, amount: str, switch: str) -> None:
        """Notes that an amount needs its switch, so that solver noise behind a closed switch is not published."""
        self.gates.append(frame.select(amount=amount, switch=switch).drop_nulls())

    @property
    def ledger(self) -> pl.DataFrame:
        return pl.concat(self._charges)

    def optimise(self, terms: pl.DataFrame, *, maximise: bool) -> None:
        entries = _merged(_with_other(terms).with_columns(_row=0), "_row")
        offset, entries = (
            entries.filter(variable=CONSTANT)["coefficient"].sum(),
            entries.filter(pl.col("variable") >= 0),
        )
        (body,) = self._sums(entries, np.array([entries.height]))
        self.pyomo.objective = Objective(expr=body + offset, sense=maximize if maximise else minimize)

    def release_pyomo(self) -> None:
        """Once compiled, the model's millions of objects only take memory and slow the garbage collector."""
        self.pyomo, self._columns = None, []

    def _sums(self, entries: pl.DataFrame, sizes: np.ndarray) -> list[Any]:
        columns = self._columns
        parts: list[Any] = [
            MonomialTermExpression((coefficient, columns[variable]))
            for variable, coefficient in zip(
                entries["variable"].to_list(), entries["coefficient"].to_list(), strict=True
            )
        ]
        others, ends = entries["other"].to_numpy(), np.cumsum(sizes).tolist()
        nothing = [MonomialTermExpression((1.0, columns[0]))]
        if (others == CONSTANT).all():
            return [
                LinearExpression(parts[end - size : end] or nothing)
                for size, end in zip(sizes.tolist(), ends, strict=True)
            ]
        sums = []
        for size, end in zip(sizes.tolist(), ends, strict=True):
            pairs = list(zip(parts[end - size : end], others[end - size : end].tolist(), strict=True))
            linear = LinearExpression([part for part, other in pairs if other == CONSTANT] or nothing)
            sums.append(sum((part * columns[other] for part, other in pairs if other != CONSTANT), start=linear))
        return sums


def _with_other(terms: pl.DataFrame) -> pl.DataFrame:
    return terms if "other" in terms.columns else terms.with_columns(other=pl.lit(CONSTANT, pl.Int64))


def _merged(entries: pl.DataFrame, row: str) -> pl.DataFrame:
    """One entry for each variable of each row, in an order that no join can disturb."""
    key = [row, "variable", "other"]
    entries = entries.select(*key, "coefficient").sort(*key, "coefficient")
    merged = entries.group_by(key, maintain_order=True).agg(exact_sum("coefficient"))
    return merged.filter(pl.col("coefficient").abs() > 1e-14)
