"""The model as the arrays that the solver takes."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ..solve.problem import OBJECTIVE, Floats, Problem, Terms
from .algebra import CONSTANT
from .builder import Block, Builder, merged

_ENTRIES = {"constraint": pl.Int64, "variable": pl.Int64, "other": pl.Int64, "coefficient": pl.Float64}


def to_problem(builder: Builder, objective: pl.DataFrame, *, maximise: bool) -> Problem:
    columns = list(builder.variable_blocks.values())
    rows = list(builder.constraint_blocks.values())
    entries = pl.concat([pl.DataFrame(schema=_ENTRIES), *(block.entries for block in rows)])
    linear = entries.filter(other=CONSTANT)
    places = linear["constraint"].to_numpy().astype(np.int32), linear["variable"].to_numpy().astype(np.int32)
    problem = Problem(
        cost=np.zeros(builder.column_count),
        offset=0.0,
        lower=_joined(block.lower for block in columns),
        upper=_joined(block.upper for block in columns),
        integer=np.repeat([block.integer for block in columns], [block.index.height for block in columns]),
        matrix=csr_array((linear["coefficient"].to_numpy(), places), shape=(builder.row_count, builder.column_count)),
        row_lower=_joined(block.lower for block in rows),
        row_upper=_joined(block.upper for block in rows),
        terms=_products(entries),
        names=_Names(columns),
        row_names=_Names(rows),
    )
    return with_objective(problem, objective, maximise=maximise)


def with_objective(problem: Problem, objective: pl.DataFrame, *, maximise: bool) -> Problem:
    """The problem's rows and bounds, with these terms as its objective."""
    sign = -1.0 if maximise else 1.0
    costs, (offset,) = merged(objective.with_columns(constraint=0), 1)
    costs = costs.with_columns(pl.col("coefficient") * sign, constraint=pl.lit(OBJECTIVE, pl.Int64))
    linear = costs.filter(other=CONSTANT)
    cost = np.zeros(len(problem.cost))
    cost[linear["variable"].to_numpy()] = linear["coefficient"].to_numpy()
    in_rows = vars(problem.terms.where(problem.terms.row != OBJECTIVE))
    terms = Terms(**{name: np.append(own, in_rows[name]) for name, own in vars(_products(costs)).items()})
    return replace(problem, cost=cost, offset=sign * float(offset), terms=terms, maximise=maximise)


def _products(entries: pl.DataFrame) -> Terms:
    products = entries.filter(pl.col("other") != CONSTANT)
    return Terms(*(products[name].to_numpy() for name in _ENTRIES))


def _joined(parts: Iterable[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *parts])


class _Names(Sequence[str]):
    """`family(key, …)`, made only when asked for."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._names = [block.name for block in blocks]
        self._firsts = [block.first for block in blocks]
        self._keys = [block.index.select(block.key) for block in blocks]

    def __len__(self) -> int:
        return sum(keys.height for keys in self._keys)

    def __getitem__(self, number: Any) -> Any:
        if not 0 <= number < len(self):
            raise IndexError(number)
        place = bisect_right(self._firsts, number) - 1
        key = self._keys[place].row(int(number) - self._firsts[place])
        return f"{self._names[place]}({','.join(str(part) for part in key if part not in (None, ''))})"
