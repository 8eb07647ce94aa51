"""The order in which a plan is replayed."""

from dataclasses import dataclass

from .batches import Batches, replay_batches
from .campaigns import check_schedules
from .complete import CompleteOrders, check_complete_orders
from .demand import Demand
from .firm import check_commitments, check_firm_schedule
from .firm_orders import check_order_dates, check_waiting_orders
from .fleet import check_fleets
from .hours import check_resources, use_resources
from .markets import check_markets
from .order_periods import check_order_periods
from .orders import Shipments
from .prices import check_prices
from .pull_ins import check_pull_ins
from .replay import Replay
from .shape import ByCell, tables_by_cell
from .shipments import replay_shipments
from .sites import Storage, check_cross_docks, check_storage
from .stocks import Levels, check_stocks, pay_for_stocks
from .supplies import check_supplies, count_receipts, count_withdrawals


@dataclass(frozen=True)
class Played:
    """What a replay has worked out. `measures` holds the value of each objective.

    `penalties` holds what moved orders and further days of arrival add to the ranks of their names.
    """

    replay: Replay
    tables: dict[str, ByCell]
    batches: Batches
    shipments: Shipments
    levels: Levels
    storage: Storage | None
    demand: Demand
    complete: CompleteOrders
    measures: dict[str, float]
    penalties: dict[str, float]


def play(replay: Replay) -> Played | None:
    """Nothing, if a table does not list the periods that it should."""
    tables = tables_by_cell(replay)
    if replay.violations:
        return None
    batches, shipments = play_decisions(replay)
    check_supplies(replay, tables["purchases"])
    check_resources(replay, tables["resource_load"])
    check_fleets(replay, tables["vehicles"])
    levels = check_stocks(replay, tables["inventory"])
    storage = check_storage(replay, levels.closing)
    check_cross_docks(replay, levels.closing, tables["vehicles"]["closing"])
    demand = Demand(replay)
    complete = check_complete_orders(replay, demand, tables["sales"])
    check_prices(replay, tables["sales"], demand)
    measures = pay_for_stocks(replay, levels) | check_markets(replay, tables["sales"])
    check_order_dates(replay)
    penalties = {
        "firm": check_waiting_orders(replay, "firm_batches") + check_waiting_orders(replay, "firm_shipments"),
        "just_in_time": check_pull_ins(replay),
        **check_order_periods(replay, batches, shipments),
    }
    measures = ledger_totals(replay) | measures
    return Played(replay, tables, batches, shipments, levels, storage, demand, complete, measures, penalties)


def play_decisions(replay: Replay) -> tuple[Batches, Shipments]:
    """They move the goods and hours from which each period's figures follow."""
    count_receipts(replay)
    count_withdrawals(replay)
    shipments = replay_shipments(replay)
    phases = check_schedules(replay)
    batches = replay_batches(replay, phases)
    replay.hours_used += use_resources(replay, batches)
    check_commitments(replay, batches.places, shipments.routes, (batches.parts.new, shipments.parts.new))
    check_firm_schedule(replay, phases)
    return batches, shipments


def ledger_totals(replay: Replay) -> dict[str, float]:
    """The objectives that are sums of the ledger."""
    revenue = sum((amount for (category, _), amount in replay.ledger.items() if category == "revenue"), 0.0)
    cost = sum((-amount for (category, _), amount in replay.ledger.items() if category != "revenue"), 0.0)
    return {"profit": revenue - cost, "revenue": revenue, "cost": cost}
