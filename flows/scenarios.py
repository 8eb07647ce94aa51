"""Plans a case and its scenarios side by side. Workers only compute: this process reads and publishes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import as_completed
from prefect.utilities.annotations import quote

from ..schemas.case import Case, Finding, InvalidCase
from ..tasks.ingest import RawCase
from ..tasks.publish import Lake, lake_tables
from ..tasks.publish.task import publish
from ..tasks.scenarios import BASE, Change, apply_changes, compare
from ..tasks.validate import validate
from .api import attempt
from .nightly_roll import Prepare
from .progress import Progress
from .record import Record
from .request import Prepared, Request
from .result import PlanResult
from .scenarios_workers import Workers
from .server import prefect_server, quiet_console


@dataclass(frozen=True)
class Variant:
    """A scenario's case, as it was read and as it was checked."""

    raw: RawCase
    case: Case
    warnings: Sequence[Finding]


def checked_variants(raw: RawCase, scenarios: Mapping[str, Sequence[Change]]) -> dict[str, Variant]:
    """The base comes first. One mistaken scenario stops all of them, before any time is spent on solving."""
    variants, errors = {BASE: Variant(raw, *validate(raw))}, []
    for name, changes in scenarios.items():
        try:
            changed = apply_changes(raw, changes)
        except InvalidCase as invalid:
            errors += invalid.errors
            continue
        try:
            variants[name] = Variant(changed, *validate(changed))
        except InvalidCase as invalid:
            errors += (replace(error, reason=f"{error.reason} (scenario {name!r})") for error in invalid.errors)
    if errors:
        raise InvalidCase(errors)
    return variants


def plan_scenarios(
    variants: Mapping[str, Variant],
    lake: Lake,
    workers: Workers,
    *,
    prepare: Prepare | None = None,
    explain: bool = True,
    finished: Callable[[PlanResult], None] = lambda _: None,
) -> dict[str, PlanResult]:
    """Each run is published when it ends. The base's comes last, and holds the `comparison`."""
    results: dict[str, PlanResult] = {}

    def scenarios(name: str, names: list[str], out: str) -> None:
        ready = {
            scenario: prepare(variant.raw, variant.case, lake) if prepare else Prepared(variant.case)
            for scenario, variant in variants.items()
        }
        with workers.ending_early():
            futures = {
                plan_scenario.submit(scenario, quote(_with_warnings(ready[scenario], variant)), explain): scenario
                for scenario, variant in variants.items()
            }
            for future in as_completed(list(futures)):
                scenario = futures[future]
                results[scenario] = replace(_result(future, scenario, ready[scenario].case), lake=lake.uri)
                if scenario != BASE:
                    publish(lake, results[scenario].tables)
                finished(results[scenario])
        base, comparison = results[BASE], compare([results[scenario].run for scenario in variants])
        tables = base.tables | {"comparison": lake_tables(base.run, {"comparison": comparison}, {})["comparison"]}
        results[BASE] = replace(base, tables=tables)
        publish(lake, tables)
        leave_comparison(name, comparison)

    lake.create()
    with prefect_server() as api, quiet_console():
        run = flow(
            scenarios, name="scenarios", task_runner=workers.task_runner(api, len(variants)), persist_result=False
        )
        run(variants[BASE].case.settings.name, list(variants), lake.uri)
    return {scenario: results[scenario] for scenario in variants}


def _with_warnings(prepared: Prepared, variant: Variant) -> Prepared:
    return replace(prepared, warnings=(*variant.warnings, *prepared.warnings))


@task(name="plan-scenario", task_run_name="{scenario}", cache_policy=NO_CACHE, persist_result=False, retries=0)
def plan_scenario(scenario: str, ready: Any, explain: bool) -> Any:
    """On a worker. It has no lake, so running it again after the worker is lost publishes nothing twice."""
    passed = {"earlier": ready.earlier, "warnings": ready.warnings, "parent_run_id": ready.parent_run_id}
    return quote(attempt(Request(ready.case, scenario=scenario, explain=explain, **passed)))


def _result(future: Any, scenario: str, case: Case) -> PlanResult:
    """A scenario whose workers all die is a failed run, and the others still count."""
    record = Record(Request(case, scenario=scenario), Progress(False))
    with record.ending_at_faults():
        return future.result().unquote()
    record.begin(case)
    return record.result()


def leave_comparison(name: str, comparison: pl.DataFrame) -> None:
    from .artifacts import _key, _leave

    _leave(f"{_key(name, None)}-comparison", "The scenarios side by side", comparison.to_dicts())
