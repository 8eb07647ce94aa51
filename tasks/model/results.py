"""The model in the user's terms: a point as the tables of a plan, and the quantities that `extend` may hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ...schemas.declare import QUANTITY
from ...schemas.plan import PLAN_TABLES, Plan
from ..solve.problem import Floats
from ..timescales import Timeline
from .algebra import next_period, term, values_of, with_sums
from .batches import BATCH, OUTPUT, held_periods
from .families.campaign import MODE, Campaigns
from .families.complete_orders import delivery_dates
from .families.fleet import PARKING, Fleets
from .families.market import GIVEN_UP, Markets
from .families.open_orders import OpenOrders
from .families.pricing import BY_DELIVERY, MARKET
from .families.production import Production
from .families.resources import RESOURCE
from .families.stock import STOCK, Stocks
from .families.supply import SUPPLY, Supplies
from .families.transport import Shipments, list_cargo
from .families.user import Quantity
from .open_orders import order_dates

_SHORT_DIGITS = 6
_NOISE = 1e-9

_LOAD = ["lane", "product", "period"]


@dataclass(frozen=True)
class Families:
    """The index frames and expressions of each family of constraints."""

    timeline: Timeline
    shipments: Shipments
    fleets: Fleets
    supplies: Supplies
    campaigns: Campaigns
    production: Production
    stocks: Stocks
    dock_loads: pl.DataFrame
    markets: Markets
    lateness: pl.DataFrame
    open_orders: OpenOrders
    new_orders: pl.DataFrame
    extra_days: pl.DataFrame
    changes: pl.DataFrame
    incomplete: pl.DataFrame | None
    ledger: pl.DataFrame


def read_tables(parts: Families, point: Floats) -> Plan:
    stocks = parts.stocks
    fleets = parts.fleets
    production = parts.production
    until = pl.when(pl.col("kind") == "pipe").then(pl.col("departs_until", "arrives_until"))
    batches = _with_firm(production.batches, "batch", parts.open_orders.batches, BATCH, point)
    loads = _with_firm(parts.shipments.options, "shipment", parts.open_orders.transfers, _LOAD, point)
    flows = {"inflow": stocks.inflow, "outflow": stocks.outflow, "expired": term(stocks.periods, "expired")}
    moves = {"departures": fleets.departures, "arrivals": fleets.arrivals}
    vehicles = with_sums(
        fleets.periods, PARKING, point, opening=next_period(fleets.closing), closing=fleets.closing, **moves
    )
    resources = production.resources.with_columns(values_of(production.resources, "overtime", point))
    purchases = parts.supplies.periods.with_columns(pl.when(pl.col("capacity").is_finite()).then("capacity"))
    tables = {
        "shipments": loads.with_columns(until, dispatched_at="start"),
        "trips": _chosen(fleets.trips, "trips", point).with_columns(departs_at="start", count="quantity"),
        "production": batches,
        "schedule": _schedule(parts, batches, point),
        "inventory": with_sums(
            stocks.periods, STOCK, point, opening=next_period(stocks.closing), closing=stocks.closing, **flows
        ),
        "sales": _sales(parts.markets, point),
        "purchases": with_sums(purchases, SUPPLY, point, quantity=parts.supplies.bought),
        "vehicles": vehicles.with_columns(pl.col("opening", "closing", *moves).round()),
        "resource_load": with_sums(resources, RESOURCE, point, used=production.hours_used),
        "dock_loads": _chosen(parts.dock_loads, "on_board", point),
        "order_dates": _order_dates(parts, point),
        "ledger": _ledger(parts.ledger, point),
    }
    return {name: declared(name, frame) for name, frame in tables.items()}


def declared(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """The frame as the plan's table of that name: its columns, types and order."""
    columns = PLAN_TABLES[name].columns
    order = ["machine", "start"] if name == "schedule" else [c.name for c in columns if c.kind in ("id", "timestamp")]
    order += ["row"] * (name == "order_dates")
    return frame.select(pl.col(column.name).cast(column.dtype) for column in columns).sort(order)


def without_noise(plan: Plan) -> Plan:
    """60 for 59.9999999988. A quantity that is near no short decimal number keeps all its digits."""

    def cleaned(column: str) -> pl.Expr:
        short = pl.col(column).round_sig_figs(_SHORT_DIGITS)
        return pl.when((short - pl.col(column)).abs() <= _NOISE * short.abs()).then(short).otherwise(column)

    return plan | {
        name: rows.with_columns(cleaned(column) for column, unit in PLAN_TABLES[name].units.items() if unit == QUANTITY)
        for name, rows in plan.items()
        if rows.height
    }


def _chosen(frame: pl.DataFrame, variable: str, point: Floats) -> pl.DataFrame:
    return frame.with_columns(quantity=values_of(frame, variable, point)).filter(pl.col("quantity") > 0)


def _with_firm(frame: pl.DataFrame, variable: str, firm: pl.DataFrame, key: list[str], point: Floats) -> pl.DataFrame:
    """The rows in which anything starts, with the `quantity` of the new order and the firm ones."""
    frame = with_sums(frame, key, point, quantity=term(firm, "starting", "size"))
    return frame.with_columns(pl.col("quantity") + values_of(frame, variable, point)).filter(pl.col("quantity") > 0)


def _order_dates(parts: Families, point: Floats) -> pl.DataFrame:
    dates = order_dates(parts.timeline, _chosen(parts.open_orders.dates, "starting", point))
    if parts.incomplete is None:
        return dates
    complete = parts.incomplete.filter(values_of(parts.incomplete, "incomplete", point) < 0.5)
    return pl.concat([dates, delivery_dates(parts.timeline, complete.group_by("reference").agg(pl.min("period")))])


def _schedule(parts: Families, batches: pl.DataFrame, point: Floats) -> pl.DataFrame:
    phases = parts.campaigns.phases()
    phases = phases.filter(values_of(phases, "variable", point) > 0.5).select(*MODE, "phase")
    unscheduled = held_periods(batches.filter(pl.col("run").is_null())).select(*MODE, phase=pl.lit("run")).unique()
    return schedule_of(parts.timeline, pl.concat([phases, unscheduled]))


def schedule_of(timeline: Timeline, busy: pl.DataFrame) -> pl.DataFrame:
    """`busy` has a machine's mode and `phase` by period. Neighbouring periods that are alike become one row."""
    busy = busy.join(timeline.case["machines"]["machine", "scale"], on="machine")
    busy = busy.join(timeline.periods, on=["scale", "period"]).sort("machine", "period")
    stretch = pl.struct("machine", "mode", "phase", gaps=pl.col("period") - pl.int_range(pl.len())).rle_id()
    return busy.group_by(stretch=stretch).agg(pl.first("machine", "mode", "phase"), pl.min("start"), pl.max("end"))


def _sales(markets: Markets, point: Floats) -> pl.DataFrame:
    orders = markets.orders
    sums = {"price": orders.price, "demand": orders.demand, "accepted": orders.accepted, "surplus": markets.surplus}
    sales = with_sums(markets.periods, MARKET, point, delivered=markets.delivered, backlog=markets.backlog, **sums)
    sales = with_sums(sales, MARKET, point, written_off=markets.written_off)
    given_up = pl.col("backlog") * GIVEN_UP
    sales = sales.with_columns(pl.col("accepted", "backlog") - given_up)
    lost = pl.col("demand") - pl.col("accepted")
    return sales.with_columns(
        lost=pl.when(lost > 1e-7).then(lost).otherwise(0.0) + pl.col("written_off"),
        revenue=pl.col("price") * pl.when(BY_DELIVERY).then("delivered").otherwise("accepted"),
    )


def _ledger(terms: pl.DataFrame, point: Floats) -> pl.DataFrame:
    amount = pl.col("coefficient") * values_of(terms, "variable", point) * values_of(terms, "other", point)
    totals = terms.with_columns(amount=amount).group_by("category", "entity").agg(pl.sum("amount"))
    return totals.filter(pl.col("amount").abs() > 1e-9)


def public_quantities(parts: Families) -> dict[str, Quantity]:
    timeline = parts.timeline
    case = timeline.case
    batches = parts.production.batches
    options = parts.shipments.options
    markets = parts.markets

    outputs = case["outputs"].select(OUTPUT).unique().join(case["machines"].select("machine", "scale"), on="machine")
    made = timeline.over_periods(outputs).join(batches.select(*BATCH, "largest"), on=BATCH, how="left")
    cargo = list_cargo(timeline).join(case["lanes"].select("lane", "scale").unique(), on="lane")
    loads = timeline.over_periods(cargo.select("lane", "product", "scale").unique())
    largest = options.group_by(_LOAD).agg(largest=pl.when(kind="carrier").then("max_quantity").max())
    loads = loads.join(largest, on=_LOAD, how="left")
    return {
        "production": _amount(BATCH, made, "largest", parts.production.started),
        "shipments": _amount(_LOAD, loads, "largest", parts.shipments.sent),
        "closing": _amount(STOCK, parts.stocks.periods, "capacity", parts.stocks.closing),
        "delivered": _amount(MARKET, markets.periods, "most_delivered", markets.delivered),
        "price": Quantity(
            MARKET,
            markets.periods.select(*MARKET, lower=float("-inf"), upper=float("inf")),
            markets.orders.price,
            "money/product",
        ),
    }


def _amount(key: Sequence[str], periods: pl.DataFrame, upper: str, terms: pl.DataFrame) -> Quantity:
    index = periods.select(*key, lower=0.0, upper=pl.col(upper).fill_null(float("inf")))
    return Quantity(key, index.sort(key), terms)
