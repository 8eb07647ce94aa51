"""The verdict on a plan: its replay, and the check of its ledger, its objective and its floors."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ...schemas.settings import MAXIMISED, Settings
from ..collector import collector_paused
from .arrays import NO_TIME, floats
from .checks import Violation
from .grid import Places, place
from .hours import use_resources
from .play import Played, ledger_totals, play, play_decisions
from .ranks import Rank, rank_values
from .records import rows_of
from .replay import Replay
from .shape import by_cell, malformed
from .stocks import safety_targets


@dataclass(frozen=True)
class Audit:
    """`measures` holds the value of each objective, unless the plan's tables are malformed.

    `ranks` holds that of each rank by its name and priority, in their order, if there is no violation.
    """

    violations: list[Violation]
    measures: dict[str, float]
    ranks: dict[Rank, float] = field(default_factory=dict)


@collector_paused()
def audit(case: Case, plan: Plan, objective: float | None = None) -> Audit:
    """Checks every rule and every figure of `plan`, and that it is worth `objective` if that is given."""
    return replayed(case, plan, objective)[0]


def replayed(case: Case, plan: Plan, objective: float | None) -> tuple[Audit, Played | None]:
    if faults := list(malformed(plan)):
        return Audit(faults, {}), None
    replay = Replay(case, plan)
    played = play(replay)
    return (Audit(replay.violations, {}) if played is None else verdict(played, objective)), played


def verdict(played: Played, objective: float | None = None) -> Audit:
    replay = played.replay
    _check_ledger(replay)
    _check_objectives(replay, played.measures, objective)
    violations = list(dict.fromkeys(replay.violations))
    return Audit(violations, played.measures, {} if violations else rank_values(played))


@collector_paused()
def earned_before(case: Case, plan: Plan, cutoff: int) -> dict[str, float]:
    """The profit, revenue and cost of an audited plan up to an instant."""
    replay = Replay(case, plan, cutoff)
    play(replay)
    return ledger_totals(replay)


@collector_paused()
def hours_taken(case: Case, plan: Plan, cutoff: int) -> pl.DataFrame:
    """The `hours` that an audited plan's batches from before an instant take, by `resource`, `start` and `end`."""
    replay = Replay(case, plan)
    batches, _ = play_decisions(replay)
    hours = use_resources(replay, batches[batches.places.time < cutoff])
    loads = by_cell(replay, "resource_load").with_values(hours=hours)
    return loads.filter(pl.col("hours") > 0).select("resource", "start", "end", "hours")


def spare_stock(case: Case, plan: Plan) -> pl.DataFrame:
    """What an audited plan has to `spare` beyond its outflow and safety stock, by `node`, `product` and `start`."""
    played = play(Replay(case, plan))
    assert played is not None
    spare = played.levels.spare(safety_targets(played.replay, played.levels.outflow))
    return played.tables["inventory"].with_values(spare=spare).select("node", "product", "start", "spare")


def reported_objective(settings: Settings) -> str:
    return "cost" if settings.objective == "service" else settings.objective


def _check_ledger(replay: Replay) -> None:
    listed = {(row.category, row.entity): row.amount for row in rows_of(replay.plan["ledger"])}
    keys = sorted(listed.keys() | replay.ledger.keys())
    found, due, size = (floats(each.get(key, 0.0) for key in keys) for each in (listed, replay.ledger, replay.turnover))
    places = Places(keys, np.arange(len(keys)), np.full(len(keys), NO_TIME))
    replay.equal("ledger.amount", places, found, due, size, unit=replay.money)


def _check_objectives(replay: Replay, measures: dict[str, float], reported: float | None) -> None:
    sizes = {"profit": sum(replay.turnover.values())}  # a small profit may be the difference of large sums

    def unit(name: str) -> float:
        return replay.units.objective(name)

    for name, floor in replay.settings.floors.items():
        check = replay.at_least if name in MAXIMISED else replay.at_most
        check("objective.floor", place(name), measures[name], floor, sizes.get(name, 0), unit=unit)
    if reported is not None:
        name = reported_objective(replay.settings)
        replay.equal("objective.value", place(name), reported, measures[name], sizes.get(name, 0), unit=unit)
