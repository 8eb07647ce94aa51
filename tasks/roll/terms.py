"""A period uses the dated row in force at its start, also when a new plan begins inside it."""

from collections.abc import Callable

from ..audit import Key
from .handover import OPENING_STATE, Amendment, Handover, terms_of


def keep_terms(handover: Handover) -> None:
    """Where the fresh case has other terms for now than the last one had, they win."""
    begun = handover.begun
    slices = _begun_slices(handover)
    starts: dict[str, Callable[[Key], int | None]] = {
        "stocks": lambda key: begun("stocks", key),
        "storage": slices.get,
        "supplies": lambda key: begun("supplies", key),
        "lanes": lambda key: _begun_flow(handover, key),
        "lane_products": lambda key: _begun_flow(handover, key[0]),
        "vehicle_modes": _begun_at_docks(handover, slices),
        "modes": lambda key: begun("machines", key[0]),
        "outputs": lambda key: begun("machines", key[0]),
        "inputs": lambda key: begun("machines", key[0]),
        "by_products": lambda key: begun("machines", key[0]),
        "resource_use": lambda key: begun("machines", key[0]),
        "resources": lambda key: begun("resources", key),
        "markets": lambda key: begun("markets", key),
        "substitutes": lambda key: begun("markets", key[:2]),
    }
    counted = {
        "stocks": handover.given("stock", "stocks", "initial"),
        "markets": handover.given("backlog", "markets", "opening_backlog"),
    }
    for table, start in starts.items():
        amendments = []
        for key, first in handover.old.dated[table].steady.items():
            undated = first.valid_from is None and first.valid_to is None
            if undated or key not in handover.new.dated[table].steady or (began := start(key)) is None:
                continue
            terms = terms_of(table, handover.old.dated[table].at(key, began))
            fresh = handover.new.dated[table].at(key, handover.now)
            if terms == terms_of(table, fresh) or not handover.unchanged(table, key):
                continue
            if terms is None and fresh and fresh.row in counted.get(table, ()):
                continue  # the user's opening state needs its row
            if terms is not None and fresh is None:
                terms |= dict.fromkeys(OPENING_STATE)
            amendments.append(Amendment(key, handover.now, terms))
        handover.amend(table, amendments)


def _begun_flow(handover: Handover, lane: str) -> int | None:
    """Other lanes have had their departure."""
    return handover.begun("lanes", lane) if handover.old.dated["lanes"].steady[lane].kind == "pipe" else None


def _begun_slices(handover: Handover) -> dict[str, int | None]:
    """By site. A slice starts at the last boundary of any of its stocks."""
    starts: dict[str, list[int | None]] = {}
    for key in handover.old.scales["stocks"]:
        starts.setdefault(key[0], []).append(handover.begun("stocks", key))
    return {site: _last(times) for site, times in starts.items()}


def _begun_at_docks(handover: Handover, slices: dict[str, int | None]) -> Callable[[Key], int | None]:
    """A vehicle's modes hold the goods at a cross-dock, in slices that also end at the fleets' boundaries."""
    docks = {row.node for row in handover.old.inputs["nodes"] if row.cross_dock}
    fleets = [key for key in handover.old.scales["fleet"] if key[1] in docks]
    starts = {
        vehicle: _last([slices.get(dock), *(handover.begun("fleet", key) for key in fleets if key[1] == dock)])
        for vehicle, dock in fleets
    }
    return lambda key: starts.get(key[0])


def _last(starts: list[int | None]) -> int | None:
    """Nothing has begun if one of them has its boundary now."""
    return None if None in starts else max(start for start in starts if start is not None)
