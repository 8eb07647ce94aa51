"""The order in which a plan is replayed."""

from dataclasses import dataclass

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..collector import collector_paused
from .batches import check_resources, replay_batches
from .campaigns import check_schedules
from .firm import check_commitments, check_firm_schedule
from .fleet import check_fleets, replay_trips
from .markets import check_markets
from .objectives import check_ledger, check_objectives, ledger_totals
from .prices import check_prices
from .replay import Replay, Violation
from .shape import malformed
from .shipments import replay_shipments
from .sites import check_cross_docks, check_storage
from .stocks import check_stocks
from .supplies import check_supplies, count_receipts, count_withdrawals


@dataclass(frozen=True)
class Audit:
    """`measures` holds the value of each objective. It is empty if the plan's tables are malformed."""

    violations: list[Violation]
    measures: dict[str, float]


@collector_paused()
def audit(case: Case, plan: Plan, objective: float | None = None) -> Audit:
    """Checks every rule and every figure of `plan`, and that it is worth `objective` if that is given."""
    if faults := list(malformed(plan)):
        return Audit(faults, {})
    replay = Replay(case, plan)
    measures = _play(replay)
    check_ledger(replay)
    check_objectives(replay, measures, objective)
    return Audit(replay.violations, measures)


@collector_paused()
def earned_before(case: Case, plan: Plan, cutoff: int) -> dict[str, float]:
    """The profit, revenue and cost of an audited plan up to an instant."""
    replay = Replay(case, plan, cutoff)
    _play(replay)
    return ledger_totals(replay)


def _play(replay: Replay) -> dict[str, float]:
    """Returns the value of each objective."""
    # The decisions, which move goods, vehicles and hours.
    count_receipts(replay)
    count_withdrawals(replay)
    replay_shipments(replay)
    replay_trips(replay)
    phases = check_schedules(replay)
    replay_batches(replay, phases)
    check_commitments(replay)
    check_firm_schedule(replay, phases)

    # What follows from them in each period.
    stocks = replay.by_period("inventory", "stocks")
    sales = replay.by_period("sales", "markets")
    check_supplies(replay)
    check_resources(replay)
    check_storage(replay, stocks)
    check_cross_docks(replay, stocks, check_fleets(replay))
    check_prices(replay, sales)
    measures = check_stocks(replay, stocks) | check_markets(replay, sales)
    return ledger_totals(replay) | measures
