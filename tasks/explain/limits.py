"""Every limit and promise of the input, as a way in which the model's arrays can give way."""

from collections.abc import Iterator

import polars as pl

from ...schemas.declare import INSTANT
from ..model import Model
from ..model.algebra import values_of
from ..model.families.campaign import MODE, list_mode_periods
from ..model.families.fleet import PARKING, TRIP
from ..model.families.pricing import MARKET
from ..model.families.stock import STOCK
from ..model.families.transport import DEPARTURE
from ..model.movement import received
from ..solve.problem import Floats

SETTINGS = "plan.toml"
BLOCKER = ["cause", "entity", "product"]
Blocker = tuple[str, str | None, str | None]

_COLUMNS = {
    # The input cell.
    "table": (pl.String, None),
    "row": (pl.Int64, None),
    "column": (pl.String, None),
    "start": (INSTANT, None),
    # The shortages' cause that it stands for, and whether the plan has none of it to spare.
    "cause": (pl.String, None),
    "entity": (pl.String, None),
    "product": (pl.String, None),
    "exhausted": (pl.Boolean, True),
    # `exact` gives way as a change of the input would. `stand_in` does so roughly, with the integers fixed.
    "exact": (pl.Boolean, True),
    "stand_in": (pl.Boolean, False),
    # A unit of give, up to `most`, adds `on_constraint` to a row and acts as `as_variable` units of a variable.
    "constraint": (pl.Int64, None),
    "on_constraint": (pl.Float64, -1.0),
    "variable": (pl.Int64, None),
    "as_variable": (pl.Float64, 1.0),
    "most": (pl.Float64, float("inf")),
    # The give that one more in the cell buys: negative if it takes one less, 0 if closed, null if not measured.
    "per_unit": (pl.Float64, None),
    # The cell moves by the sum of its periods' give, and not by the largest.
    "summed": (pl.Boolean, False),
}
_Value = pl.Expr | float | bool | None


def list_limits(model: Model, point: Floats) -> pl.DataFrame:
    """Promises come first, then the limits that they can meet."""
    families = (_promises, _firm, _goods_on_hand, _lot_sizes, _room, _sources, _machines, _transport)
    parts = [part for family in families for part in family(model, point) if part is not None]
    schema = {name: dtype for name, (dtype, _) in _COLUMNS.items()}
    return pl.concat([pl.DataFrame(schema=schema), *parts])


def _limits(
    frame: pl.DataFrame | None, cell: str, cause: str | None, entity: str | None, **given: _Value
) -> pl.DataFrame | None:
    if frame is None or frame.is_empty():
        return None
    table, column = cell.rsplit(".", 1)
    values = {name: default for name, (_, default) in _COLUMNS.items()}
    values |= {name: pl.col(name) for name in ("row", "start", "constraint") if name in frame.columns}
    if cause in ("supplier_limit", "storage") and "product" in frame.columns:
        values["product"] = pl.col("product")
    values |= {"table": table, "column": column, "cause": cause, "entity": entity and pl.col(entity)} | given
    return frame.with_columns(
        (value if isinstance(value, pl.Expr) else pl.lit(value)).cast(_COLUMNS[name][0]).alias(name)
        for name, value in values.items()
    ).select(list(_COLUMNS))


def _joined(model: Model, constraint: str, other: pl.DataFrame, key: list[str]) -> pl.DataFrame | None:
    """`other` with the numbers of its constraints, if the model has any."""
    rows = model.constraints.get(constraint)
    return None if rows is None else rows.select(*key, "constraint").join(other, key, maintain_order="left")


def _promises(model: Model, _: Floats) -> Iterator[pl.DataFrame | None]:
    rows, periods = model.constraints, model.families.markets.periods
    served = _joined(model, "market_balance", periods.filter("must_serve", pl.col("most_demand") > 0), MARKET)
    unmet = {"on_constraint": 1.0, "per_unit": -1.0}
    yield _limits(served, "markets.must_serve", None, None, summed=True, most=pl.col("most_demand"), **unmet)
    owed = _joined(model, "market_balance", periods.filter(pl.col("opening_backlog") > 0), MARKET)
    yield _limits(owed, "markets.opening_backlog", None, None, most=pl.col("opening_backlog"), **unmet)
    yield _limits(rows.get("lateness"), "markets.max_lateness", None, None)
    yield _limits(rows.get("final_stock"), "stocks.final_min", "commitment", "node", **unmet)
    for name in model.families.timeline.case.settings.floors:
        frame = rows.get(f"{name}_floor")
        if name in ("cost", "average_stock", "target_distance"):
            yield _limits(frame, f"{SETTINGS}.max_{name}", "commitment", None, per_unit=1.0)
            continue
        size = 1.0
        if name == "fill_rate":
            paying = periods.filter(pl.col("highest_price") >= 0)
            steady = (paying["most_demand"] == paying["least_demand"]).all()
            wanted = (pl.col("most_demand") + pl.col("opening_backlog")) * model.units.share_of_total(name)
            size = paying.select(wanted.sum()).item() if steady else None
        yield _limits(frame, f"{SETTINGS}.min_{name}", "commitment", None, on_constraint=1.0, per_unit=size and -size)


def _firm(model: Model, _: Floats) -> Iterator[pl.DataFrame | None]:
    for table, column, entity in (
        ("firm_shipments", "quantity", "lane"),
        ("firm_trips", "count", "lane"),
        ("firm_batches", "quantity", "machine"),
        ("firm_schedule", "phase", "machine"),
    ):
        if (rows := model.constraints.get(table)) is None:
            continue
        for side in (1.0, -1.0):
            size = None if column == "phase" else -side
            firm = rows.drop_nulls("row")
            yield _limits(firm, f"{table}.{column}", "commitment", entity, on_constraint=side, per_unit=size)
        yield _limits(rows.filter(pl.col("row").is_null()), f"{SETTINGS}.frozen_zone", "commitment", entity)


def _goods_on_hand(model: Model, _: Floats) -> Iterator[pl.DataFrame | None]:
    """Less of what comes into a stock whatever the plan does."""
    timeline, periods = model.families.timeline, model.families.stocks.periods
    balances = _joined(model, "stock_balance", periods, STOCK)
    if balances is None:
        return
    opening = balances.filter(pl.col("initial") > 0, period=0)
    yield _limits(opening, "stocks.initial", None, None, on_constraint=1.0, per_unit=-1.0, most=pl.col("initial"))
    for places, balance, at_market in (
        (periods, balances, False),
        (model.families.markets.periods.rename({"market": "node"}), model.constraints.get("market_balance"), True),
    ):
        if balance is None:
            continue
        receipts = timeline.case["receipts"].join(places.select("node", "product", "scale").unique(), STOCK[:2])
        due = received(timeline, receipts.filter(pl.col("serves").is_null()), at_market=at_market).sort("row", "period")
        due = due.select(
            *STOCK[:2], "row", "share", "coefficient", early=pl.col("period") < 0, period=pl.col("period").clip(0)
        )
        less = {"per_unit": -pl.col("share"), "most": pl.col("coefficient")}
        if at_market:
            # Any other market takes what it does not need as surplus.
            dumps = balance.filter(pl.col("highest_price") < 0).rename({"market": "node"}).drop("row")
            yield _limits(due.join(dumps, STOCK, maintain_order="left"), "receipts.quantity", None, None, **less)
            continue
        # What cannot leave in its period adds to the closing level just as `kept` does, but for the balance itself.
        waits = pl.when(~pl.col("early") & ~pl.col("same_period_use")).then("kept")
        due = due.join(balance.drop("row"), STOCK, maintain_order="left")
        yield _limits(due, "receipts.quantity", None, None, on_constraint=1.0, variable=waits, as_variable=-1.0, **less)


def _lot_sizes(model: Model, _: Floats) -> Iterator[pl.DataFrame | None]:
    rows, lower = model.constraints, {"on_constraint": 1.0, "per_unit": -1.0}
    yield _limits(rows.get("carrier_minimum"), "lanes.min_quantity", "lot_size", "lane", **lower)
    yield _limits(rows.get("batch_minimum"), "outputs.min_batch", "lot_size", "machine", **lower)
    for side in (1.0, -1.0):
        rest = {"on_constraint": side, "most": pl.col("batch_multiple")}
        yield _limits(rows.get("batch_lots"), "outputs.batch_multiple", "lot_size", "machine", **rest)
    owed = rows.get("campaign_quantity")
    yield _limits(owed, "modes.min_campaign_quantity", "lot_size", "machine", summed=True, **lower)
    for constraint, column in (("campaign_minimum", "min_campaign_time"), ("campaign_maximum", "max_campaign_time")):
        if constraint in rows:
            timed = _joined(model, constraint, list_mode_periods(model.families.timeline), MODE)
            yield _limits(timed, f"modes.{column}", "lot_size", "machine")


def _room(model: Model, _: Floats) -> Iterator[pl.DataFrame | None]:
    rows, docks = model.constraints, model.families.timeline.case["nodes"].select("node", "row")
    dated = pl.col("row").is_not_null().cast(pl.Float64)
    yield _limits(rows.get("stock_capacity"), "stocks.capacity", "storage", "node", per_unit=dated)
    yield _limits(rows.get("storage_capacity"), "storage.capacity", "storage", "node", per_unit=dated)
    if "dock_stock" in rows:
        waiting = rows["dock_stock"].select("node", "start", "constraint").join(docks, "node", maintain_order="left")
        yield _limits(waiting, "nodes.cross_dock", "storage", "node")


def _sources(model: Model, _: Floats) -> Iterator[pl.DataFrame | None]:
    days = pl.col("open_hours") / 24 * pl.col("row").is_not_null()
    rows = model.constraints
    yield _limits(rows.get("supply_capacity"), "supplies.capacity_per_day", "supplier_limit", "supplier", per_unit=days)
    yield _limits(rows.get("resource_hours"), "resources.hours_per_day", "resource_capacity", "resource", per_unit=days)


def _machines(model: Model, point: Floats) -> Iterator[pl.DataFrame | None]:
    batches, rows, cause = model.variables.get("batch"), model.constraints, "machine_capacity"
    yield _limits(
        batches, "outputs.rate_per_hour", cause, "machine", variable=pl.col("batch"), per_unit=pl.col("open_hours")
    )
    if batches is None:
        return
    if (shared := rows.get("shared_period")) is not None:
        modes = list_mode_periods(model.families.timeline).select(*MODE, "row", "open_hours")
        shared = shared.join(modes, MODE, maintain_order="left")
        yield _limits(
            shared, "modes.shared_capacity", cause, "machine", per_unit=pl.col("capacity") / pl.col("open_hours")
        )

    phases = model.families.campaigns.phases()
    busy = phases.filter(values_of(phases, "variable", point) > 0.5).select("machine", "period", busy=True).unique()
    machines = model.families.timeline.case["machines"].select("machine", "row")
    for constraint in ("batch_maximum", "batch_in_mode"):
        if constraint not in rows:
            continue
        frame = rows[constraint].drop_nulls("run").drop("row").join(machines, "machine", maintain_order="left")
        frame = frame.join(busy, ["machine", "period"], "left", maintain_order="left")
        otherwise_busy = pl.col("busy").fill_null(False) & (values_of(frame, "run", point) < 0.5)
        exact = pl.col("making").is_null() | (constraint == "batch_in_mode")
        yield _limits(
            frame, "machines.machine", cause, "machine", exhausted=otherwise_busy, exact=exact, stand_in=~exact
        )


def _transport(model: Model, point: Floats) -> Iterator[pl.DataFrame | None]:
    rows, families = model.constraints, model.families
    if (carriers := rows.get("carrier_maximum")) is not None:
        sent = pl.col("dispatch").is_null() | (values_of(carriers, "dispatch", point) > 0.5)
        yield _limits(carriers, "lanes.max_quantity", "lane_capacity", "lane", per_unit=1.0, exhausted=sent)
    if "pipe_capacity" in rows:
        yield from _pipes(model)

    parking = families.fleets.periods
    first = _joined(model, "vehicle_balance", parking.filter(period=0), PARKING)
    yield _limits(first, "fleet.count", "fleet", "vehicle", per_unit=1.0)
    loads = _joined(model, "vehicle_capacity", families.fleets.trips.with_columns(node="base"), TRIP)
    if loads is not None:
        loads = loads.join(parking.select(*PARKING, "standing"), PARKING, maintain_order="left")
        none_left = pl.lit(values_of(loads, "standing", point) < 0.5)
        yield _limits(loads, "fleet.count", "fleet", "vehicle", exhausted=none_left, exact=False, stand_in=True)


def _pipes(model: Model) -> Iterator[pl.DataFrame | None]:
    """A compartment has the lane's rate, or its products' own. Only one rate for all can be measured."""
    key, lanes = [*DEPARTURE, "compartment"], model.families.timeline.case["lanes"].select("row", "capacity_per_hour")
    options = model.families.shipments.options.filter(kind="pipe").join(lanes, "row")
    own = pl.col("full_load") != pl.col("capacity_per_hour") / pl.col("weight") * pl.col("open_hours")
    rates = options.group_by(key).agg(
        pl.first("start", "row", "open_hours"),
        pl.min("weight"),
        own_row=pl.col("product_row").filter(own).min(),
        products=pl.len(),
    )
    if (pipes := _joined(model, "pipe_capacity", rates, key)) is not None:
        hours, of_lane = pl.col("open_hours"), pl.col("own_row").is_null()
        carried = hours / pl.col("weight")
        yield _limits(pipes.filter(of_lane), "lanes.capacity_per_hour", "lane_capacity", "lane", per_unit=carried)
        alone = {"row": pl.col("own_row"), "per_unit": pl.when(products=1).then(hours)}
        yield _limits(pipes.filter(~of_lane), "lane_products.capacity_per_hour", "lane_capacity", "lane", **alone)
