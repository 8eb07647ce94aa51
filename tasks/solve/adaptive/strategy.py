"""What the adaptive method does, in what order."""

import time
from contextlib import suppress

import numpy as np

from ..relax.lifted import lift
from ..relax.relaxation import Relaxed
from ..relax.root import Root
from ..state import Finished, SolveState
from .reformulation import reformulated
from .rlt import with_implied_rows
from .rounds import Rounds
from .tree import Tree

# Tightening solves two LPs for each factor. This caps factors × matrix entries.
_TIGHTENING_EFFORT = 2e7
# With fewer products for each variable than this, or more variables, HiGHS's cuts beat the tree's quick nodes.
_NONLINEAR_SHARE = 0.15
_SMALL_TREE = 1000


def solve_adaptive(state: SolveState) -> None:
    began = state.limits.elapsed
    problem = reformulated(state.problem)
    lifted = lift(problem)
    if lifted.nonconvex.any():
        lifted = lift(with_implied_rows(problem, len(state.problem.row_lower)), len(problem.row_lower))
    root = Root(lifted, state)
    with suppress(Finished):
        _close_gap(root)
    if state.point is not None and state.value > state.bound and len(lifted.left):
        # A point within the gap can still have visibly wrong values, since an optimum is flat.
        state.begin_polish(0.5 + 0.1 * (state.limits.elapsed - began))
        for reach in (1e-2, 1e-3) if len(root.local.moving) else (0.0,):
            root.local.improve(state.point, reach)


def _close_gap(root: Root) -> None:
    lifted = root.lifted
    state = root.state
    root.bound_variables(lifted.factors)
    relaxed = root.solve()
    if len(relaxed.point):
        root.local.improve(relaxed.point)
    state.end_round("relax")
    relaxed = _tighten(root, relaxed)

    tree = Tree(root)
    if lifted.linear.integer.any() and len(relaxed.point):
        rounds = Rounds(root, relaxed.point)
        if len(lifted.left) > _NONLINEAR_SHARE * lifted.first and lifted.first <= _SMALL_TREE:
            _race(tree, rounds)
        while not rounds.stalled:
            rounds.run()
            _tighten(root, relaxed)
    tree.grow()


def _race(tree: Tree, rounds: Rounds) -> None:
    """Either can be the faster by far. They take ever longer turns, most going to the better bound."""
    seconds = 1.5
    while not rounds.stalled and not tree.exhausted:
        tree_leads = tree.bound >= rounds.bound
        tree.grow(time.thread_time() + seconds * (1.0 if tree_leads else 0.2))
        until = time.thread_time() + seconds * (0.3 if tree_leads else 2.0)
        while not rounds.stalled and time.thread_time() < until:
            rounds.run(until)
        seconds *= 2


def _tighten(root: Root, relaxed: Relaxed) -> Relaxed:
    """Shrinks the box for as long as that raises the bound quickly."""
    lifted = root.lifted
    state = root.state
    for _ in range(10):
        lower, upper = root.box
        narrow = np.where(lifted.linear.integer, 1.0, 1e-6)
        wide = upper - lower > narrow
        inexact = (lifted.nonconvex | lifted.tied) & wide[lifted.left] & wide[lifted.right]
        factors = np.union1d(lifted.left[inexact], lifted.right[inexact])
        if not 0 < len(factors) * lifted.linear.matrix.nnz <= _TIGHTENING_EFFORT:
            break
        before = state.bound
        root.tighten(factors)
        relaxed = root.solve()
        if len(relaxed.point) and not lifted.linear.integer.any():
            root.local.improve(relaxed.point)
        state.end_round("tighten")
        if not state.bound - before > 0.2 * (state.value - before):
            break
    return relaxed
