"""What `benchmarks/regression.py` calls worse."""

import pytest
from regression import bound_verdict, plan_verdict


def result(bound=None, **ranks):
    return {"ranks": list(ranks.items()), "bound": bound}


@pytest.mark.parametrize(
    ("now", "before", "verdict"),
    [
        (result(orders=5, cost=50), result(orders=4, cost=100), "WORSE by 20.00% in orders"),
        (result(orders=0, cost=90), result(orders=0, cost=100), "better by 10.00% in cost"),
        (result(profit=90), result(profit=100), "WORSE by 10.00% in profit"),
        (result(cost=1001), result(cost=1000), "same"),
        (result(), result(cost=1), "WORSE: no plan"),
    ],
)
def test_the_first_rank_that_differs_decides(now, before, verdict):
    assert plan_verdict(now, before) == verdict


def test_a_bound_is_worse_if_it_is_farther_from_the_plans():
    assert bound_verdict(result(80, cost=120), result(100, cost=120)) == "WORSE by 20.00%"
    assert bound_verdict(result(80, profit=50), result(100, profit=50)) == "better by 20.00%"
    assert bound_verdict(result(None, cost=120), result(100, cost=120)) == "WORSE: none"
