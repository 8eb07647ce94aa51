"""Programs whose answers are known by hand or from print."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest
from chainplan.tasks.solve.lp import parse_lp
from chainplan.tasks.solve.methods import iterate
from chainplan.tasks.solve.problem import InvalidProblem, Terms
from chainplan.tasks.solve.progress import Limits
from programs import AL_KHAYYAL_FALK, market_split, solved


def lp(objective, rows="", rest=""):
    return f"{objective}\nSubject To\n{rows}\n{rest}\nEnd".replace("; ", "\n")


# Haverly's pooling problem, whose published optimum is a profit of 400.
HAVERLY = lp(
    "Maximize 9 x + 15 y - 6 a - 16 b - 10 cx - 10 cy",
    "px + py - a - b = 0; x - px - cx = 0; y - py - cy = 0; - 3 a - b + [ q * px + q * py ] = 0; "
    "2 cx - 2.5 x + [ q * px ] <= 0; 2 cy - 1.5 y + [ q * py ] <= 0",
    "Bounds; x <= 100; y <= 200; 1 <= q <= 3",
)

OPTIMA = {
    "no variables": (lp("Minimize 7"), 7),
    "an LP": (lp("Maximize 3 x + 2 y", "x + y <= 4; x <= 3"), 11),
    "a MILP": (lp("Maximize 5 x + 4 y", "6 x + 4 y <= 24; x + 2 y <= 6", "Generals; x y"), 20),
    "negative bounds": (lp("Minimize [ 2 x * y ] / 2", "", "Bounds; -2 <= x <= 3; -5 <= y <= 1"), -15),
    "a concave square": (lp("Minimize x + [ -2 x^2 ] / 2", "", "Bounds; -2 <= x <= 2.5"), -6),
    "an optimum of zero": (lp("Minimize - 2 x + [ 2 x^2 ] / 2 + 1", "", "Bounds; x <= 3"), 0),
    "bounds from the rows": (lp("Maximize [ 2 x * y ] / 2", "x + y <= 6; x - y <= 2; y - x <= 2"), 9),
    "bounds from a feasible point": (lp("Minimize x + y", "[ x * y ] >= 4"), 4),
    "bounds of 1e15": (lp("Maximize [ 2 x * y ] / 2", "x + y <= 6", "Bounds; x <= 1e15; y <= 1e15"), 9),
    "integer factors": (lp("Minimize 3 x + 2 y", "[ x * y ] >= 7", "Bounds; x <= 9; y <= 9; Generals; x y"), 14),
    "a binary factor": (lp("Maximize - 3 b + [ 2 b * y ] / 2", "", "Bounds; -1 <= y <= 5; Binaries; b"), 2),
    "a fixed factor": (lp("Maximize [ 2 x * y ] / 2", "y <= 4", "Bounds; x = 3"), 12),
    "tiny costs": (lp("Maximize [ 2e-9 x * y ] / 2", "x + y <= 6"), 9e-9),
}
# The thesis's method needs hundreds of partitions for a wide range.
ADAPTIVE_OPTIMA = {
    "pooling": (HAVERLY, 400),
    "large quantities": (lp("Maximize 40 z + [ -2e-6 z^2 ] / 2", "z <= 1e8"), 4e8),
    "a free square": (lp("Minimize - 2000 x + [ 2 x^2 ] / 2", "", "Bounds; x free"), -1e6),
    "a free block": (lp("Minimize - 3 x + [ 2 x^2 + 2 x * y + 2 y^2 ] / 2", "", "Bounds; x free; y free"), -3),
    "a disc": (lp("Maximize x + y", "[ x^2 + y^2 ] <= 2", "Bounds; x free; y free"), 2),
    "an ellipse's rim": (lp("Maximize x + y", "[ x^2 + x * y + y^2 ] = 3", "Bounds; x free; y free"), 2),
    "a whole square": (lp("Minimize - 5.2 x + [ 2 x^2 ] / 2", "", "Bounds; x free; Generals; x"), -6.6),
    "a block with a binary": (
        lp(
            "Minimize - 3 b + [ 2 x^2 + 2 y^2 + 2 b^2 + 2 x * y + 2 x * b + 2 y * b ] / 2",
            rest="Bounds; x free; y free; Binaries; b",
        ),
        -7 / 3,
    ),
    "terms that cancel": (lp("Minimize x + [ 2 x * y - 2 y * x ] / 2", "x >= 2"), 2),
}
VERDICTS = {
    "crossed bounds": (lp("Minimize x", "", "Bounds; 2 <= x <= 1"), "infeasible"),
    "no whole value": (lp("Minimize x", "", "Bounds; 0.2 <= x <= 0.8; Generals; x"), "infeasible"),
    "an empty row": (lp("Minimize 0", "0 >= 1"), "infeasible"),
    "rows that clash": (lp("Minimize [ 2 x * y ] / 2", "x + y <= 1; x + y >= 2"), "infeasible"),
    "a product out of reach": (lp("Minimize x", "x + y <= 4; [ x * y ] >= 4.1"), "infeasible"),
    "a prime": (lp("Minimize x", "[ x * y ] = 13", "Bounds; 2 <= x <= 9; 2 <= y <= 9; Generals; x y"), "infeasible"),
    "an unbounded LP": (lp("Maximize x", "x - y <= 1"), "unbounded"),
    "an unbounded MILP": (lp("Maximize x", "x - y <= 1", "Generals; x"), "unbounded"),
    "a ray beside a product": (lp("Maximize z + [ 2 x * y ] / 2", "x + y <= 1"), "unbounded"),
    "a ray but no point": (lp("Maximize z", "x + y <= 4; [ x * y ] >= 4.1"), "infeasible"),
    "a ray but no whole point": (lp("Maximize z", "2 x + 2 y = 3", "Generals; x y"), "infeasible"),
}


def assert_optimum(last, optimum, gap):
    assert last.status == "optimal"
    assert last.gap <= gap
    assert last.objective == pytest.approx(optimum, rel=1.01 * gap, abs=0 if optimum else 2e-6)
    assert last.bound == pytest.approx(optimum, rel=1.01 * gap, abs=0 if optimum else 2e-6)


@pytest.mark.parametrize("name", [*OPTIMA, *ADAPTIVE_OPTIMA])
def test_adaptive_proves_the_optimum(name):
    text, optimum = (OPTIMA | ADAPTIVE_OPTIMA)[name]
    assert_optimum(solved(text), optimum, 1e-5)


@pytest.mark.parametrize("name", OPTIMA)
def test_thesis_proves_the_optimum(name):
    text, optimum = OPTIMA[name]
    assert_optimum(solved(text, "thesis", gap=1e-2), optimum, 1e-2)


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
@pytest.mark.parametrize("name", VERDICTS)
def test_a_program_without_an_optimum_gets_its_status(name, method):
    text, status = VERDICTS[name]
    last = solved(text, method)
    assert (last.status, last.objective, last.bound, last.point) == (status, None, None, None)


def test_rows_that_push_a_bound_away_for_ever_are_infeasible():
    text = lp("Minimize x", "[ - x^2 - b^2 - x * b ] >= 0.6", "Bounds; -inf <= x <= 6; Binaries; b; Generals; x")
    assert solved(text).status == "infeasible"


def test_a_gap_of_zero_ends():
    last = solved(AL_KHAYYAL_FALK, gap=0.0)
    assert (last.status, last.gap) == ("optimal", 0.0)
    assert last.objective == pytest.approx(-13 / 12, abs=2e-6)


def test_the_point_is_polished_beyond_a_loose_gap():
    assert solved(AL_KHAYYAL_FALK, gap=1e-2).point == pytest.approx([7 / 6, 1 / 2], abs=2e-3)


def test_without_time_the_answer_is_the_start_if_that_is_feasible():
    problem = parse_lp(AL_KHAYYAL_FALK)
    for start, answer in (([1.0, 1.0], ("feasible", -1.0)), ([5.0, 0.0], ("no_plan", None))):
        (last,) = iterate(problem, Limits(0.0), start=np.array(start))
        assert (last.status, last.objective, last.bound) == (*answer, None)


@pytest.mark.parametrize(("method", "linear"), [("adaptive", False), ("thesis", False), ("adaptive", True)])
def test_stop_ends_a_hopeless_solve_with_the_best_point(method, linear):
    problem, limits = market_split(), Limits(math.inf, 0.0)
    if linear:
        cost = 1.0 * ~problem.integer
        problem = replace(problem, terms=Terms(), cost=cost, lower=np.zeros(len(cost)))
    start = np.append(np.zeros(40), problem.row_upper)
    for step in iterate(problem, limits, method, start):
        if step.kind != "relax":
            limits.stop.set()
    assert step.status == "feasible"
    assert problem.violation(step.point) < 1e-6


def test_closing_the_iterator_ends_the_work():
    before = set(threading.enumerate())
    steps = iterate(market_split(), Limits(math.inf, 0.0))
    next(steps)
    threads = [thread for thread in set(threading.enumerate()) - before if thread.name.startswith("chainplan")]
    steps.close()
    assert threads
    for thread in threads:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize("field", ["cost", "lower", "row_upper"])
def test_a_number_that_is_not_one_is_refused_by_name(field):
    problem = replace(parse_lp(AL_KHAYYAL_FALK), **{field: np.array([1.0, math.nan])})
    with pytest.raises(InvalidProblem) as caught:
        solved(problem)
    assert (caught.value.column, caught.value.value) == ("b" if field == "row_upper" else "y", "nan")


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
def test_rows_that_pin_their_variables_are_not_taken_for_infeasible(method):
    """A frozen plan does this. Propagation leaves ranges of 1e-7, which HiGHS's presolve once called empty."""
    text = lp(
        "Maximize [ 2 x * y ] / 2",
        "- 60 x9 + x10 + 2.5 x12 <= 0; x1 + x3 + x4 + 0.8125 x7 + x16 = 24.098947368421044; "
        "- x0 + x2 + x5 + x6 + 0.1875 x7 + 0.8478260869565217 x8 - x12 - x14 - x16 + x17 = 0.7326315789473637; "
        "x10 + x11 + 1.5 x12 + 1.5 x13 + 1.5 x14 + 1.5 x15 + x18 = 96; x0 = 0; x1 = 24.098947368421044; "
        "x2 = 0.7326315789473637; x8 = 0; x10 = 60; x13 = 24; x14 = 0",
        "Bounds; x9 <= 1; x10 <= 60; x11 <= 60; x12 <= 24; x13 <= 24; x14 <= 60; x15 <= 60; x <= 2; y <= 3",
    )
    assert_optimum(solved(text, method), 6, 1e-5)
