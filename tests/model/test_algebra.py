"""Constraints that are written as algebra give the rows that they say."""

import math

import polars as pl
import pytest
from chainplan.tasks.model.algebra import constant, no_terms, var
from chainplan.tasks.model.builder import Builder
from chainplan.tasks.model.declare import NO_LIMIT, Constraint
from chainplan.tasks.model.matrix import to_problem

INF = math.inf


def rows(relation):
    """Each as its lower side, its factors of x[0], x[1] and y[1], and its upper side. There is no y[0]."""
    builder = Builder()
    periods = pl.DataFrame({"period": [1, 0], "size": [5.0, 3.0], "cap": [None, 7.0]})
    periods = builder.variables("x", periods, ["period"])
    periods = builder.variables("y", periods, ["period"], where=pl.col("period") == 1)
    family = Constraint("rule", ["period"], "", NO_LIMIT)
    builder.constrain(family, periods, relation(var(periods, "x"), var(periods, "y"), constant(periods, "size")))
    problem = to_problem(builder, no_terms([]), maximise=False)
    factors = problem.matrix.toarray()[:, 1:]
    return [(low, *row, high) for low, row, high in zip(problem.row_lower, factors, problem.row_upper, strict=True)]


@pytest.mark.parametrize(
    ("relation", "expected"),
    [
        (lambda x, y, given: x == x.previous() + given - y, [(3, 1, 0, 0, 3), (5, -1, 1, 1, 5)]),
        (lambda x, y, _: x <= (y - 1) * "size", [(-INF, 1, 0, 0, -3), (-INF, 0, 1, -5, -5)]),
        (lambda x, y, _: x * 2 + x + 1 >= y + "cap", [(6, 3, 0, 0, INF), (-INF, 0, 3, -1, INF)]),
        (lambda x, _, __: (x - 1).between(-pl.col("size"), "cap"), [(-2, 1, 0, 0, 8), (-4, 0, 1, 0, INF)]),
        (lambda _, y, __: y <= 4, [(-INF, 0, 0, 1, 4)]),
    ],
)
def test_a_relation_gives_its_rows(relation, expected):
    assert rows(relation) == expected


def test_a_chain_of_comparisons_is_refused_since_python_would_drop_its_first_side():
    with pytest.raises(TypeError, match="between"):
        rows(lambda x, y, _: y <= x <= 4)
