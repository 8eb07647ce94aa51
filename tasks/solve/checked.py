"""HiGHS reports a refused call only by what the call returns. Here none of those goes unread."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

# Its subclass `highspy.Highs` prints a banner on standard output before it can be silenced.
from highspy._core import _Highs as Highs
from scipy.sparse import csr_array

from .problem import Problem
from .state import Finished

SMALLEST_ENTRY = 1e-12
"""HiGHS drops matrix entries up to this size, and takes no lower setting."""

_CHANGES = ("pass", "add", "change", "delete")


class CheckedHighs(Highs):
    """Raises `Finished` when HiGHS refuses a model or a change to it, as it does with numbers beyond its range.

    Solving on would answer another problem. What is known so far stands.
    """

    def setOptionValue(self, option: str, value: Any) -> highspy.HighsStatus:  # pyright: ignore[reportIncompatibleMethodOverride]
        status = super().setOptionValue(option, value)
        if status == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refuses {value!r} for its option {option}")
        return status


def _checked(change: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*arguments: Any) -> Any:
        status = change(*arguments)
        if status == highspy.HighsStatus.kError:
            raise Finished
        return status

    return checked


for _name in dir(Highs):
    if _name.startswith(_CHANGES):
        setattr(CheckedHighs, _name, _checked(getattr(Highs, _name)))


def without_tiny_entries(problem: Problem) -> Problem:
    """Each row gives way by what its dropped entries could add, so that bounds stay valid.

    An unbounded variable is taken to be of ordinary size: `scaling.py` and `tasks/units` see to that.
    """
    tiny = np.abs(problem.matrix.data) <= SMALLEST_ENTRY
    if not tiny.any():
        return problem
    entries = problem.matrix.tocoo()
    ends = np.abs([problem.lower, problem.upper])
    reach = np.where(np.isfinite(ends), ends, 0.0).max(axis=0)
    give = np.zeros(len(problem.row_lower))
    np.add.at(give, entries.row[tiny], np.abs(entries.data[tiny]) * reach[entries.col[tiny]])
    give[give < 1e-9] = 0.0  # an equation stays one
    matrix = csr_array((entries.data[~tiny], (entries.row[~tiny], entries.col[~tiny])), shape=entries.shape)
    return replace(problem, matrix=matrix, row_lower=problem.row_lower - give, row_upper=problem.row_upper + give)
