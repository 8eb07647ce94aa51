"""What the flows share that study a short form and publish no plan."""

import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..schemas.problems import UsageError
from ..tasks.collector import importing
from .run.signals import if_cut_short

if TYPE_CHECKING:
    from ..tasks.ingest import RawCase
    from .run.progress import Progress

Source = str | os.PathLike[str] | Mapping[str, Any]
Result = TypeVar("Result")


def as_flow(name: str, case: Source, package: str, shown: bool, body: Callable[["Progress"], Result]) -> Result:
    """Runs `body` as a flow, or as a subflow of the caller's. The tasks of `package` load while the server starts."""
    from .run.progress import Progress
    from .server import prefect_server, quiet_console

    def get_ready() -> None:
        with importing():
            import_module(f"..tasks.{package}.task", __package__)
            import_module("..tasks.validate.expectations", __package__).great_expectations()

    progress = Progress(shown)
    progress.stage("Starting")
    with progress.ticking(), prefect_server(meanwhile=get_ready):
        from prefect import flow
        from prefect.context import FlowRunContext, TaskRunContext

        from .run.prefect_records import record_crash

        results: list[Result] = []

        # As in a plan's flow, tables neither enter nor leave through Prefect.
        @flow(name=name, persist_result=False)
        def study(case: str | None) -> None:
            with if_cut_short(record_crash):
                results.append(body(progress))

        with nullcontext() if FlowRunContext.get() or TaskRunContext.get() else quiet_console():
            study(None if isinstance(case, Mapping) else os.fspath(case))
        return results[0]


def read_short_form(case: Source, settings: Mapping[str, Any] | None, as_of: date | None) -> "RawCase":
    """The valid case as it was read, with the warnings of reading it. Raises `InvalidCase`."""
    from dataclasses import replace

    from ..schemas.case import Finding, InvalidCase
    from ..tasks.ingest.task import ingest
    from ..tasks.validate.task import validate

    raw = ingest(case, settings=settings or {}, as_of=as_of)
    validate(raw)
    if raw.unexpanded is None:
        reason = "this needs a case in the short form, whose table items says how uncertain demand and supply are"
        raise InvalidCase([Finding(None, None, None, None, reason)])
    return replace(raw.unexpanded, warnings=tuple(raw.unexpanded.with_row_names(raw.unexpanded.warnings)))


def page_path(page: str | os.PathLike[str] | None) -> Path | None:
    """Checked before the work begins, so that none is lost."""
    if page is None:
        return None
    path = Path(page)
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"the page {path} must be an .html file")
    return path
