"""Everything that can be asked of one run."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ...schemas.case import Case, Finding
    from ...schemas.plan import Plan
    from ...tasks.ingest import RawCase
    from ...tasks.publish import Lake


@dataclass(frozen=True)
class Prepared:
    """The case to plan and store in place of the one that was read, and a plan to start from."""

    case: "Case"
    earlier: "Plan | None" = None
    warnings: "Sequence[Finding]" = ()
    parent_run_id: str | None = None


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
    prepare: "Callable[[RawCase | None, Case, Lake], Prepared] | None" = None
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
