"""What follows from given orders, worked out afresh."""

import numpy as np

from ...model.structure import Outcome
from ...model.structure.records import BROKEN, NONE, Arrays, Records
from .kernels.entries import work_out
from .kernels.state import empty_draft
from .least_loads import underfilled

_LENIENCY = 1e3
"""Rounding all the orders of a plan can add up to more than the noise of one."""


def outcome_of(s: Arrays, quantities: Records) -> tuple[Outcome, Records]:
    """With its score, worked out afresh. A lane below its least load is a broken rule."""
    draft = empty_draft(s)
    draft.counts["leniency"] = _LENIENCY
    expired = np.zeros(len(s.buckets))
    work_out(s, draft, quantities, expired)
    score = draft.change.copy()
    score[BROKEN] += len(underfilled(s, draft))
    score[abs(score) <= rank_noise(s)] = 0.0
    levels = draft.levels
    columns = (draft.deliveries["quantity"], levels["use"], expired, levels["shortfall"], draft.usage["load"])
    return Outcome(quantities, *(np.array(column) for column in columns)), score


def rank_noise(s: Arrays) -> Records:
    """For each place of a score: what rounding alone can add to a lateness, or to the shortfall of safety stock."""
    goals = s.goals[0]
    noise = np.zeros(goals["ranks"])
    if goals["safety_rank"] != NONE:
        unit_days = _LENIENCY * goals["horizon_days"] * s.stocks["noise"]
        demands = s.demands[s.demands["rank"] != NONE]
        np.maximum.at(noise, demands["rank"], demands["weight"] * unit_days[demands["stock"]])
        noise[goals["safety_rank"]] = (s.stocks["safety_weight"] * unit_days)[s.stocks["guarded"]].max(initial=0.0)
    return noise
