"""Explanations beside a caller who uses HiGHS too, and when HiGHS fails."""

import highspy
import pytest
from chainplan.tasks.explain import find_conflicts, resolver
from explain.chains import chain, explained
from planning import solve_case

SLOW = {"outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2"}


class FailingHighs(resolver.Highs):
    def run(self, seconds):
        return "failed"


def solve_with_two_threads():
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 2)
    highs.minimize(highs.addVariable(lb=1))
    return highs.getModelStatus()


def test_the_callers_own_solves_with_two_threads_and_ours_leave_each_other_alone():
    try:
        assert solve_with_two_threads() == highspy.HighsModelStatus.kOptimal
        tables = explained(chain(**SLOW))
        assert solve_with_two_threads() == highspy.HighsModelStatus.kOptimal
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    assert tables["shortages"]["message"].item() == "With more time on machine oven, the plan would serve all of it."
    # An hour makes 2 bars, which earn 8 each.
    assert tables["bottlenecks"].filter(entity="oven")["worth"].item() == pytest.approx(16)


@pytest.mark.parametrize(
    ("broken", "fault"),
    [("Highs", "HiGHS ended with the status 'Not Set'"), ("_load", "HiGHS refused the problem")],
)
def test_a_fault_of_the_solver_is_not_called_a_lack_of_time(monkeypatch, broken, fault):
    monkeypatch.setattr(resolver, broken, FailingHighs if broken == "Highs" else lambda *_: None)
    tables = explained(chain(**SLOW))
    assert tables["bottlenecks"].filter(entity="oven")["basis"].item() == f"Not computed: {fault}."
    assert tables["shortages"].select("cause", "entity").rows() == [("machine_capacity", "oven")]
    strict = chain(**SLOW, markets="market,product,price,must_serve\nshop,bar,10,true")
    solved = solve_case(strict)
    assert find_conflicts(strict, solved.timeline, solved.model, 60)["message"].item().endswith(f"found: {fault}.")
