"""What a run has found so far. Whenever it ends, this is what is published."""

import json
import uuid
from collections.abc import Generator, Iterable, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.lake import FORMAT_VERSION, PLANNED, SCHEMAS, STORED_SHORT_FORM, Run, conform
from ...schemas.plan import Plan
from ...tasks.audit import Audit
from ...tasks.ingest import RawCase, as_inputs
from ...tasks.ingest.stored import packed_short_form, without_unused_additions
from ...tasks.publish import input_hash, lake_tables
from ...tasks.solve.progress import Iteration
from .progress import Progress
from .quality import caution, refusal
from .request import Request
from .result import PlanResult

_VIOLATIONS_KEPT = 200
_WHY_NO_PLAN = {
    "infeasible": "no plan meets every rule",
    "unbounded": "the objective has no limit: something earns money without any capacity or demand to hold it back",
    "no_plan": "the search ended before it found a plan; allow more time",
}


class RunLog:
    def __init__(self, request: Request, progress: Progress) -> None:
        self.run: Run = dict.fromkeys(["run_id", *SCHEMAS["runs"]]) | {
            "run_id": uuid.uuid4().hex[:16],
            "name": str(request.settings.get("name") or PurePath(request.source or "plan").stem),
            "scenario": request.scenario,
            "started_at": datetime.now(UTC),
            "as_of": request.as_of,
            "seconds": 0.0,
            "stopped": False,
            "parent_run_id": request.parent_run_id,
            "version": version("chainplan"),
            "format_version": FORMAT_VERSION,
        }
        self.inputs: dict[str, pl.DataFrame] = {}
        self.tables: dict[str, pl.DataFrame] = {}
        self.iterations: list[dict[str, Any]] = []
        self.errors: list[Finding] = []
        self.warnings: list[Finding] = []
        self._progress = progress

    def begin(self, case: Case, short_form: RawCase | None = None) -> None:
        """The run starts when its turn has come, so the run that started last is the one that was published last."""
        self.inputs, settings = as_inputs(case)
        if short_form:
            self.tables[STORED_SHORT_FORM] = packed_short_form(short_form)
        self.run |= {key: getattr(case.settings, key) for key in ("name", "start", "end", "timezone")} | {
            "started_at": datetime.now(UTC),
            "objective_name": case.settings.objective,
            "settings": json.dumps(settings),
            "input_hash": input_hash(*without_unused_additions(self.inputs, settings)),
        }

    def warn(self, warnings: Iterable[Finding]) -> None:
        for warning in warnings:
            self.warnings.append(warning)
            self._progress.say(f"warning: {warning}")

    def add(self, tables: Mapping[str, pl.DataFrame]) -> None:
        """A table that does not fit its declaration fails here, and not when the plan is to be published."""
        self.tables |= {name: conform(name, frame) for name, frame in tables.items()}

    def end_without_plan(self, step: Iteration) -> None:
        reason = "the search was stopped before it found a plan" if self.run["stopped"] else None
        self.run |= {"status": step.status, "bound": step.bound, "message": reason or _WHY_NO_PLAN[step.status]}

    def end_with(self, step: Iteration, plan: Plan, audit: Audit) -> None:
        if audit.violations:
            message = "the plan failed its audit and is not published; this is a fault in chainplan"
            self._fail("failed", message, [_note(f"audit: {found}") for found in audit.violations[:_VIOLATIONS_KEPT]])
            return
        self.add(plan)
        self.run |= {key: getattr(step, key) for key in ("status", "objective", "bound", "gap")}
        self.run |= {key: audit.measures[key] for key in ("profit", "revenue", "cost", "fill_rate")}
        if self.run["stopped"]:
            self.run["message"] = "the search was stopped, and this is its best plan"

    def judge(self, case: Case, plan: Plan) -> None:
        """Warns of a poor plan, and refuses one beyond `max_gap`."""
        if warning := caution(self.run, case, plan):
            self.run["caution"] = warning
            self.warn([_note(warning)])
        if reason := refusal(self.run["status"], self.run["gap"], case.settings.max_gap):
            self.run["status"] = "refused"
            self.run["message"] = f"{reason}, so the plan is for inspection only. Allow more time, or raise max_gap"

    def cancel(self) -> None:
        """A verdict on the case, or a fault, says more than the cancellation does, and stays."""
        if self.run["status"] == "no_plan":
            self.run["message"] = "the search had not found a plan yet"
        elif self.run["status"] in (*PLANNED, "refused"):
            self.run["message"] = "its best plan is for inspection only, and does not become the latest"
        else:
            return
        self.run["status"] = "cancelled"

    @contextmanager
    def ending_at_faults(self) -> Generator[None]:
        """A bad case or a fault ends the block, and becomes the run's status."""
        try:
            yield
        except InvalidCase as invalid:
            self.warn(warning for warning in invalid.warnings if warning not in self.warnings)
            count = len(invalid.errors)
            self._fail("invalid", f"the input has {count} error{'s' * (count != 1)}", invalid.errors)
        except Exception as fault:
            self._fail("failed", _described(fault), [_note(_described(fault))])

    @contextmanager
    def surviving(self, what: str) -> Generator[None]:
        """A fault ends the block and is shown, but costs no plan."""
        try:
            yield
        except Exception as fault:
            self.warn([_note(f"{what} failed: {_described(fault)}")])

    def result(self) -> PlanResult:
        self.run["finished_at"] = datetime.now(UTC)
        levels = {"error": self.errors, "warning": self.warnings}
        findings = [{"level": level, **vars(finding)} for level, found in levels.items() for finding in found]
        logs = {"findings": findings, "iterations": self.iterations}
        tables = self.tables | {name: pl.DataFrame(rows, schema=SCHEMAS[name]) for name, rows in logs.items()}
        return PlanResult(
            dict(self.run), lake_tables(self.run, tables, self.inputs), tuple(self.errors), tuple(self.warnings)
        )

    def _fail(self, status: str, message: str, errors: Iterable[Finding]) -> None:
        self.errors += errors
        self.run |= {"status": status, "message": message}


def _note(reason: str) -> Finding:
    return Finding(None, None, None, None, reason)


def _described(fault: Exception) -> str:
    return str(fault) if isinstance(fault, OSError) else f"{type(fault).__name__}: {fault}"
