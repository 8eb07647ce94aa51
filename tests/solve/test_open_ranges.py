"""Products whose factors have no finite bounds."""

from dataclasses import replace

import numpy as np
import pytest
from chainplan.tasks.solve.api import solve_program
from chainplan.tasks.solve.builder import ProblemBuilder
from chainplan.tasks.solve.certificates import is_ray_from
from chainplan.tasks.solve.lp import parse_lp
from chainplan.tasks.solve.problem import OBJECTIVE, Terms
from chainplan.tasks.solve.progress import Limits
from programs import best_on_grid, random_program, solved
from solve.test_solver_answers import HAVERLY, assert_optimum, lp

FREE = "Bounds; x free; y free"
# Haverly's three cases, with their published profits.
POOLS = {
    400: HAVERLY,
    600: HAVERLY.replace("x <= 100", "x <= 600"),
    750: HAVERLY.replace("16 b", "13 b"),
}
OPTIMA = {
    # x·(x − 2) is least at x = 1.
    "free factors on a line": (lp("Minimize [ 2 x * y ] / 2", "x - y = 2", FREE), -1),
    "free factors in a strip": (lp("Minimize [ 2 x * y ] / 2", "x - y <= 2; y - x <= 2", FREE), -1),
    "a prime": (lp("Minimize x", "[ x * y ] = 13", "Bounds; x >= 2; y free; Generals; x y"), 13),
    "an optimum far out": (lp("Maximize y", "[ x * y ] <= 1e4", "Bounds; x >= 1e-5"), 1e9),
    # 400 less the pool's fixed cost. Without the pool, both products would be made at a loss or not at all.
    "a pool with a fixed cost": (
        HAVERLY.replace("1 <= q <= 3", "q free\nBinaries\nused")
        .replace("10 cy\n", "10 cy - 50 used\n")
        .replace("Subject To", "Subject To\na + b - 300 used <= 0"),
        350,
    ),
}
VERDICTS = {
    "one open factor": (lp("Maximize [ 2 price * volume ] / 2", "price <= 4"), "unbounded"),
    "factors that grow together": (lp("Maximize [ 2 x * y ] / 2", "x - y = 0"), "unbounded"),
    "a square that gains late": (lp("Maximize - 1000 x + [ 2 x^2 ] / 2"), "unbounded"),
    "whole factors": (lp("Minimize [ 2 x * y ] / 2", "x + y = 1", f"{FREE}; Generals; x y"), "unbounded"),
    "a pool with endless demand": (HAVERLY.replace("y <= 200\n", ""), "unbounded"),
    "a product of both signs": (lp("Minimize x", "[ x * y ] >= 1; [ x * y ] <= -1", FREE), "infeasible"),
    "a negative square": (lp("Minimize x", "[ x * y ] >= 1; x + y = 0", FREE), "infeasible"),
}
ENDLESS = {
    "along a parabola": lp("Maximize x", "- y + [ x^2 ] <= 0"),
    "along a hyperbola": lp("Minimize x", "[ x * y ] = 1", FREE),
    "from 1e9 on": lp("Minimize x + [ -2e-9 x * y ] / 2", "", "Bounds; x <= 1"),
    "from 1e9 on, with a binary": lp("Minimize x + [ -2e-9 x * y ] / 2", "", "Binaries; x"),
}


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
@pytest.mark.parametrize("quality", ["q >= 0", "q free"])
@pytest.mark.parametrize("profit", POOLS)
def test_haverlys_pools_need_no_bounds_on_the_quality(profit, quality, method):
    assert_optimum(solved(POOLS[profit].replace("1 <= q <= 3", quality), method), profit, 1e-5)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_proven(name):
    text, optimum = OPTIMA[name]
    assert_optimum(solved(text, gap=1e-4), optimum, 1e-4)


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
@pytest.mark.parametrize("name", VERDICTS)
def test_a_program_without_an_optimum_gets_its_status(name, method):
    text, status = VERDICTS[name]
    last = solved(text, method)
    assert (last.status, last.objective, last.bound) == (status, None, None)


@pytest.mark.parametrize("name", ENDLESS)
def test_an_endless_gain_never_gets_a_bound(name):
    steps = list(solve_program(parse_lp(ENDLESS[name]), Limits(120)))
    assert {step.bound for step in steps} == {None}
    assert steps[-1].status in ("feasible", "unbounded")


@pytest.mark.parametrize("seed", range(6))
def test_a_value_that_is_never_reached_is_approached_within_the_gap(seed):
    """y = area / x falls towards 0 as x grows."""
    area, least = np.random.default_rng(seed).integers(1, 50, 2)
    last = solved(lp(f"Minimize y + {least}", f"[ x * y ] {'>=' if seed % 2 else '='} {area}"), gap=1e-4)
    assert_optimum(last, least, 1e-4)
    assert last.bound <= least + 1e-6


def test_a_ray_must_start_within_the_rows():
    problem = parse_lp(lp("Maximize [ 2 x * y ] / 2", "[ x^2 ] <= 0"))
    assert not is_ray_from(problem, np.array([9e-4, 0.0]), np.array([0.0, 1.0]))
    problem = parse_lp(lp("Maximize [ 2 x * y ] / 2", "[ x^2 ] <= 1"))
    assert is_ray_from(problem, np.array([1.0, 0.0]), np.array([0.0, 1.0]))
    assert not is_ray_from(problem, np.array([0.0, 0.0]), np.array([0.0, 1.0]))
    assert not is_ray_from(problem, np.array([0.5, 0.0]), np.array([1e-3, 1.0]))


def with_bounds_in_a_pool(problem, column):
    """The column loses its bounds, and becomes the quality of a pool that mixes them."""
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    lower[column] = -np.inf
    upper[column] = np.inf
    builder = ProblemBuilder(replace(problem, lower=lower, upper=upper))
    low, high, flow, x, y = builder.columns(5, [0.0, 0.0, 0.0, -3.0, -3.0], 3.0)
    total, blend = builder.rows(2, 0.0, 0.0)
    # Without flow any quality would do. flow ≥ |x + y| with x·y ≥ 1 rules that out, but only after branching.
    used, *signs = builder.rows(3, [1.0, 0.0, 0.0])
    builder.add(np.array(signs)[:, None], [flow, x, y], [[1.0, 1.0, 1.0], [1.0, -1.0, -1.0]])
    builder.add(total, [low, high, flow], [1.0, 1.0, -1.0])
    builder.add(blend, [low, high], [-problem.lower[column], -problem.upper[column]])
    terms = problem.terms
    products = list(zip(terms.row, terms.left, terms.right, terms.coefficient, strict=True))
    products += [(blend, column, flow, 1.0), (used, x, y, 1.0)]
    return replace(builder.problem(), terms=Terms.of(products), maximise=problem.maximise)


@pytest.mark.parametrize("seed", range(12))
def test_removing_redundant_bounds_keeps_the_optimum(seed):
    problem = random_program(seed, integers=3)
    best = best_on_grid(problem)
    last = solved(with_bounds_in_a_pool(problem, 0), gap=1e-4)
    if best == np.inf:
        assert last.status == "infeasible"
    else:
        assert_optimum(last, problem.sign * best, 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_lies_past_a_point_outside_the_old_box(seed):
    problem = random_program(seed, integers=0, reals=2, in_rows=seed % 3 > 0)
    best = min(best_on_grid(replace(problem, lower=-size, upper=size)) for size in np.outer([5, 1e3], [1, 1]))
    free = replace(problem, lower=np.full(2, -np.inf), upper=np.full(2, np.inf))
    for step in solve_program(free, Limits(2)):
        assert step.bound is None or problem.sign * step.bound <= best + 2e-6
        assert step.status != "infeasible" or best == np.inf


@pytest.mark.parametrize("seed", range(12))
def test_a_random_program_with_an_endless_product_is_unbounded_if_it_is_feasible(seed):
    """A new variable, which no row holds, earns its product with another that may be up to 1."""
    problem = random_program(seed, integers=3)
    builder = ProblemBuilder(problem)
    endless, share = builder.columns(2, 0.0, [np.inf, 1.0])
    terms = problem.terms
    products = [
        *zip(terms.row, terms.left, terms.right, terms.coefficient, strict=True),
        (OBJECTIVE, endless, share, -1),
    ]
    last = solved(replace(builder.problem(), terms=Terms.of(products)))
    assert last.status == ("infeasible" if best_on_grid(problem) == np.inf else "unbounded")
