"""Running counts of setups and costly trips, as further integers of a relaxation.

Forbid half a ship on Monday, and the LP sends it on Tuesday. Ask whether one has left by Friday, and it must choose.
"""

from collections.abc import Iterator

import numpy as np

from ..solve.builder import Builder
from ..solve.problem import Flags, Indices, Problem
from . import tuning
from .structure import NONE, ProblemStructure


def with_counts(problem: Problem, structure: ProblemStructure) -> tuple[Problem, Flags]:
    """`problem` is linear. Also returns the integers that are worth branching on first."""
    costly = _costly(problem, structure)
    builder = Builder(problem)
    for columns in (*_setups(structure), *_series(costly, structure)):
        times, steps = np.unique(structure.columns.time[columns], return_inverse=True)
        counts = builder.columns(len(times), 0.0, problem.upper[columns].sum(), integer=True)
        rows = builder.rows(len(times), 0.0, 0.0)
        builder.add(rows, counts, 1.0)
        builder.add(rows[1:], counts[:-1], -1.0)
        builder.add(rows[steps], columns, -1.0)
    counted = builder.problem()
    weighty = np.arange(len(counted.cost)) >= len(problem.cost)
    weighty[costly] = True
    weighty[np.flatnonzero(structure.paths)] = True
    return counted, weighty & counted.integer


def _costly(problem: Problem, structure: ProblemStructure) -> Indices:
    size = len(structure.owner)
    choices = np.flatnonzero((problem.integer & (problem.lower < problem.upper) & (problem.lower >= 0))[:size])
    choices = choices[(structure.owner[choices] != NONE) & (problem.cost[choices] > 0)]
    return choices[problem.cost[choices] * tuning.COUNTED_RATIO >= problem.cost[choices].max(initial=0.0)]


def _series(columns: Indices, structure: ProblemStructure) -> list[Indices]:
    numbers = structure.columns.number[columns]
    return [columns[numbers == number] for number in np.unique(numbers)]


def _setups(structure: ProblemStructure) -> Iterator[Indices]:
    """Into each mode, from any state. Whole `runs` make their sum whole, unless the setup outlasts the horizon."""
    for machine in structure.machines:
        for mode in sorted({mode for _, mode in machine.setups}):
            rows = np.vstack([rows for (_, into), rows in machine.setups.items() if into == mode])
            inside = rows[:, 0] < len(machine.boundaries) - 1
            if inside.any():
                yield rows[inside, -1]
