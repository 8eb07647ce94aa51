"""The case's receipts and firm orders, as the first open orders of a run."""

from collections.abc import Iterator

from ....schemas.case import Case
from .plant import Item, Plant, Row, Source
from .shop import Supply


def opening_supplies(short: Case, plant: Plant) -> list[Supply]:
    """Each gets a reference of its own, by which a plan can name it."""
    receipts = (supply for row in short["receipts"].to_dicts() for supply in _receipts(row, plant))
    firm = (_firm_order(row, plant) for row in short["firm_orders"].to_dicts())
    in_time = (
        supply
        for supply in firm
        if short.settings.move_overdue or (supply.due if supply.is_purchase else supply.release) >= 0
    )
    return [*receipts, *in_time]


def _receipts(row: Row, plant: Plant) -> Iterator[Supply]:
    """One that arrives over several days is a receipt on each."""
    days = plant.days
    item = plant.item_of(row)
    first = days.first_from(row["arrives_at"])
    reference = f"receipts-{row['row']}"
    if row["option"] is not None:
        source = plant.sources[row["option"]]
        release = days.last_release(first, source.lead_time)
        yield Supply(item, source, row["quantity"], reference, release, first, first, started=False, fixed=row["fixed"])
        return
    last = max(first, days.first_from(row["arrives_until"])) if row["arrives_until"] else first
    arrivals = range(min(first + 1, last), last + 1)
    source = _sender(item, row["supplier"])
    fixed = row["fixed"] or len(arrivals) > 1
    for day in arrivals:
        yield Supply(item, source, row["quantity"] / len(arrivals), f"{reference}-{day}", -1, day, day, fixed=fixed)


def _sender(item: Item, supplier: str | None) -> Source | None:
    named = [source for source in item.sources if supplier and source.supplier == supplier]
    return next(iter(named or item.sources), None)


def _firm_order(row: Row, plant: Plant) -> Supply:
    source = plant.sources[row["option"]]
    release = plant.days.holding(row["release_at"])
    due = plant.days.after(release, source.lead_time)
    reference = f"firm_orders-{row['row']}"
    return Supply(plant.item_of(row), source, row["quantity"], reference, release, due, due, False, False)
