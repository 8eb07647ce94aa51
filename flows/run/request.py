"""Everything that can be asked of one run, and the plan that it rolls forward from."""

import os
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any

from ...schemas.problems import UsageError

if TYPE_CHECKING:
    from ...schemas.case import Case, Finding
    from ...schemas.plan import Plan
    from ...tasks.ingest import RawCase
    from ...tasks.publish import Lake

CARRIED = ("stock", "receipts", "vehicles", "machines", "backlog", "prices")
"""The kinds of opening state."""


@dataclass(frozen=True)
class Prepared:
    """The case to plan and store in place of the one that was read, and a plan to start from.

    With a `refusal`, the case is not planned, unless it is a scenario that drops rows on purpose.
    """

    case: "Case"
    earlier: "Plan | None" = None
    warnings: "Sequence[Finding]" = ()
    parent_run_id: str | None = None
    refusal: str | None = None


Prepare = Callable[["RawCase | None", "Case", "Lake"], Prepared]


@dataclass(frozen=True)
class Request:
    """`settings` and `as_of` apply to a case that has yet to be read. Without `out`, nothing is written.

    `prepare` runs under the plan's lock, so it sees the run before this one. Its `RawCase` is None if the request
    holds a `Case`. Setting `stop` ends the search with the best plan so far.
    """

    case: "str | os.PathLike[str] | Mapping[str, Any] | RawCase | Case"
    out: str | os.PathLike[str] | None = None
    _: KW_ONLY
    settings: Mapping[str, Any] = field(default_factory=dict)
    as_of: date | None = None
    scenario: str | None = None
    parent_run_id: str | None = None
    earlier: "Plan | None" = None
    warnings: "Sequence[Finding]" = ()
    prepare: Prepare | None = None
    extend: Callable[[Any], object] | None = None
    expectations: bool = True
    explain: bool = True
    report: bool = False
    progress: bool = False
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def source(self) -> str | None:
        """Where the case is, unless it is in memory."""
        return os.fspath(self.case) if isinstance(self.case, str | os.PathLike) else None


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
    from ...tasks.roll import check_export
    from ...tasks.roll.task import read_last_plan, roll_forward

    assert raw is not None, "only the case as it was read shows which cells are empty"
    run_id, last = read_last_plan(lake, case.settings)
    refusal, doubts = check_export(raw, last, carry)
    rolled, warnings = roll_forward(raw, case, last, carry)
    return Prepared(rolled, last.plan if last else None, [*doubts, *warnings], run_id, refusal)
