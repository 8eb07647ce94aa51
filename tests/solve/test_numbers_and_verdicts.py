"""Numbers at the edge of HiGHS's range, calls that it refuses, and verdicts that must be confirmed."""

import math
from dataclasses import replace

import highspy
import numpy as np
import pytest
from chainplan.tasks.solve import highs, linear, solve
from chainplan.tasks.solve.certificates import is_farkas_proof, is_ray
from chainplan.tasks.solve.lp import parse_lp
from chainplan.tasks.solve.methods import iterate
from chainplan.tasks.solve.problem import InvalidProblem
from chainplan.tasks.solve.progress import Iteration, Limits
from chainplan.tasks.solve.state import Finished, SolveState
from chainplan.tasks.solve.verdicts import confirmed
from programs import random_program, solved
from solve.test_solver_answers import lp

TINY = {
    "a tiny row": (lp("Minimize x", "1e-13 x >= 1"), 1e13),
    "a tiny row and limit": (lp("Minimize x", "1e-13 x >= 2e-13"), 2),
    "a tiny row that holds a ray": (lp("Maximize x", "1e-13 x <= 1"), 1e13),
    "a tiny row of an integer": (lp("Minimize x", "1e-13 x >= 2.5e-13", "Generals; x"), 3),
    "a tiny product": (lp("Minimize x + y", "[ 1e-13 x * y ] >= 4e-13", "Bounds; x <= 9; y <= 9"), 4),
    "a tiny column": (lp("Minimize 1e-14 x + y", "1e-13 x + y >= 1"), 0.1),
    "one tiny entry": (lp("Minimize z", "1e-13 x + y >= 1; z - x >= 0", "Bounds; y <= 0.5"), 5e12),
    "a tiny entry that cannot matter": (lp("Minimize x + y", "1e-30 x + y >= 1", "Bounds; x <= 9"), 1),
    "rounding noise": (lp("Minimize x + y", "5e-17 x + 0.3 y = 0.9; x - y >= 1"), 7),
}
PLAIN = parse_lp(lp("Minimize x + 2 y", "x + y >= 3", "Bounds; x <= 2"))


@pytest.mark.parametrize("name", TINY)
def test_tiny_coefficients_count(name, tmp_path):
    text, optimum = TINY[name]
    (tmp_path / "tiny.lp").write_text(text)
    solution = solve(tmp_path / "tiny.lp", gap=1e-6)
    assert solution.status == "optimal"
    assert [solution.objective, solution.bound] == pytest.approx([optimum] * 2, rel=1e-5)
    assert parse_lp(text).violation(np.array(list(solution.values.values()))) <= 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_a_program_keeps_its_answer_when_its_rows_shrink(seed):
    problem = random_program(seed, integers=3, reals=1, in_rows=False)
    factors = 10.0 ** np.random.default_rng(seed).integers(-16, -5, 3)
    shrunk = replace(
        problem,
        matrix=(problem.matrix * factors[:, None]).tocsr(),
        row_lower=problem.row_lower * factors,
        row_upper=problem.row_upper * factors,
    )
    own = solved(problem)
    other = solved(shrunk)
    assert (other.status, other.objective) == (own.status, pytest.approx(own.objective, abs=1e-3))


def test_a_row_that_no_scaling_saves_is_refused_by_name():
    with pytest.raises(InvalidProblem, match="wide: its numbers differ too much in size"):
        solved(lp("Minimize z", "wide: 1e-30 x + y >= 1; z - x >= 0"))


def test_a_dropped_entry_leaves_the_bound_valid():
    # Unscaled, as in a relaxation. x = 5e12 gives half of the 1.
    problem = parse_lp(lp("Minimize y", "1e-13 x + y >= 1", "Bounds; x <= 5e12"))
    *_, last = iterate(problem, Limits(60))
    assert last.bound == pytest.approx(0.5)


def test_a_change_that_highs_refuses_ends_the_method():
    model = highs.Highs(PLAIN, SolveState(PLAIN, Limits(60)))
    with pytest.raises(Finished):
        model.set_bounds(0, math.inf, math.inf)
    with pytest.raises(Finished):
        model.add_rows(np.zeros(1), np.ones(1), [0], [0], [1e16])
    with pytest.raises(ValueError, match="no_such_option"):
        model.set(no_such_option=1)


def test_highs_prints_nothing(capfd):
    state = SolveState(PLAIN, Limits(60))
    assert highs.Highs(PLAIN, state).solve(state) == "optimal"
    assert capfd.readouterr().out == ""


def test_a_failed_run_proves_nothing(monkeypatch):
    state = SolveState(PLAIN, Limits(60))
    model = highs.Highs(PLAIN, state)
    assert model.solve(state) == "optimal"
    monkeypatch.setattr(highs, "_run_alone", lambda _: highspy.HighsStatus.kError)
    assert model.solve(state) == "unknown"


def calls_it_infeasible(problem, limits, start):
    """A faulty method. Given a point, it claims that none is better."""
    if start is None:
        yield Iteration("lp", "infeasible", None, None, 0.0)
    else:
        value = problem.value(start)
        yield Iteration("lp", "optimal", value, value, 0.0, start)


@pytest.mark.parametrize(
    "text",
    [
        lp("Minimize x", "x + y >= 3; x + y <= 3"),
        lp("Minimize x", "2 x + 3 y = 7", "Generals; x y"),
        lp("Minimize x", "[ x * y ] = 12", "Bounds; 2 <= x <= 9; 2 <= y <= 9; Generals; x y"),
    ],
)
def test_a_false_verdict_of_infeasible_gives_way_to_a_point(text):
    problem = parse_lp(text)
    steps = list(confirmed(calls_it_infeasible, problem, Limits(60)))
    assert {(step.status, step.bound) for step in steps} == {("feasible", None)}
    assert problem.violation(steps[-1].point) <= 1e-6


def test_a_verdict_without_time_to_confirm_it_is_not_given():
    problem = parse_lp(lp("Minimize x", "x <= 1; x >= 2"))
    assert [step.status for step in confirmed(calls_it_infeasible, problem, Limits(60))] == ["infeasible"]
    assert [step.status for step in confirmed(calls_it_infeasible, problem, Limits(0))] == ["no_plan"]


@pytest.mark.parametrize("point_first", [False, True])
def test_a_false_verdict_does_not_make_another_methods_point_optimal(point_first):
    state = SolveState(PLAIN, Limits(60))
    if point_first:
        state.offer(np.array([0.0, 3.0]))
    state.prove_infeasible()
    state.offer(np.array([0.0, 3.0]))
    assert (state.iteration().status, state.iteration().bound) == ("feasible", None)


def test_a_false_verdict_of_unbounded_is_not_given(monkeypatch):
    monkeypatch.setattr(linear, "solve_milp", lambda *_, **__: highs.Milp("unbounded", -math.inf, None, 0))
    assert solved(PLAIN, start=np.array([0.0, 3.0])).status == "feasible"


def test_a_farkas_proof_is_checked_against_every_entry():
    assert is_farkas_proof(parse_lp(lp("Minimize x", "x + y >= 2; x + y <= 1")), np.array([1.0, -1.0]))
    assert not is_farkas_proof(parse_lp(lp("Minimize x", "x + y >= 1; x + y <= 1")), np.array([1.0, -1.0]))
    assert not is_farkas_proof(parse_lp(lp("Minimize x", "1e-13 x >= 1")), np.array([1.0]))


def test_a_ray_is_checked_against_every_entry():
    assert is_ray(parse_lp(lp("Maximize x", "x - y <= 1")), np.array([1.0, 1.0]))
    assert not is_ray(parse_lp(lp("Maximize x", "x - y <= 1")), np.array([0.0, 1.0]))
    assert not is_ray(parse_lp(lp("Maximize x", "1e-13 x <= 1")), np.array([1.0]))
