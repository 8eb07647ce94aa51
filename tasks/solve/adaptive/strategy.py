"""What the adaptive method does, in what order."""

import math
from contextlib import suppress

import numpy as np

from .. import tuning
from ..problem import Floats, Indices
from ..relax.lifted import lift
from ..relax.root import Root
from ..rounds import run_round
from ..state import Finished, SolveState
from .refinement import Refinement
from .reformulation import reformulated
from .rlt import with_implied_rows
from .tree import Tree


def solve_adaptive(state: SolveState, *, polish: bool = True) -> None:
    began = state.limits.elapsed
    root = run_round(state, "reformulate", _reformulated_root, state)
    with suppress(Finished):
        _close_gap(state, root)
    if polish and state.point is not None and state.value > state.bound and len(root.lifted.left):
        # A point within the gap can still have visibly wrong values, since an optimum is flat.
        state.begin_polish(tuning.POLISH_SECONDS + tuning.POLISH_SHARE * (state.limits.elapsed - began))
        run_round(state, "polish", _polish, root)


def _reformulated_root(state: SolveState) -> Root:
    problem = reformulated(state.problem)
    lifted = lift(problem)
    if lifted.nonconvex.any():
        lifted = lift(with_implied_rows(problem, len(state.problem.row_lower)), len(problem.row_lower))
    return Root(lifted, state)


def _close_gap(state: SolveState, root: Root) -> None:
    lifted = root.lifted
    point = run_round(state, "relax", _relax, root)
    point = _tighten(state, root, point)
    tree = Tree(root)
    # Where the LP proves no bound over open ranges, a MILP's would rest on HiGHS's tolerances.
    if lifted.linear.integer.any() and len(point) and (math.isfinite(state.bound) or not len(root.open)):
        refinement = Refinement(root, point)
        suits_tree = len(lifted.left) > tuning.NONLINEAR_SHARE * lifted.first and lifted.first <= tuning.SMALL_TREE
        if suits_tree or len(root.open):  # no grid covers an open range
            tree, refinement = _race(state, tree, refinement)
        while not refinement.stalled:
            refinement = run_round(state, "refine", Refinement.refined, refinement)
            _tighten(state, root, point)
    while not tree.exhausted:
        tree = run_round(state, "branch", Tree.grown, tree, tuning.TREE_ROUND_SECONDS)


def _relax(root: Root) -> Floats:
    """The relaxation's point, which is empty if it has none."""
    root.bound_variables(root.lifted.factors)
    point = root.solve().point
    if len(point):
        root.local.improve(point)
    return point


def _race(state: SolveState, tree: Tree, refinement: Refinement) -> tuple[Tree, Refinement]:
    """Either can be the faster by far. They take ever longer turns, most going to the better bound."""
    seconds = tuning.FIRST_TURN_SECONDS
    while not refinement.stalled and not tree.exhausted:
        tree_leads = tree.bound >= refinement.bound
        tree_share, grid_share = tuning.TURNS_IF_TREE_LEADS if tree_leads else tuning.TURNS_IF_GRID_LEADS
        tree = run_round(state, "branch", Tree.grown, tree, tree_share * seconds)
        until = refinement.seconds + grid_share * seconds
        while not refinement.stalled and refinement.seconds < until:
            refinement = run_round(state, "refine", Refinement.refined, refinement, until - refinement.seconds)
        seconds *= 2
    return tree, refinement


def _tighten(state: SolveState, root: Root, point: Floats) -> Floats:
    """Shrinks the box for as long as that raises the bound quickly. Returns the relaxation's latest point."""
    lifted = root.lifted
    for _ in range(tuning.TIGHTENING_PASSES):
        lower, upper = root.box
        wide = upper - lower > np.where(lifted.linear.integer, 1.0, 1e-6)
        inexact = (lifted.nonconvex | lifted.tied) & wide[lifted.left] & wide[lifted.right]
        factors = np.union1d(lifted.left[inexact], lifted.right[inexact])
        if not 0 < len(factors) * lifted.linear.matrix.nnz <= tuning.TIGHTENING_EFFORT:
            break
        before = state.bound
        point = run_round(state, "tighten", _tighten_once, root, factors)
        if not state.bound - before > tuning.TIGHTENING_GAIN * (state.value - before):
            break
    return point


def _tighten_once(root: Root, factors: Indices) -> Floats:
    root.tighten(factors)
    point = root.solve().point
    if len(point) and not root.lifted.linear.integer.any():
        root.local.improve(point)
    return point


def _polish(root: Root) -> None:
    for reach in tuning.POLISH_REACHES if len(root.local.moving) else (0.0,):
        assert root.state.point is not None
        root.local.improve(root.state.point, reach)
