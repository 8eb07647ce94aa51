"""Adds cuts to a linear relaxation for as long as they move its bound."""

import time
from dataclasses import replace
from itertools import takewhile

import numpy as np
from scipy.sparse import csr_array, vstack

from ...solve.highs import Highs
from ...solve.problem import Problem
from ...solve.state import SolveState
from .. import tuning
from ..matrix.subproblem import load_for_many_solves
from .startup_cuts import EchelonCuts


def with_cuts(problem: Problem, family: EchelonCuts, state: SolveState, deadline: float) -> Problem:
    """Slack cuts are dropped at the end, since they would only slow the tree down."""
    highs = load_for_many_solves(problem, state)
    # On a large LP, the simplex would need longer for the new cuts than the interior point method for all.
    highs.set(run_crossover="off")
    size = len(problem.cost)
    cuts = csr_array((0, size + 1))
    values = [-np.inf] * 3
    while highs.solve(state) == "optimal":
        values.append(highs.value)
        state.prove(values[-1])
        point = np.append(highs.point, 1.0)
        gap = min(state.value - values[-1], abs(values[-1]))
        stalled = values[-1] - values[-4] < tuning.CUTS_STALL * gap
        found = [] if stalled else list(takewhile(lambda _: time.monotonic() < deadline, family.violated(point)))
        if not found:
            cuts = cuts[np.flatnonzero(cuts @ point < tuning.SLACK_CUT * (abs(cuts) @ np.abs(point)) + 1e-6)]
            break
        new = csr_array(vstack(found))
        _add_rows(highs, new)
        cuts = csr_array(vstack([cuts, new]))
    floor = -cuts[:, [size]].toarray().ravel()
    return replace(
        problem,
        matrix=csr_array(vstack([problem.matrix, cuts[:, :size]])),
        row_lower=np.append(problem.row_lower, floor),
        row_upper=np.append(problem.row_upper, np.full(len(floor), np.inf)),
    )


def _add_rows(highs: Highs, cuts: csr_array) -> None:
    body = cuts[:, :-1]
    floor = -cuts[:, [-1]].toarray().ravel()
    highs.add_rows(floor, np.full(len(floor), np.inf), body.indptr[:-1], body.indices, body.data)
