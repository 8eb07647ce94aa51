"""The ERP's files on one morning, as the short form's tables and settings."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from ...schemas.short_form import ITEMS, SITE
from ..ingest import RawCase
from ..ingest.stored import short_form_inputs
from ..timescales.clock import instant, to_wall
from .world.erp import Erp
from .world.plant import Item, Row
from .world.shop import Supply


def exported(written: RawCase, erp: Erp, horizon: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The case's own master data, with today's stock, demand and open orders. Quantities are in the items' units."""
    tables, settings = short_form_inputs(written)
    levels = {item.row: level for item, level in erp.store.level.items() if not item.is_phantom}
    on_hand = pl.col("row").replace_strict(levels, default=None, return_dtype=pl.Float64)
    daily = {
        ITEMS: tables[ITEMS].with_columns(on_hand=on_hand),
        "demand": list(_demand(erp)),
        "receipts": [_receipt(erp, supply) for supply in placed(erp)],
        "firm_orders": [_firm_order(erp, supply) for supply in erp.supplies if not supply.placed],
        "booked_hours": list(_booked_hours(erp)),
    }
    begins = to_wall(instant(written.settings.start), written.settings.timezone)
    settings |= {"start": f"today {begins:%H:%M}", "end": f"{horizon}d"}
    return {name: rows for name, rows in (tables | daily).items() if len(rows)}, settings


def placed(erp: Erp) -> list[Supply]:
    """In the order of their rows in `receipts`."""
    return [supply for supply in erp.supplies if supply.placed]


def _row(item: Item, quantity: float, **cells: object) -> Row:
    return {"product": item.product, "site": None if item.site == SITE else item.site, "quantity": quantity, **cells}


def _demand(erp: Erp) -> Iterator[Row]:
    start_of = erp.plant.days.start_of
    for order, left in erp.owed.items():
        yield _row(
            order.item,
            left,
            start=start_of(order.due),
            kind="order" if order.due < erp.day else order.kind,
            reference=order.reference,
            priority=order.priority,
            ship_complete=order.ship_complete or None,
        )
    for item, forecasts in erp.forecasts().items():
        for each in forecasts:
            end = start_of(each.end) if each.spread else None
            yield _row(
                item, each.quantity, start=start_of(each.start), end=end, kind="forecast", priority=each.priority
            )
        if forecasts and not forecasts[-1].spread:  # its span would change as the rows before it go
            yield _row(item, 0.0, start=start_of(forecasts[-1].end), kind="forecast", priority=forecasts[-1].priority)


def _receipt(erp: Erp, supply: Supply) -> Row:
    return _row(
        supply.item,
        supply.quantity,
        arrives_at=erp.plant.days.start_of(erp.expected(supply)),
        reference=supply.reference,
        supplier=supply.source and supply.source.supplier,
        started=supply.started,
        # A late order does not come sooner for being asked again, and work that has started takes its time.
        fixed=supply.fixed or supply.due <= erp.day or (supply.started and not supply.is_purchase),
    )


def _booked_hours(erp: Erp) -> Iterator[Row]:
    """The case's own come first."""
    own = ((centre, sum(centre.booked[erp.day :]), erp.day) for centre in erp.plant.centres)
    begun = ((step.operation.centre, step.hours, supply.due) for supply in erp.supplies for step in supply.steps)
    for centre, hours, until in (*own, *begun):
        if hours:
            until = erp.plant.days.start_of(max(until, erp.day))
            yield {"work_centre": centre.name, "site": centre.site, "hours": hours, "until": until}


def _firm_order(erp: Erp, supply: Supply) -> Row:
    assert supply.source is not None
    return _row(
        supply.item,
        supply.quantity,
        release_at=erp.plant.days.start_of(supply.release),
        reference=supply.reference,
        source=supply.source.kind,
        supplier=supply.source.supplier,
    )
