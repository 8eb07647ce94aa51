"""Lot-sizing cuts: what leaves a stock from period k on was there before k, unless a source has come on since.

    kept[k] + unswitched inflow ≥ Σ over outlets (outflow − Σ over its parts min(part, bound × switches since k))

With fixed demand and plain switches these are the (ℓ,S) inequalities. Setups stand in for the switches of a
campaign, and the pieces of a demand curve are parts, which gives the start-up and perspective forms.
"""

import time
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ..solve.highs import load, point_of, solve_lp
from ..solve.problem import Floats, Problem
from ..solve.state import SolveState
from . import tuning
from .structure import LotSizingSet


def with_cuts(
    problem: Problem, parts: csr_array, lot_sizing_sets: tuple[LotSizingSet, ...], state: SolveState, deadline: float
) -> Problem:
    """`problem` is a linear relaxation. `parts` maps each original column to those that sum to it here."""
    highs = load(problem, state)
    size = len(problem.cost)
    families = [_Family(lot_set, parts, np.append(problem.upper, 1.0)) for lot_set in lot_sizing_sets]
    cuts = csr_array((0, size + 1))
    values = [-np.inf] * 3
    while solve_lp(highs, state) == "optimal":
        values.append(highs.getObjectiveValue())
        state.prove(values[-1])
        point = np.append(point_of(highs), 1.0)
        found = [cut for family in families if time.monotonic() < deadline for cut in family.violated(point)]
        if not found or values[-1] - values[-4] < tuning.CUTS_STALL * abs(values[-1]):
            # Slack cuts would only slow the tree down.
            cuts = cuts[np.flatnonzero(cuts @ point < 1e-4)]
            break
        new = csr_array(vstack(found))
        body = new[:, :size]
        floor = -new[:, [size]].toarray().ravel()
        highs.addRows(
            len(floor), floor, np.full(len(floor), np.inf), body.nnz, body.indptr[:-1], body.indices, body.data
        )
        cuts = csr_array(vstack([cuts, new]))
    floor = -cuts[:, [size]].toarray().ravel()
    return replace(
        problem,
        matrix=csr_array(vstack([problem.matrix, cuts[:, :size]])),
        row_lower=np.append(problem.row_lower, floor),
        row_upper=np.append(problem.row_upper, np.full(len(floor), np.inf)),
    )


class _Family:
    def __init__(self, lot_set: LotSizingSet, parts: csr_array, upper: Floats) -> None:
        self.lot_set = lot_set
        limits = csr_array(lot_set.limits @ parts).tocoo()
        self._outlet = limits.row
        self._room = limits.data * upper[limits.col]
        count = len(limits.data)
        own = csr_array((limits.data, (np.arange(count), limits.col)), shape=(count, len(upper)))
        blocks = lot_set.kept, lot_set.inflows, lot_set.first, lot_set.again, lot_set.outflows
        blocks = [_widened(block, len(upper)) for block in blocks] + [own]
        self._terms = csr_array(vstack(blocks))
        self._ends = np.cumsum([len(block.indptr) - 1 for block in blocks])[:-1]

    def violated(self, point: Floats) -> list[csr_array]:
        """Each is a row whose product with a point, ending in 1, must not be negative."""
        stock = self.lot_set
        weights = []
        kept, inflows, first, again, outflows, parts = np.split(self._terms @ point, self._ends)
        periods = np.arange(len(kept))
        due = stock.outlet_to
        for start in periods:
            later = stock.source_period >= start
            leads = later & ~np.append(False, later[:-1] & (np.diff(stock.source_series) == 0))
            switches = np.where(leads, first, again * later)
            on = np.cumsum(np.bincount(stock.source_period, switches, len(kept)))[due]
            switched = self._room * on[self._outlet] < parts - 1e-9
            covered = np.bincount(self._outlet, np.where(switched, self._room * on[self._outlet], parts), len(due))
            short = np.where(stock.outlet_from >= start, outflows - covered, 0.0)
            excess = np.cumsum(np.bincount(due, short.clip(0), len(kept)) - inflows * (periods >= start)) - kept[start]
            end = int(np.argmax(excess >= excess.max() - 1e-9))
            if excess[end] <= 1e-5 * max(1.0, kept[start]):
                continue
            used = (short > 1e-9) & (due <= end)
            room = np.bincount(due[self._outlet], self._room * switched * used[self._outlet], len(kept))
            reach = np.cumsum(room[::-1])[::-1][stock.source_period]
            chosen = periods == start, (periods >= start) & (periods <= end), reach * leads, reach * (later & ~leads)
            weights.append(np.concatenate([*chosen, -1.0 * used, used[self._outlet] & ~switched]))
        return [csr_array(csr_array(np.array(weights)) @ self._terms)] if weights else []


def _widened(terms: csr_array, width: int) -> csr_array:
    """Keeps the column of constants last."""
    height, own_width = terms.shape  # pyright: ignore[reportGeneralTypeIssues]
    columns = np.where(terms.indices == own_width - 1, width - 1, terms.indices)
    return csr_array((terms.data, columns, terms.indptr), shape=(height, width))
