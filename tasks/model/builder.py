"""Collects the variables, rows and ledger entries of a model as frames."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ...schemas.case import Finding
from ..solve.problem import Floats
from .algebra import CONSTANT, Number, Relation, as_expression, no_rows
from .declare import Constraint, Curve, Limit, VariableRole

_ENTRY = {"variable": pl.Int64, "other": pl.Int64, "coefficient": pl.Float64}
_CHARGES = {"category": pl.String, "entity": pl.String, **_ENTRY}


@dataclass(frozen=True)
class Block:
    """A family's variables or rows: `index` has one row for each, numbered from `first` on."""

    name: str
    key: tuple[str, ...]
    index: pl.DataFrame
    first: int
    lower: Floats
    upper: Floats
    limits: Sequence[Limit]

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.index.height)


@dataclass(frozen=True)
class VariableBlock(Block):
    integer: bool
    slack: bool
    public: bool
    role: VariableRole
    loose_upper: Number | None


@dataclass(frozen=True)
class ConstraintBlock(Block):
    """`entries` are terms by the `constraint` that they stand in."""

    family: Constraint
    entries: pl.DataFrame


@dataclass
class Builder:
    """Terms with an `other` variable are products of two."""

    variable_blocks: dict[str, VariableBlock] = field(default_factory=dict)
    constraint_blocks: dict[str, ConstraintBlock] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)
    gates: list[pl.DataFrame] = field(default_factory=list)
    tidiers: list[Callable[[Floats], None]] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    column_count: int = 0
    row_count: int = 0
    _charges: list[pl.DataFrame] = field(default_factory=lambda: [pl.DataFrame(schema=_CHARGES)])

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
        public: bool = False,
        role: VariableRole = "level",
        limits: Sequence[Limit] = (),
        loose_upper: Number | None = None,
    ) -> pl.DataFrame:
        """Returns `index` in key order, with each new variable's number in a column called `name`.

        A `slack` variable only pays for what others do, and is lowered as far as it goes before a plan is read.
        A user's constraint may hold a `public` one, which must be the same in any units.
        `limits` are the input cells behind `upper`. `loose_upper` replaces it when other limits are lifted.
        """
        if index.is_empty():
            return no_rows(index.drop(name) if name in index else index, **{name: pl.Int64})
        first = self.column_count
        wanted = pl.lit(where) if isinstance(where, bool) else where.fill_null(False)
        index = index.with_columns(_wanted=wanted).sort(key, nulls_last=True)
        number = pl.when("_wanted").then(pl.col("_wanted").cum_sum().cast(pl.Int64) + (first - 1))
        index = index.with_columns(number.alias(name)).drop("_wanted")
        own = index.drop_nulls(name)
        if own.height:
            low, high = _sides(own, lower, upper)
            self.variable_blocks[name] = VariableBlock(
                name, tuple(key), own, first, low, high, limits, integer, slack, public, role, loose_upper
            )
            self.column_count += own.height
        return index

    def constrain(self, family: Constraint, index: pl.DataFrame, relation: Relation) -> None:
        """One row for each row of `index`, made of the terms with its key. Other terms are left out."""
        if index.is_empty():
            return
        key = family.key
        index = index.sort(key, nulls_last=True)
        numbered = index[list(key)].hstack([pl.Series("constraint", np.arange(index.height))])
        terms = pl.concat(relation.body.entries(key) or [no_rows(numbered.drop("constraint"), **_ENTRY).lazy()])
        terms = terms.join(numbered.lazy(), on=key, nulls_equal=True).select("constraint", *_ENTRY)
        entries, constants = merged(terms.drop_nulls(["variable", "coefficient"]).collect(), index.height)
        low, high = _sides(index, relation.lower, relation.upper)
        low = low - constants
        high = high - constants

        has_variables = np.bincount(entries["constraint"].to_numpy(), minlength=index.height) > 0
        needed = has_variables | (low > 1e-9) | (high < -1e-9)
        if not needed.any():
            return
        if (needed & ~has_variables).any():
            impossible = numbered.filter(needed & ~has_variables).select(
                "constraint", variable=pl.lit(0, pl.Int64), other=pl.lit(CONSTANT, pl.Int64), coefficient=1.0
            )
            entries = pl.concat([entries, impossible])
        numbers = pl.Series(np.cumsum(needed) - 1 + self.row_count)
        entries = entries.with_columns(constraint=numbers.gather(entries["constraint"]))
        index = index.with_columns(constraint=numbers).filter(needed)
        self.constraint_blocks[family.name] = ConstraintBlock(
            family.name, tuple(key), index, self.row_count, low[needed], high[needed], family.limits, family, entries
        )
        self.row_count += index.height

    def earn(self, category: str, entity: str, terms: pl.DataFrame) -> None:
        """Adds terms to the ledger, under the entity in that column."""
        columns = pl.lit(category).alias("category"), pl.col(entity).alias("entity"), "variable", "other", "coefficient"
        if not terms.is_empty():
            self._charges.append(_with_other(terms).select(columns))

    def pay(self, category: str, entity: str, terms: pl.DataFrame) -> None:
        if not terms.is_empty():
            self.earn(category, entity, terms.with_columns(-pl.col("coefficient")))

    def gate(self, frame: pl.DataFrame, amount: str, switch: str) -> None:
        """Notes that an amount needs its switch, so that solver noise behind a closed switch is not published."""
        self.gates.append(frame.select(amount=amount, switch=switch).drop_nulls())

    @property
    def ledger(self) -> pl.DataFrame:
        return pl.concat(self._charges)

    @property
    def blocks(self) -> list[Block]:
        return [*self.variable_blocks.values(), *self.constraint_blocks.values()]

    @property
    def slacks(self) -> list[str]:
        return [name for name, block in self.variable_blocks.items() if block.slack]


def merged(terms: pl.DataFrame, count: int) -> tuple[pl.DataFrame, Floats]:
    """One entry for each variable of each `constraint`, in an order that no join can disturb, and the constants."""
    key = ["constraint", "variable", "other"]
    entries = _with_other(terms)[[*key, "coefficient"]].sort(*key, "coefficient")
    rows, variables, others = (entries[name].to_numpy().astype(np.int64, copy=False) for name in key)
    # Equal keys are neighbours now, and summing runs is several times faster than grouping.
    differs = np.ones(entries.height, bool)
    differs[1:] = (rows[1:] != rows[:-1]) | (variables[1:] != variables[:-1]) | (others[1:] != others[:-1])
    firsts = np.flatnonzero(differs)
    sums = np.add.reduceat(entries["coefficient"].to_numpy(), firsts)
    counts = ~(np.abs(sums) <= 1e-14)
    given = counts & (variables[firsts] == CONSTANT)
    constants = np.zeros(count)
    constants[rows[firsts[given]]] = sums[given]
    kept = firsts[counts & ~given]
    columns = {"constraint": rows[kept], "variable": variables[kept], "other": others[kept]}
    return pl.DataFrame({**columns, "coefficient": sums[counts & ~given]}), constants


def _sides(index: pl.DataFrame, lower: Number, upper: Number) -> tuple[Floats, Floats]:
    return _side(index, lower, -math.inf), _side(index, upper, math.inf)


def _side(index: pl.DataFrame, side: Number, no_limit: float) -> Floats:
    if isinstance(side, int | float):
        return np.full(index.height, float(side))
    return index.with_columns(_side=as_expression(side).fill_null(no_limit))["_side"].to_numpy()


def _with_other(terms: pl.DataFrame) -> pl.DataFrame:
    return terms if "other" in terms.columns else terms.with_columns(other=pl.lit(CONSTANT, pl.Int64))
