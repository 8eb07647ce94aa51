"""Mending random plans that have open orders, order sizes, setup groups, picks and complete orders."""

from random import Random

import pytest
from audit.spoiling import losses, needless_by_trial, played, with_excess
from cases import sampled
from chainplan.tasks.audit import audit, mend
from search.engine.planned import planned
from search.engine.ruled_cases import ORDER_RULES, SOURCE_RULES, ruled_factory


@pytest.mark.parametrize("seed", sampled(range(6), 6))
def test_excess_is_cut_again_within_the_rules(seed):
    case = ruled_factory(seed, ORDER_RULES + SOURCE_RULES)
    spoilt = with_excess(played(case, planned(case).plan), Random(seed), orders=3).replay.plan
    mended = mend(case, spoilt)
    assert audit(case, mended.plan, mended.objective).violations == []
    assert needless_by_trial(played(case, mended.plan)) == []
    changes = losses(audit(case, spoilt).ranks, mended.audit.ranks)
    assert next((loss for rank, loss in changes.items() if rank[0] != "cost"), 0) <= 0
