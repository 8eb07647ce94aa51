"""What follows from given orders, worked out afresh."""

import numpy as np

from ...model.structure import Outcome
from ...model.structure.records import BROKEN, Arrays, Records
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
    levels = draft.levels
    columns = (draft.deliveries["quantity"], levels["use"], expired, levels["shortfall"], draft.usage["load"])
    return Outcome(quantities, *(np.array(column) for column in columns)), score
