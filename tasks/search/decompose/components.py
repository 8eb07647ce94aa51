"""Finds the sets of columns that no row and no product joins."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...solve.problem import OBJECTIVE, Flags, Indices, Problem
from .. import tuning


def independent_parts(problem: Problem) -> list[Indices]:
    """The columns of each, smallest first. What is merely linear joins the smallest part that is not."""
    entries = problem.matrix.tocoo()
    terms = problem.terms
    size = len(problem.cost)
    in_rows = terms.where(terms.row != OBJECTIVE)
    ends = (
        np.concatenate([entries.col, terms.left, in_rows.left]),
        np.concatenate([entries.row + size, terms.right, in_rows.row + size]),
    )
    nodes = size + len(problem.row_lower)
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))
    labels = connected_components(graph, directed=False)[1][:size]
    hard = np.unique(np.concatenate([labels[problem.integer], labels[terms.left]]))
    hard = hard[np.argsort(np.bincount(labels)[hard], kind="stable")]
    part = np.zeros(nodes, np.int64)
    part[hard] = np.arange(len(hard)) * min(len(hard), tuning.MOST_PARTS) // len(hard)
    return [np.flatnonzero(part[labels] == number) for number in range(min(len(hard), tuning.MOST_PARTS))]


def rows_of(problem: Problem, columns: Flags) -> Flags:
    rows = abs(problem.matrix) @ columns > 0
    terms = problem.terms
    rows[terms.row[columns[terms.left] & (terms.row != OBJECTIVE)]] = True
    return rows
