"""What the adaptive method does, in what order."""

import math
from contextlib import suppress

import numpy as np

from ..record import Finished, Record
from ..relax.lifted import lift
from ..relax.relaxation import Relaxed
from ..relax.root import Root
from .reformulation import reformulated
from .rlt import with_implied_rows
from .rounds import Rounds, T
from .tree import Tree

# Tightening solves two LPs for each factor. This caps factors × matrix entries.
_TIGHTENING_EFFORT = 2e7


def solve_adaptive(record: Record) -> None:
    began = record.limits.elapsed
    problem = reformulated(record.problem)
    lifted = lift(problem)
    if lifted.nonconvex.any() and T("RLT", 1):
        lifted = lift(with_implied_rows(problem, len(record.problem.row_lower)), len(problem.row_lower))
    root = Root(lifted, record)
    with suppress(Finished):
        _close_gap(root)
    if record.point is not None and record.value > record.bound and len(lifted.left):
        # A point within the gap can still have visibly wrong values, since an optimum is flat.
        record.begin_polish(0.5 + 0.1 * (record.limits.elapsed - began))
        for reach in (1e-2, 1e-3) if len(root.local.moving) else (0.0,):
            root.local.improve(record.point, reach)


def _close_gap(root: Root) -> None:
    lifted, record = root.lifted, root.record
    root.bound_variables(lifted.factors)
    relaxed = root.solve()
    if len(relaxed.point):
        root.local.improve(relaxed.point)
    record.end_round("relax")
    relaxed = _tighten(root, relaxed)

    tree = Tree(root)
    if T("V", 0): print("root", record.bound, record.value, record.limits.elapsed, lifted.linear.matrix.shape)
    if lifted.linear.integer.any() and len(relaxed.point):
        rounds, nodes = Rounds(root, relaxed.point), T("NODES", 100)
        while not rounds.stalled:
            record.kind = "branch"
            tree.grow(nodes)
            if T("V", 0): print("tree", tree.nodes, record.bound, record.value, record.limits.elapsed)
            record.kind = "refine"
            nodes = rounds.run() / T("RATIO", 30)
            _tighten(root, relaxed)
    record.kind = "branch"
    tree.grow(math.inf)


def _tighten(root: Root, relaxed: Relaxed) -> Relaxed:
    """Shrinks the box for as long as that raises the bound quickly."""
    lifted, record = root.lifted, root.record
    for _ in range(10):
        lower, upper = root.box
        narrow = np.where(lifted.linear.integer, 1.0, 1e-6)
        wide = upper - lower > narrow
        inexact = (lifted.nonconvex | lifted.tied) & wide[lifted.left] & wide[lifted.right]
        factors = np.union1d(lifted.left[inexact], lifted.right[inexact])
        if not 0 < len(factors) * lifted.linear.matrix.nnz <= _TIGHTENING_EFFORT:
            break
        before = record.bound
        root.tighten(factors)
        relaxed = root.solve()
        if len(relaxed.point) and not lifted.linear.integer.any():
            root.local.improve(relaxed.point)
        record.end_round("tighten")
        if not record.bound - before > 0.2 * (record.value - before):
            break
    return relaxed
