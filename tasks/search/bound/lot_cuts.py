"""The (ℓ,S) inequalities of each echelon, with late and lost demand as slack (Pochet and Wolsey, 2006).

What is required from stage t to stage l was ahead before t, or is late or diverted, unless a gate has opened since:

    ahead[t−1] + Σ (late[u] + diverted[u] + ungated[u] + min(gated[u], (D[l] − D[u−1]) × gates[u])) ≥ D[l]

The sum is over u from t to l, and D[u] is the most by which `required` has risen from t−1 up to u. If u is the first
stage whose gates are used and open, the balance up to the stage before covers D[u−1], and its own term covers the rest.
"""

import math
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...solve.highs import Highs
from ...solve.problem import Floats, Indices, Problem
from ...solve.state import SolveState
from .cuts import Cuts, ExactRelaxation, cut_loop
from .echelons import Echelons

_PASSES_IN_A_PART = 6
_WORK_OF_ECHELONS = 0.02
_LONGEST_SPAN = 60
_WORK = 2e7
"""Spans are kept so short that stages × span² stays below this."""
_LEAST_VIOLATION = 0.002
"""As a share of the span's requirement."""


def violated_cuts(echelons: Echelons, point: Floats, known: Indices) -> Cuts:
    """For each stage, the new cut from it that the point breaks most."""
    echelon = echelons.echelon
    count = len(echelon)
    longest = int(np.clip(np.sqrt(_WORK / max(count, 1)), 8, min(_LONGEST_SPAN, np.bincount(echelon).max(initial=8))))
    has_gates = np.diff(echelons.gates.indptr) > 0
    first = np.flatnonzero(np.bincount(echelon, has_gates)[echelon] > 0)
    stages = first[:, None] + np.arange(longest)
    inside = stages < np.searchsorted(echelon, echelon[first], side="right")[:, None]
    stages = np.where(inside, stages, first[:, None])
    follows = (first > 0) & (echelon[first - 1] == echelon[first])
    risen = inside * (echelons.required[stages] - (follows * echelons.required[first - 1])[:, None])
    required = np.maximum.accumulate(risen.clip(0), axis=1)
    before = np.pad(required[:, :-1], ((0, 0), (1, 0)))
    rises = required > before + 1e-9 * echelons.required[stages]

    gated = (echelons.gated @ point)[stages]
    gates = (echelons.gates @ point)[stages]
    slack = (point[echelons.diverted] + echelons.ungated @ point)[stages] + (required > before) * point[echelons.late][
        stages
    ]
    slack = slack.cumsum(axis=1) + (follows * point[echelons.ahead[first - 1]])[:, None]
    violation = np.zeros(stages.shape)
    for last in range(longest):
        span = np.s_[:, : last + 1]
        covered = np.minimum(gated[span], (required[:, last, None] - before[span]) * gates[span]).sum(axis=1)
        needed = np.where(rises[:, last], required[:, last], 1.0)
        violation[:, last] = rises[:, last] * (1 - (slack[:, last] + covered) / needed)

    last = violation.argmax(axis=1)
    chosen = np.flatnonzero(violation.max(axis=1) > _LEAST_VIOLATION)
    side = required[chosen, last[chosen]]
    span = np.arange(longest) <= last[chosen, None]
    remaining = side[:, None] - before[chosen]
    by_gate = span & (remaining * gates[chosen] <= gated[chosen] + 1e-3 * remaining)
    keys = ((by_gate * 2 + span) @ 3 ** np.arange(longest, dtype=np.int64)) * count + first[chosen]
    new = ~np.isin(keys, known)
    chosen = chosen[new]

    def over_stages(weights: Floats) -> csr_array:
        cut, step = np.nonzero(weights[new])
        return csr_array((weights[new][cut, step], (cut, stages[chosen[cut], step])), shape=(len(chosen), count))

    def columns(numbers: Indices) -> csr_array:
        return csr_array((np.ones(count), (np.arange(count), numbers)), shape=(count, len(point)))

    rising = np.zeros(span.shape)
    rising[new] = (required > before)[chosen]
    rows = (
        over_stages(by_gate * remaining) @ echelons.gates
        + over_stages(1.0 * (span & ~by_gate)) @ echelons.gated
        + over_stages(1.0 * span) @ (echelons.ungated + columns(echelons.diverted))
        + over_stages(span * rising) @ columns(echelons.late)
        + diags_array(1.0 * follows[chosen]) @ columns(echelons.ahead)[first[chosen] - 1]
    )
    return Cuts(csr_array(rows), side[new], keys[new])


def strengthened(echelons: Echelons, state: SolveState) -> tuple[Problem, float]:
    """The problem with the cuts that bind in its LP, and that LP's value. For small problems."""
    state.limits.spend(_WORK_OF_ECHELONS)
    relaxation = ExactRelaxation(echelons.problem, Highs(echelons.problem, state))
    passes = cut_loop(relaxation, partial(violated_cuts, echelons), state, lambda done: len(done) > _PASSES_IN_A_PART)
    return relaxation.with_tight_cuts(1e-6), passes[-1].bound if passes else -math.inf
