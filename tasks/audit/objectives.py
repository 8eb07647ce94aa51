"""The ledger, the objectives and their floors."""

from ...schemas.settings import MAXIMISED
from .replay import Replay


def check_ledger(replay: Replay) -> None:
    listed = {(row.category, row.entity): row.amount for row in replay.plan["ledger"]}
    unit = replay.units.money
    for key in sorted(listed.keys() | replay.ledger.keys()):
        found = listed.get(key, 0.0)
        replay.equal("ledger.amount", key, None, found, replay.ledger[key], replay.turnover[key], unit=unit)


def ledger_totals(replay: Replay) -> dict[str, float]:
    """The objectives that are sums of the ledger."""
    revenue = sum((amount for (category, _), amount in replay.ledger.items() if category == "revenue"), 0.0)
    cost = sum((-amount for (category, _), amount in replay.ledger.items() if category != "revenue"), 0.0)
    return {"profit": revenue - cost, "revenue": revenue, "cost": cost}


def check_objectives(replay: Replay, measures: dict[str, float], reported: float | None) -> None:
    sizes = {"profit": sum(replay.turnover.values())}  # a small profit may be the difference of large sums
    unit = replay.units.objective
    for name, floor in replay.settings.floors.items():
        check = replay.at_least if name in MAXIMISED else replay.at_most
        check("objective.floor", name, None, measures[name], floor, sizes.get(name, 0), unit=unit(name))
    if reported is not None:
        name = "cost" if replay.settings.objective == "service" else replay.settings.objective
        replay.equal("objective.value", name, None, reported, measures[name], sizes.get(name, 0), unit=unit(name))
