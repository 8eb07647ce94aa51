"""The model as the arrays that the solver takes."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ..solve.problem import OBJECTIVE, Floats, Problem, Terms
from .algebra import CONSTANT
from .builder import Block, Builder, merged


def to_problem(builder: Builder, objective: pl.DataFrame, *, maximise: bool) -> Problem:
    columns = list(builder.variable_blocks.values())
    rows = list(builder.constraint_blocks.values())
    sign = -1.0 if maximise else 1.0
    costs, (offset,) = merged(objective.with_columns(constraint=0), 1)
    costs = costs.with_columns(pl.col("coefficient") * sign, constraint=pl.lit(OBJECTIVE, pl.Int64))
    entries = pl.concat([costs, *(block.entries for block in rows)])
    products = entries.filter(pl.col("other") != CONSTANT)
    linear = entries.filter(other=CONSTANT)
    row = linear["constraint"].to_numpy()
    column = linear["variable"].to_numpy()
    value = linear["coefficient"].to_numpy()
    in_rows = row != OBJECTIVE
    cost = np.zeros(builder.column_count)
    cost[column[~in_rows]] = value[~in_rows]
    places = row[in_rows].astype(np.int32), column[in_rows].astype(np.int32)
    return Problem(
        cost=cost,
        offset=sign * float(offset),
        lower=_joined(block.lower for block in columns),
        upper=_joined(block.upper for block in columns),
        integer=np.repeat([block.integer for block in columns], [block.index.height for block in columns]),
        matrix=csr_array((value[in_rows], places), shape=(builder.row_count, builder.column_count)),
        row_lower=_joined(block.lower for block in rows),
        row_upper=_joined(block.upper for block in rows),
        terms=Terms(*(products[name].to_numpy().copy() for name in ("constraint", "variable", "other", "coefficient"))),
        maximise=maximise,
        names=_Names(columns),
        row_names=_Names(rows),
    )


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
