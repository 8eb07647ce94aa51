"""The things that may hold up an order, and the case without each of them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import HAS_DATES
from ....schemas.tables import TABLES
from ...timescales.demand import IS_ORDER
from ..goods import PLACE
from .upstream import Part, Place, Upstream, at_places, places_in

CAUSES_IN_TURN = (
    "receipt", "other_demand", "shelf_life", "material", "commitment", "resource_capacity", "supplier_limit",
    "machine_capacity", "lane_capacity", "storage", "lead_time", "lot_size",
)  # fmt: skip
"""The first wins a tie."""

_PLENTY = 1e3
"""So many times all demand, of a product that has no source."""


class Obstacle(NamedTuple):
    """It lies in a `part`, or else everywhere. `rows` are those of a receipt or of another customer's order."""

    cause: str
    part: Part | None
    rows: tuple[int, ...] = ()

    @property
    def place(self) -> Place:
        assert isinstance(self.part, tuple)
        return self.part


def standing_limits(upstream: Upstream) -> Iterator[Obstacle]:
    """All but lead times, hours, receipts and other orders."""
    case = upstream.case
    downtime = case["downtime"]
    stocks = case["stocks"]
    work = upstream.work.filter(~pl.col("picking"))
    cargo = upstream.cargo
    bought = cargo.join(case["supplies"], left_on=["origin", "product"], right_on=["supplier", "product"])
    lanes = cargo.join(case["lanes"].select("lane", "max_quantity"), "lane")
    listed = cargo.join(case["lane_products"], ["lane", "product"])

    def is_down(kind: str, column: str) -> pl.Expr:
        return pl.col(column).is_in(downtime[kind].implode())

    def has_lots(least: str, multiple: str) -> pl.Expr:
        return (pl.col(least) > 0) | (pl.col(multiple) > 0)

    always = [
        upstream.work.filter(~HAS_DATES | pl.col("picking")),
        bought.filter(~HAS_DATES).join(listed.filter(HAS_DATES), ["lane", "product"], "anti"),
        cargo.join(bought, ["lane", "product"], "anti").join(listed.filter(HAS_DATES), ["lane", "product"], "anti"),
    ]
    limited = {
        "shelf_life": [stocks.drop_nulls("shelf_life"), case["stock_lots"]],
        "material": [stocks.join(pl.concat(rows.select(PLACE) for rows in always), PLACE, "anti")],
        "supplier_limit": [bought.filter(pl.col("capacity_per_day").is_finite() | is_down("supplier", "origin"))],
        "machine_capacity": [
            work.filter(pl.col("max_batch") > 0).filter(
                pl.min_horizontal("rate_per_hour", "max_batch").is_finite() | is_down("machine", "machine")
            )
        ],
        "lane_capacity": [lanes.filter(pl.col("max_quantity").is_finite() | is_down("lane", "lane"))],
        "storage": [stocks.filter(pl.col("capacity").is_finite()).join(upstream.work.filter("picking"), PLACE, "anti")],
        "lot_size": [
            work.filter(has_lots("min_batch", "batch_multiple")),
            *(rows.filter(has_lots("min_order", "order_multiple")) for rows in (bought, listed)),
            stocks.drop_nulls("order_period"),
        ],
    }
    for cause, frames in limited.items():
        yield from (Obstacle(cause, place) for place in sorted(set().union(*map(places_in, frames))))
    if case.settings.frozen_zone != "0m":
        yield Obstacle("commitment", None)


def without(case: Case, obstacle: Obstacle, upstream: Upstream) -> Case:
    """What its message tells the user to do."""
    cause = obstacle.cause
    if cause == "commitment":
        return replace(case, settings=replace(case.settings, frozen_zone="0m"))
    if cause == "other_demand":
        return with_tables(case, demand=case["demand"].filter(~(IS_ORDER & pl.col("row").is_in(obstacle.rows))))
    if cause == "receipt":
        return _set(
            case, "receipts", pl.col("row").is_in(obstacle.rows), arrives_at=case.settings.start, arrives_until=None
        )
    if cause == "resource_capacity":
        case = _set(case, "resources", pl.col("resource").eq(obstacle.part), hours_per_day=1e9)
        return _open(case, "resource", pl.Series([obstacle.part]))
    here = at_places([obstacle.place])
    product = pl.col("product") == obstacle.place[1]
    machines = upstream.work.filter(here)["machine"]
    lanes = upstream.cargo.filter(here)
    made = product & pl.col("machine").is_in(machines.implode())
    bought = product & pl.col("supplier").is_in(lanes["origin"].implode())
    carried = pl.col("lane").is_in(lanes["lane"].implode())
    match cause:
        case "shelf_life":
            case = _set(case, "stock_lots", here, expires_at=case.settings.end + timedelta(days=366))
            return _set(case, "stocks", here, shelf_life=None)
        case "material":
            return with_tables(case, receipts=pl.concat([case["receipts"], _plenty(case, obstacle.place)]))
        case "supplier_limit":
            return _open(_set(case, "supplies", bought, capacity_per_day=math.inf), "supplier", lanes["origin"])
        case "machine_capacity":
            case = _set(case, "outputs", made & (pl.col("max_batch") > 0), rate_per_hour=math.inf, max_batch=math.inf)
            return _open(case, "machine", machines)
        case "lane_capacity":
            return _open(_set(case, "lanes", carried, max_quantity=math.inf), "lane", lanes["lane"])
        case "storage":
            return _set(case, "stocks", here, capacity=math.inf)
        case "lead_time":
            case = _set(_set(case, "outputs", made, lead_time="0m"), "supplies", bought, lead_time="0m")
            return _set(case, "lanes", carried, lead_time="0m")
        case _:
            case = _set(case, "outputs", made, min_batch=0.0, batch_multiple=0.0)
            case = _set(case, "supplies", bought, min_order=0.0, order_multiple=0.0)
            case = _set(case, "lane_products", carried & product, min_order=0.0, order_multiple=0.0)
            return _set(case, "stocks", here, order_period=None)


def with_tables(case: Case, **tables: pl.DataFrame) -> Case:
    return replace(case, tables={**case.tables, **tables})


def _set(case: Case, table: str, where: pl.Expr, **cells: Any) -> Case:
    rows = case[table]
    changes = {
        name: pl.when(where).then(pl.lit(cell, rows.schema[name])).otherwise(name) for name, cell in cells.items()
    }
    return with_tables(case, **{table: rows.with_columns(**changes)})


def _open(case: Case, kind: str, names: pl.Series) -> Case:
    return with_tables(case, downtime=case["downtime"].filter(~pl.col(kind).is_in(names.implode()).fill_null(False)))


def _plenty(case: Case, place: Place) -> pl.DataFrame:
    per_unit = max(1.0, *case["inputs"].filter(component=place[1])["quantity"], 0.0)
    quantity = _PLENTY * per_unit * float(case["demand"]["quantity"].sum())
    row = {"row": 0, "node": place[0], "product": place[1], "arrives_at": case.settings.start, "quantity": quantity}
    return TABLES["receipts"].completed(pl.DataFrame([row | {"fixed": True}]))
