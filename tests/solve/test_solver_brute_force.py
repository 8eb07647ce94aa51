"""Both methods against enumeration, on small random programs."""

import math
from contextlib import suppress

import numpy as np
import pytest
from chainplan.tasks.solve.adaptive.refinement import Refinement
from chainplan.tasks.solve.adaptive.reformulation import reformulated
from chainplan.tasks.solve.adaptive.rlt import with_implied_rows
from chainplan.tasks.solve.lp import parse_lp
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.relax.lifted import lift
from chainplan.tasks.solve.relax.propagation import Propagator
from chainplan.tasks.solve.relax.root import Root
from chainplan.tasks.solve.state import Finished, SolveState
from programs import best_on_grid, random_program, solved


def assert_no_worse_than(best, problem, last, gap):
    """The point was checked by `solved`, so it cannot be better than the optimum."""
    if best == math.inf:
        assert last.status == "infeasible" or not problem.integer.all()
        return
    assert last.status == "optimal"
    assert problem.sign * last.objective <= best + 1.01 * gap * abs(best) + 2e-6
    assert problem.sign * last.bound <= best + 2e-6


@pytest.mark.parametrize(("integers", "reals"), [(4, 0), (2, 1), (1, 2), (0, 2), (0, 3)])
def test_adaptive_matches_brute_force(integers, reals):
    for seed in range(40):
        problem = random_program(seed, integers=integers, reals=reals, in_rows=seed % 4 < 3)
        assert_no_worse_than(best_on_grid(problem, 25), problem, solved(problem), 1e-5)


@pytest.mark.parametrize("error", ["ratio", "number"])
@pytest.mark.parametrize(("integers", "reals"), [(2, 0), (1, 1), (0, 2)])
def test_thesis_matches_brute_force(integers, reals, error):
    for seed in range(6):
        problem = random_program(seed, integers=integers, reals=reals, in_rows=seed % 4 < 2)
        assert_no_worse_than(best_on_grid(problem), problem, solved(problem, "thesis", 1e-2, error=error), 1e-2)


@pytest.mark.parametrize(("integers", "reals"), [(3, 0), (2, 1), (1, 2)])
def test_the_grid_alone_closes_the_gap(integers, reals):
    """The tree settles programs this small before the MILPs get their turn, so call them directly."""
    rounds_run = 0
    for seed in range(25):
        problem = random_program(seed, integers=integers, reals=reals)
        state = SolveState(problem, Limits(120, 1e-3))
        with pytest.raises(Finished):
            root = Root(lift(reformulated(state.problem)), state)
            refinement = Refinement(root, root.solve().point)
            while not refinement.stalled:
                rounds_run += 1
                refinement = refinement.refined()
        assert_no_worse_than(best_on_grid(problem, 25), problem, state.iteration(), 1e-3)
    assert rounds_run >= 10


def test_implied_rows_and_propagation_cut_off_no_feasible_point():
    implied_rows = feasible_points = 0
    for seed in range(60):
        problem = random_program(seed, integers=0, reals=3)
        lifted = lift(with_implied_rows(problem, 3), 3)
        implied_rows += len(lifted.linear.row_lower) - 3
        for point in np.random.default_rng(seed).uniform(problem.lower, problem.upper, (12, 3)):
            if problem.violation(point) == 0:
                feasible_points += 1
                whole = np.append(point, lifted.products(point))
                assert lifted.linear.violation(whole) < 1e-9
                box = lifted.linear.lower, lifted.linear.upper
                lower, upper = Propagator(lifted).narrowed(*box, problem.value(point), passes=20)
                assert (lower <= whole + 1e-9).all() and (whole <= upper + 1e-9).all()
    assert implied_rows > 20 and feasible_points > 50


def test_price_times_quantity_on_a_demand_curve_is_seen_to_be_concave():
    """sold ≤ 100 − 2·price gives a revenue of at most 1250. McCormick's planes alone would allow 2500."""
    problem = parse_lp("Maximize [ 2 price * sold ] / 2\nSubject To\n sold + 2 price <= 100\nEnd")
    state = SolveState(problem, Limits(120, 1e-6))
    with suppress(Finished):
        Root(lift(with_implied_rows(problem, 1), 1), state).solve()
    assert state.bound == pytest.approx(-1250, rel=1e-5)
