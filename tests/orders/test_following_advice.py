"""Doing what a reschedule advises never brings the opposite advice on the next run."""

import pytest
from cases import sampled
from orders.following import advised, followed, reversals
from search.engine.ruled_cases import ORDER_RULES, SOURCE_RULES, ruled_factory


def first_with_advice(seed):
    for later in range(seed, 1000, 100):
        case = ruled_factory(later, ORDER_RULES + SOURCE_RULES * (seed % 2), just_in_time=True)
        if case["receipts"].height and (advice := advised(case)[0]):
            return case, advice
    raise AssertionError("no case has advice")


@pytest.mark.parametrize("seed", sampled(range(8), 8))
def test_following_a_reschedule_never_brings_the_opposite_advice(seed):
    case, advice = first_with_advice(seed)
    for name, row in advice.items():
        assert reversals({name: row}, advised(followed(case, [row]))[0]) == []
