"""Explanations beside a caller who uses HiGHS too, and when HiGHS fails."""

import highspy
import pytest
from explain.chains import chain, explained

SLOW = {"outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2"}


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
