"""The pipeline from a case to a published plan. Each stage is a Prefect task."""

import math
from asyncio import CancelledError
from collections.abc import Generator, Iterable
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial

import pyarrow as pa

from ..schemas.case import Case, Finding, InvalidCase
from ..schemas.lake import holds_plan
from ..schemas.plan import Plan
from ..tasks.accounts import account_tables, with_stock_values
from ..tasks.audit import Mended
from ..tasks.audit.task import audit
from ..tasks.ingest import RawCase
from ..tasks.ingest.task import ingest
from ..tasks.model import Model
from ..tasks.model.service import Rank, objective_rank
from ..tasks.model.task import build_model
from ..tasks.orders.tables import firm_order_warnings, order_tables
from ..tasks.publish import Lake, lake_tables
from ..tasks.publish.journal import Journal, take_turn
from ..tasks.publish.lake import PLAN_FIGURES
from ..tasks.publish.task import open_lake, publish
from ..tasks.search import Step, load_engine, needs_matrix, ranks_table, write_off_warnings
from ..tasks.search.task import state_structure
from ..tasks.solve.progress import Limits
from ..tasks.timescales import Timeline
from ..tasks.timescales.task import map_time
from ..tasks.validate.size import matrix_size
from ..tasks.validate.task import validate
from .run.log import RunLog
from .run.prefect_records import is_cancelled, leave_artifacts
from .run.progress import Progress
from .run.quality import target_gap
from .run.request import Prepared, Request
from .run.result import PlanResult, report_view
from .run.signals import Stop, stopping_on_signals
from .search import Search
from .server.outage import GONE, is_gone

_EXPLAIN_SECONDS = (5.0, 15.0)
_EXPLAIN_SHARE = 0.2
_CONFLICT_SECONDS = (30.0, 60.0)
_COMPILING = "Compiling the search. This takes up to a minute, once, and does not count towards the time limit"
_REVOKED = (
    "Prefect ended the run: its concurrency lease could not be renewed, as after a restart of the server, "
    "or its flow timed out. The next run goes on from its best plan"
)


def plan_and_publish(request: Request, progress: Progress) -> PlanResult:
    with ExitStack() as handlers:
        with ExitStack() as held:
            run = _Pipeline(request, progress, held, handlers)
            with run.log.ending_at_faults(), run.failing_if_revoked():
                raw, case = run.read()
                journal = run.wait_for_turn(case)
                with run.in_the_users_terms():
                    prepared = run.prepare(raw, case)
                    if prepared.refusal:
                        run.refuse(prepared.case, prepared.refusal)
                    else:
                        run.solve(prepared.case, prepared.earlier or request.earlier, journal)
            try:
                result = run.publish()
            except CancelledError as revocation:  # the plan is whole, and a second call adds only what is missing
                run.note(revocation)
                result = run.publish()
        try:
            return run.present(result)
        except CancelledError as revocation:
            run.note(revocation)
            return result


class _Pipeline:
    """`held` keeps the plan's lock until the run is published.

    `handlers` keeps the signal handlers to the end, so that a run that is published always gets to say so.
    """

    def __init__(self, request: Request, progress: Progress, held: ExitStack, handlers: ExitStack) -> None:
        self.request = request
        self.progress = progress
        self.held = held
        self.handlers = handlers
        self.log = RunLog(request, progress)
        self.lake = None if request.out is None else Lake(request.out)
        self.raw: RawCase | None = None
        self.case: Case | None = None
        self.journal: Journal | None = None
        self.is_unfinished = False
        self.server_is_gone = False
        if self.lake:
            self.lake.keep_apart_from(request.source)
            open_lake(self.lake)

    def read(self) -> tuple[RawCase | None, Case]:
        request = self.request
        raw = request.case
        self.log.warn(request.warnings)
        if isinstance(raw, Case):
            return None, raw
        self.progress.stage("Reading and validating")
        if not isinstance(raw, RawCase):
            raw = ingest(raw, settings=request.settings, as_of=request.as_of)
        self.log.run["name"] = raw.settings.name
        case, warnings = validate(raw, expectations=request.expectations)
        self.log.warn(warnings)
        self.raw = raw
        return raw, case

    def _traced(self, findings: Iterable[Finding]) -> list[Finding]:
        """Findings after validation name the full tables, which the user of a short form never wrote."""
        return self.raw.with_row_names(findings) if self.raw else list(findings)

    @contextmanager
    def in_the_users_terms(self) -> Generator[None]:
        try:
            yield
        except InvalidCase as invalid:
            errors = self._traced(invalid.errors) or invalid.errors
            raise InvalidCase(errors, self._traced(invalid.warnings)) from None

    @contextmanager
    def failing_if_revoked(self) -> Generator[None]:
        """Prefect ends a flow by raising this in its thread, wherever that is."""
        try:
            yield
        except CancelledError as revocation:
            self.note(revocation)
            self.is_unfinished = True
            self.log.tables.clear()
            self.log.run |= dict.fromkeys(PLAN_FIGURES)
            raise OSError(_REVOKED) from None

    def note(self, revocation: CancelledError) -> None:
        stop = self.request.stop
        stop.set()
        if isinstance(stop, Stop):
            stop.revocation = revocation

    def _has_server(self) -> bool:
        if not self.server_is_gone and is_gone():
            self.server_is_gone = True
            self.log.warn([Finding(None, None, None, None, GONE)])
        return not self.server_is_gone

    def wait_for_turn(self, case: Case) -> Journal | None:
        if self.lake is None:
            return None
        name = case.settings.name
        waiting = f"Waiting for another run of {name}"
        return self.held.enter_context(
            take_turn(self.lake, name, self.request.scenario, lambda: self.progress.stage(waiting))
        )

    def prepare(self, raw: RawCase | None, case: Case) -> Prepared:
        if self.request.prepare is None or self.lake is None:
            return Prepared(case)
        prepared = self.request.prepare(raw, case, self.lake)
        self.log.warn(self._traced(prepared.warnings))
        self.log.run["parent_run_id"] = prepared.parent_run_id or self.request.parent_run_id
        return prepared

    def refuse(self, case: Case, reason: str) -> None:
        self.log.begin(case, self.raw and self.raw.unexpanded)
        self.log.run |= {"status": "refused", "message": reason}

    def solve(self, case: Case, earlier: Plan | None, journal: Journal | None) -> None:
        log = self.log
        stop = self.request.stop
        log.begin(case, self.raw and self.raw.unexpanded)
        search = Search(log, journal, self.progress)
        self.case = case
        self.journal = journal

        self.progress.stage("Building the model")
        settings = case.settings
        limits = Limits(settings.time_limit, target_gap(settings.gap, settings.max_gap), stop, seed=settings.seed)
        timeline = map_time(case)
        log.add({"periods": timeline.periods})
        log.add({"time_mappings": timeline.mappings, "lead_time_mappings": timeline.lead_time_mappings})
        structure = state_structure(case, timeline)
        model = self._build_model(case, timeline) if self.request.extend or needs_matrix(case, structure) else None
        if structure:
            loading = load_engine(structure, cache(partial(self.progress.stage, _COMPILING)))
            limits = replace(limits, started=limits.started + loading)

        self.handlers.enter_context(stopping_on_signals(stop))
        step = search.run(case, timeline, structure, model, limits, earlier)
        if step.objective is None and model is None and limits.remaining and matrix_size(case).fits:
            # Only the matrix can tell a case with no plan from one whose plan the engine has missed.
            model = self._build_model(case, timeline)
            step = search.run(case, timeline, None, model, limits, earlier)
        del structure
        if step.objective is None:
            log.end_without_plan(step)
            if step.status == "infeasible" and model:
                self._explain_conflicts(case, timeline, step.model or model, limits)
        else:
            self._conclude(case, timeline, step)

    def _build_model(self, case: Case, timeline: Timeline) -> Model:
        model = build_model(case, timeline, self.request.extend)
        self.log.warn(self._traced(model.warnings))
        return model

    def _conclude(self, case: Case, timeline: Timeline, step: Step) -> None:
        log = self.log
        self.progress.stage("Auditing the plan")
        mended = audit(case, step.plan(), step.objective, _in_added_constraints(step.model))
        step = _as_mended(case, step, mended)
        assert step.objective is not None
        plan = mended.plan
        log.end_with(step, with_stock_values(case, plan), mended.audit)
        log.warn(write_off_warnings(case, plan))
        log.judge(case, plan)
        if not holds_plan(log.run):
            return
        bounds = {**step.rank_bounds, **({} if step.bound is None else {objective_rank(case.settings): step.bound})}
        values = {Rank(*key): value for key, value in mended.audit.ranks.items()}
        values[objective_rank(case.settings)] = step.objective
        log.add({"ranks": ranks_table(values, bounds)})
        log.add(order_tables(case, timeline, plan))
        log.warn(self._traced(firm_order_warnings(case, plan)))
        with log.surviving("listing the ledger by period"):
            log.add(account_tables(case, timeline, plan))
        if self._explains:
            with log.surviving("explaining the result"):
                from ..tasks.explain.task import explain_plan

                self.progress.stage("Explaining the plan")
                timed = math.isfinite(case.settings.time_limit)
                seconds = _within(_EXPLAIN_SHARE * step.seconds, *_EXPLAIN_SECONDS) if timed else math.inf
                point = step.point if step.model else None
                optimal = step.status == "optimal"
                limits = Limits(stop=self.request.stop, seed=case.settings.seed)
                known = {"optimal": optimal, "gap": step.gap, "order_tables": log.tables, "limits": limits}
                known["on_compiling"] = cache(partial(self.progress.stage, _COMPILING))
                log.add(explain_plan(case, timeline, step.model, plan, point, seconds, **known))

    def _explain_conflicts(self, case: Case, timeline: Timeline, model: Model, limits: Limits) -> None:
        if self._explains:
            with self.log.surviving("explaining the result"):
                from ..tasks.explain.task import explain_infeasibility

                self.progress.stage("Looking for the rows that conflict")
                seconds = _within(limits.remaining, *_CONFLICT_SECONDS)
                self.log.add({"conflicts": explain_infeasibility(case, timeline, model, seconds)})

    @property
    def _explains(self) -> bool:
        return self.request.explain and not self.request.stop.is_set()

    def publish(self) -> PlanResult:
        self._has_server()  # so that its warning is stored
        if self.lake is None:
            return self._unless_cancelled(self.log.result())
        self.progress.stage("Publishing")
        result = self.log.result()

        def last_row() -> pa.Table:
            # Writing a large plan takes long, and a cancellation counts until the run is listed.
            nonlocal result
            result = self._unless_cancelled(result)
            if self.journal:
                self.journal.confirm_turn()
            return result["runs"]

        try:
            if self.journal:
                self.journal.confirm_turn()
            publish(self.lake, result.tables, last_row)
        except OSError as fault:
            # The journal stays, so the next run has this plan to start from.
            with suppress(OSError):
                self.lake.abandon(result.run, "failed", str(fault))
            raise
        if self.journal and not self.is_unfinished:
            self.journal.clear()
        return replace(result, lake=self.lake.uri)

    def _unless_cancelled(self, result: PlanResult) -> PlanResult:
        if not is_cancelled(self.request.stop):
            return result
        self.log.cancel()
        run = dict(self.log.run)
        return replace(result, run=run, tables=result.tables | {"runs": lake_tables(run, {}, {})["runs"]})

    def present(self, result: PlanResult) -> PlanResult:
        if self.request.report and self.lake and self.case and result.status != "invalid" and not self.is_unfinished:
            with self.log.surviving("writing the report"):
                from ..tasks.report.task import report

                self.progress.stage("Writing the report")
                path = self.lake.report_path(result.run_id)
                report([report_view(result, self.case)], path)
                result = replace(result, report=path)
                result = replace(result, report_url=self.lake.keep_report(path))
        with self.log.surviving("leaving Prefect artifacts"):
            if self._has_server():
                leave_artifacts(result)
        return replace(result, warnings=tuple(self.log.warnings))


def _in_added_constraints(model: Model | None) -> set[str]:
    """The products that `extend` has a say in."""
    terms = model.extension.terms.values() if model and model.extension else ()
    return {product for rows in terms if "product" in rows.columns for product in rows["product"]}


def _as_mended(case: Case, step: Step, mended: Mended) -> Step:
    """What the search has proven holds only for plans that serve the demand as its own did."""
    faults = {fault.rule for fault in mended.faults}
    found = replace(step, objective=mended.objective)
    if "market.waiting" in faults:
        least = None if step.model and step.model.extension else 0.0  # only added costs can be negative
        return replace(found, status="feasible", bound=least, rank_bounds={})
    if "order.needless" in faults:
        within = (found.gap or 0.0) <= max(step.gap or 0.0, case.settings.gap)
        return replace(found, status=step.status if within else "feasible")
    return found


def _within(value: float, minimum: float, maximum: float) -> float:
    return min(max(value, minimum), maximum)
