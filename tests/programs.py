"""Small programs for the solver's tests."""

import itertools

import numpy as np
from chainplan.tasks.solve.api import solve_program
from chainplan.tasks.solve.lp import parse_lp
from chainplan.tasks.solve.problem import OBJECTIVE, Problem, Terms
from chainplan.tasks.solve.progress import Limits
from scipy.sparse import csr_array

# Eq. 4.29 of the thesis. The optimum is -13/12, at x = 7/6 and y = 1/2.
AL_KHAYYAL_FALK = """
Minimize
 obj: - x - y + [ 2 x * y ] / 2
Subject To
 a: - 6 x + 8 y <= 3
 b: 3 x - y <= 3
Bounds
 x <= 5
 y <= 5
End
"""


def solved(program, method="adaptive", gap=1e-5, start=None, **options):
    """The last iteration, for a problem or the text of an LP file. Every point on the way must be feasible."""
    problem = parse_lp(program) if isinstance(program, str) else program
    steps = list(solve_program(problem, Limits(120, gap), method, start, **options))
    for step in steps:
        if step.point is not None:
            assert problem.violation(step.point) <= 1.1e-6
            assert np.array_equal(step.point[problem.integer], np.round(step.point[problem.integer]))
            assert np.isclose(problem.sign * problem.value(step.point), step.objective, rtol=1e-12, atol=1e-12)
    return steps[-1]


def random_program(seed, *, integers, reals=0, in_rows=True):
    """Small whole coefficients and bounds of either sign. Some of these are infeasible."""
    random, size = np.random.default_rng(seed), integers + reals
    lower = random.integers(-4, 2, size).astype(float)
    upper = lower + random.integers(1, 6, size)
    matrix = random.integers(-4, 5, (3, size)).astype(float)
    rows = [OBJECTIVE] * 4 + [0, 0, 1] * in_rows
    terms = Terms.of([(row, *random.integers(size, size=2), random.integers(-4, 5)) for row in rows])
    limit = matrix @ (lower + upper) // 2 + random.integers(-2, 8, 3)
    return Problem(
        cost=random.integers(-6, 7, size).astype(float),
        offset=float(random.integers(-3, 4)),
        lower=lower,
        upper=upper,
        integer=np.arange(size) < integers,
        matrix=csr_array(matrix),
        row_lower=np.where(random.random(3) < 0.3, limit - 9, -np.inf),
        row_upper=limit,
        terms=terms,
        maximise=bool(seed % 2),
    )


def best_on_grid(problem, steps=41):
    """The least minimised value over all whole values of the integers and `steps` values of each real."""
    axes = [
        np.arange(low, high + 1) if whole else np.linspace(low, high, steps)
        for low, high, whole in zip(problem.lower, problem.upper, problem.integer, strict=True)
    ]
    points = np.array(list(itertools.product(*axes)))
    rows = np.column_stack([points @ problem.matrix.toarray().T, problem.offset + points @ problem.cost])
    terms = problem.terms
    for row, left, right, coefficient in zip(terms.row, terms.left, terms.right, terms.coefficient, strict=True):
        rows[:, row] += coefficient * points[:, left] * points[:, right]
    feasible = ((rows[:, :-1] >= problem.row_lower - 1e-12) & (rows[:, :-1] <= problem.row_upper + 1e-12)).all(axis=1)
    return rows[feasible, -1].min(initial=np.inf)


def market_split(rows=5, columns=40):
    """Cornuéjols and Dawande's family, which branch and bound cannot close. Misses are paid for by their squares."""
    weights = np.random.default_rng(1).integers(0, 100, (rows, columns)).astype(float)
    halves, misses = weights.sum(axis=1) // 2, range(columns, columns + rows)
    return Problem(
        cost=np.zeros(columns + rows),
        offset=0.0,
        lower=np.repeat([0.0, -1e4], [columns, rows]),
        upper=np.repeat([1.0, 1e4], [columns, rows]),
        integer=np.arange(columns + rows) < columns,
        matrix=csr_array(np.hstack([weights, np.eye(rows)])),
        row_lower=halves,
        row_upper=halves,
        terms=Terms.of([(OBJECTIVE, miss, miss, 1.0) for miss in misses]),
    )
