"""A round can be run again from the state that it was given, and left behind at a limit."""

import itertools
import threading

import pytest
from chainplan.tasks.solve import highs
from chainplan.tasks.solve.lp import parse_lp
from chainplan.tasks.solve.methods import iterate
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.rounds import as_worker, rounds_left_running, run_round, run_workers
from chainplan.tasks.solve.state import SolveState
from programs import AL_KHAYYAL_FALK, best_on_grid, random_program


@pytest.fixture
def failing_once(monkeypatch):
    """A runner under which each round first fails at its nth call of HiGHS, and the list of the kinds that failed."""
    honest = highs.Highs.run
    countdown = [0]
    failed = []

    def run(solver, seconds):
        countdown[0] -= 1
        if countdown[0] == 0:
            raise MemoryError
        return honest(solver, seconds)

    def runner_for(call):
        def runner(kind, work):
            countdown[0] = call
            try:
                return work()
            except MemoryError:
                failed.append(kind)
                return work()

        return runner

    monkeypatch.setattr(highs.Highs, "run", run)
    return runner_for, failed


@pytest.mark.parametrize(("method", "kinds"), [("adaptive", {"relax", "tighten"}), ("thesis", {"tighten", "refine"})])
def test_rounds_that_fail_half_way_and_are_run_again_reach_the_optimum(method, kinds, failing_once):
    runner_for, failed = failing_once
    for call in (1, 2, 3):
        *_, last = iterate(parse_lp(AL_KHAYYAL_FALK), Limits(120, 1e-4, runner=runner_for(call)), method)
        assert last.status == "optimal"
        assert last.objective == pytest.approx(-13 / 12, rel=1e-4)
        assert last.bound <= -13 / 12 + 1e-6
    assert kinds <= set(failed)


def test_a_tree_that_fails_loses_no_node(failing_once):
    runner_for, failed = failing_once
    for seed, call in itertools.product(range(30), (1, 3)):
        problem = random_program(seed, integers=4)
        *_, last = iterate(problem, Limits(120, 1e-6, runner=runner_for(call)))
        found = float("inf") if last.objective is None else problem.sign * last.objective
        assert found == pytest.approx(best_on_grid(problem))
    assert failed.count("branch") >= 5


def limits_on(clock):
    return Limits(600, 0) if clock == "time" else Limits(gap=0).counted(600)


@pytest.mark.parametrize("clock", ["time", "work"])
def test_a_stop_leaves_behind_a_round_that_does_not_look_at_the_clock(clock):
    state = SolveState(parse_lp(AL_KHAYYAL_FALK), limits_on(clock))
    released = threading.Event()

    def stuck():
        state.limits.stop.set()
        released.wait(600)

    try:
        list(run_workers(state, [as_worker(run_round, state, "tree", stuck)], 1.0))
        assert rounds_left_running()
    finally:
        released.set()


def test_on_a_budget_the_worker_with_the_least_work_goes_next():
    state = SolveState(parse_lp(AL_KHAYYAL_FALK), Limits().counted(6))
    turns = []

    def worker(name, seconds):
        while True:
            run_round(state, name, state.limits.spend, seconds)
            turns.append(name)
            yield

    list(run_workers(state, [worker("a", 4), worker("b", 1.5)], 1.0))
    assert "".join(turns) == "abbbab"
    assert state.limits.elapsed == 8


@pytest.mark.parametrize("clock", ["time", "work"])
def test_the_other_workers_go_on_when_one_fails(clock):
    state = SolveState(parse_lp(AL_KHAYYAL_FALK), limits_on(clock))
    broken = threading.Event()

    def fail(_state):
        broken.set()
        raise MemoryError

    def find(state):
        broken.wait(600)
        run_round(state, "guess", state.offer, state.problem.lower)

    found = []
    with pytest.raises(MemoryError):
        found.extend(run_workers(state, [as_worker(fail, state), as_worker(find, state)], 1.0))
    assert (found[-1].kind, found[-1].objective) == ("guess", 0)
