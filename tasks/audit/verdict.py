"""The order in which a plan is replayed, and the check of its ledger, its objective and its floors."""

from dataclasses import dataclass

import numpy as np

from ...schemas.case import Case
from ...schemas.plan import Plan
from ...schemas.settings import MAXIMISED
from ..collector import collector_paused
from .arrays import NO_TIME, floats
from .batches import Batches, check_resources, replay_batches
from .campaigns import Phases, check_schedules
from .checks import Violation
from .demand import Demand
from .firm import check_commitments, check_firm_schedule
from .fleet import check_fleets
from .grid import Places, place
from .markets import check_markets
from .orders import Shipments
from .prices import check_prices
from .records import rows_of
from .replay import Replay
from .shape import ByCell, malformed, tables_by_cell
from .shipments import replay_shipments
from .sites import Storage, check_cross_docks, check_storage
from .stocks import Levels, check_stocks, pay_for_stocks
from .supplies import check_supplies, count_receipts, count_withdrawals


@dataclass(frozen=True)
class Audit:
    """`measures` holds the value of each objective. It is empty if the plan's tables are malformed."""

    violations: list[Violation]
    measures: dict[str, float]


@dataclass(frozen=True)
class Played:
    """What a replay has worked out."""

    phases: Phases
    batches: Batches
    shipments: Shipments
    levels: Levels
    storage: Storage | None
    demand: Demand
    sales: ByCell
    measures: dict[str, float]


@collector_paused()
def audit(case: Case, plan: Plan, objective: float | None = None) -> Audit:
    """Checks every rule and every figure of `plan`, and that it is worth `objective` if that is given."""
    if faults := list(malformed(plan)):
        return Audit(faults, {})
    replay = Replay(case, plan)
    if (played := play(replay)) is None:
        return Audit(replay.violations, {})
    _check_ledger(replay)
    _check_objectives(replay, played.measures, objective)
    return Audit(list(dict.fromkeys(replay.violations)), played.measures)


@collector_paused()
def earned_before(case: Case, plan: Plan, cutoff: int) -> dict[str, float]:
    """The profit, revenue and cost of an audited plan up to an instant."""
    replay = Replay(case, plan, cutoff)
    play(replay)
    return _ledger_totals(replay)


def play(replay: Replay) -> Played | None:
    """Nothing, if a table does not list the periods that it should."""
    tables = tables_by_cell(replay)
    if replay.violations:
        return None

    # The decisions, which move goods and hours.
    count_receipts(replay)
    count_withdrawals(replay)
    shipments = replay_shipments(replay)
    phases = check_schedules(replay)
    batches = replay_batches(replay, phases)
    check_commitments(replay)
    check_firm_schedule(replay, phases)

    # What follows from them in each period.
    check_supplies(replay, tables["purchases"])
    check_resources(replay, tables["resource_load"])
    check_fleets(replay, tables["vehicles"])
    levels = check_stocks(replay, tables["inventory"])
    storage = check_storage(replay, levels.closing)
    check_cross_docks(replay, levels.closing, tables["vehicles"]["closing"])
    demand = Demand(replay)
    check_prices(replay, tables["sales"], demand)
    measures = pay_for_stocks(replay, levels) | check_markets(replay, tables["sales"])
    return Played(
        phases, batches, shipments, levels, storage, demand, tables["sales"], _ledger_totals(replay) | measures
    )


def _check_ledger(replay: Replay) -> None:
    listed = {(row.category, row.entity): row.amount for row in rows_of(replay.plan["ledger"])}
    keys = sorted(listed.keys() | replay.ledger.keys())
    found, due, size = (floats(each.get(key, 0.0) for key in keys) for each in (listed, replay.ledger, replay.turnover))
    places = Places(keys, np.arange(len(keys)), np.full(len(keys), NO_TIME))
    replay.equal("ledger.amount", places, found, due, size, unit=replay.money)


def _ledger_totals(replay: Replay) -> dict[str, float]:
    """The objectives that are sums of the ledger."""
    revenue = sum((amount for (category, _), amount in replay.ledger.items() if category == "revenue"), 0.0)
    cost = sum((-amount for (category, _), amount in replay.ledger.items() if category != "revenue"), 0.0)
    return {"profit": revenue - cost, "revenue": revenue, "cost": cost}


def _check_objectives(replay: Replay, measures: dict[str, float], reported: float | None) -> None:
    sizes = {"profit": sum(replay.turnover.values())}  # a small profit may be the difference of large sums

    def unit(name: str) -> float:
        return replay.units.objective(name)

    for name, floor in replay.settings.floors.items():
        check = replay.at_least if name in MAXIMISED else replay.at_most
        check("objective.floor", place(name), measures[name], floor, sizes.get(name, 0), unit=unit)
    if reported is not None:
        name = "cost" if replay.settings.objective == "service" else replay.settings.objective
        replay.equal("objective.value", place(name), reported, measures[name], sizes.get(name, 0), unit=unit)
