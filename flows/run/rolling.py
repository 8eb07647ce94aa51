"""Finds the plan that a run rolls forward from."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from ...schemas.problems import UsageError
from .request import Prepared

if TYPE_CHECKING:
    from ...schemas.case import Case
    from ...tasks.ingest import RawCase
    from ...tasks.publish import Lake

CARRIED = ("stock", "receipts", "vehicles", "machines", "backlog", "prices")
"""The kinds of opening state."""

Prepare = Callable[["RawCase | None", "Case", "Lake"], Prepared]


def rolling(roll_forward: bool, carry: Collection[str] = ()) -> Prepare | None:
    """The `prepare` of a request. The kinds in `carry` come from the last plan even where the case gives them."""
    if unknown := sorted(set(carry) - {*CARRIED, "all"}):
        raise UsageError(f"cannot carry {unknown[0]!r}; choose from {', '.join(CARRIED)} and all")
    if carry and not roll_forward:
        raise UsageError("state is carried only when a plan is rolled forward; add --roll-forward")
    if not roll_forward:
        return None
    return lambda raw, case, lake: _from_last_plan(raw, case, lake, CARRIED if "all" in carry else carry)


def _from_last_plan(raw: "RawCase | None", case: "Case", lake: "Lake", carry: Collection[str]) -> Prepared:
    from ...tasks.roll.task import read_last_plan, roll_forward

    assert raw is not None, "only the case as it was read shows which cells are empty"
    run_id, last = read_last_plan(lake, case.settings)
    rolled, warnings = roll_forward(raw, case, last, carry)
    return Prepared(rolled, last.plan if last else None, warnings, run_id)
