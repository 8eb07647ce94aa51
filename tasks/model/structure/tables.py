"""The orders and deliveries of a structure as the tables of a plan."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.plan import PLAN_TABLES, Plan
from ..batches import OUTPUT
from ..families.campaign import MODE
from ..families.complete_orders import delivery_dates
from ..families.pricing import BY_DELIVERY, HOLDER, MARKET
from ..open_orders import order_dates
from ..results import declared, schedule_of
from .assembly import Structure
from .kits import Kits
from .periods import numbered, runs
from .records import LOST, LOST_OR_DELIVERED, Records
from .sources import ROUTE
from .stocks import IS_FIXED, summed

_NEAR_A_BREAK = 1 - 1e-9
_WHOLE = 1e-9


@dataclass(frozen=True)
class Outcome:
    """By option, by need, by bucket (`used` by orders, `expired`, and the `shortfall` of safety stock), and by slot."""

    quantities: Records
    delivered: Records
    used: Records
    expired: Records
    shortfall: Records
    loads: Records


def plan_tables(structure: Structure, outcome: Outcome) -> Plan:
    orders = _orders(structure, outcome)
    batches = _summed(orders.drop_nulls("machine"))
    sales = _sales(structure, outcome)
    sent = sales.filter(pl.col("sent") > 0).with_columns(
        destination="market", serves="product", quantity="sent", released_at="departs_at"
    )
    carried = _summed(orders.drop_nulls("lane")).with_columns(destination="node", departs_at="start")
    shipments = pl.concat([PLAN_TABLES["shipments"].empty().drop("row", strict=False), carried, sent], how="diagonal")
    inventory, holding = _inventory(structure, outcome)
    bought = carried.drop_nulls("supply_period")
    supplies = structure.supplies
    loaded = np.bincount(bought["supply_period"].to_numpy(), bought["quantity"].to_numpy(), supplies.height)
    slots = structure.capacities.slots.with_columns(used=outcome.loads)
    slots = slots.with_columns(overtime=_above_noise(pl.col("used") - pl.col("available"), pl.col("available")))
    hours = slots.head(structure.resources.height).select("used", "overtime")
    tables = {
        "shipments": shipments.with_columns(dispatched_at="departs_at"),
        "production": batches,
        "schedule": schedule_of(structure.timeline, batches.select(*MODE, phase=pl.lit("run")).unique()),
        "sales": sales,
        "resource_load": structure.resources.sort("resource", "period").with_columns(hours),
        "order_dates": _order_dates(structure, outcome),
        "ledger": _ledger(orders, sales, slots, holding),
    }
    capacity = pl.when(pl.col("capacity").is_finite()).then("capacity")
    in_order = {"inventory": inventory, "purchases": supplies.with_columns(capacity, quantity=loaded.astype(float))}
    plan = {name: pl.DataFrame(schema={c.name: c.dtype for c in table.columns}) for name, table in PLAN_TABLES.items()}
    plan |= {name: frame.select(plan[name].columns) for name, frame in in_order.items()}
    return plan | {name: declared(name, frame) for name, frame in tables.items()}


def quantities_in(structure: Structure, plan: Plan) -> Records:
    """Of the orders of a plan, perhaps of another horizon, for each option of a new order."""
    loads = plan["shipments"].select("lane", "product", "quantity", start="dispatched_at")
    orders = pl.concat([plan["production"].select(*OUTPUT, "quantity", "start"), loads], how="diagonal")
    orders = orders.join(numbered(structure.sources.select(*ROUTE, "scale"), "source"), on=ROUTE, nulls_equal=True)
    new = structure.options.head(structure.options.height - structure.dates.height).select("source", "period")
    orders = orders.join(structure.timeline.periods.select("scale", "period", "start"), on=["scale", "start"])
    orders = orders.join(numbered(new, "option"), on=["source", "period"])
    return np.bincount(orders["option"].to_numpy(), orders["quantity"].to_numpy(), structure.options.height).astype(
        float
    )


def _summed(orders: pl.DataFrame) -> pl.DataFrame:
    """A period's firm orders and its new ones are one row."""
    key = [*ROUTE, "period"]
    return orders.with_columns(pl.col("quantity").sort().sum().over(key)).unique(key, keep="first", maintain_order=True)


def _order_dates(structure: Structure, outcome: Outcome) -> pl.DataFrame:
    dates = structure.dates
    chosen = dates.filter(outcome.quantities[len(outcome.quantities) - dates.height :] > 0).with_columns(
        holder=pl.coalesce("machine", "lane"), planned_at=pl.coalesce("start", "arrives_at")
    )
    rows = order_dates(structure.timeline, chosen)
    if structure.kits is None:
        return rows
    delivered = _delivered_lines(structure.kits, outcome).select("reference", "period").unique()
    return pl.concat([rows, delivery_dates(structure.timeline, delivered)])


def _delivered_lines(kits: Kits, outcome: Outcome) -> pl.DataFrame:
    made = kits.options.filter(outcome.quantities[: kits.options.height] > 0)
    return kits.lines.join(made.select("period", kit="stock"), on="kit")


def _above_noise(amount: pl.Expr, size: pl.Expr) -> pl.Expr:
    return pl.when(amount > 1e-11 * size).then(amount).otherwise(0.0)


def _orders(structure: Structure, outcome: Outcome) -> pl.DataFrame:
    placed = np.flatnonzero(outcome.quantities)
    options = structure.options[placed]
    names = "machine", "mode", "lane", "product", "node", "origin", "scale", "rate", "order_cost", "most"
    orders = options.with_columns(
        *structure.sources.select(names)[options["source"]],
        quantity=outcome.quantities[placed],
        price=structure.arrays.options["price"][placed],
    )
    several = (pl.col("quantity") / pl.col("most") - _WHOLE).ceil().clip(1)
    is_new = pl.Series(structure.arrays.options["firm"][placed] < 0)
    orders = orders.with_columns(pl.col("order_cost") * pl.when(is_new).then(several).otherwise(1))
    breaks = structure.timeline.case["price_breaks"]
    if breaks.height:
        reached = pl.col("from_quantity") * _NEAR_A_BREAK
        breaks = breaks.select("product", "unit_cost", origin="supplier", quantity=reached).sort("quantity")
        orders = orders.sort("quantity").join_asof(
            breaks, on="quantity", by=["origin", "product"], check_sortedness=False
        )
        orders = orders.with_columns(price=pl.coalesce("unit_cost", "price")).drop("unit_cost")
    return orders.join(structure.timeline.periods, on=["scale", "period"])


def _inventory(structure: Structure, outcome: Outcome) -> tuple[pl.DataFrame, pl.DataFrame]:
    """In the order of the table, and what each site pays for holding and expiry."""
    s = structure.arrays
    count = len(s.buckets)
    placed = np.flatnonzero(outcome.quantities)
    sources = s.sources[s.options["source"][placed]]
    own = pl.DataFrame(
        {
            "first": s.stocks["first"][sources["stock"]].astype(np.int64),
            "period": structure.options["arrival"].gather(placed),
            "coefficient": outcome.quantities[placed] * sources["yield_rate"],
        }
    )
    others = structure.inflow
    sizes = -np.append(outcome.quantities, 0.0)[others["option"].fill_null(-1).to_numpy()]
    others = others.with_columns(pl.col("coefficient") * pl.when(IS_FIXED).then(1.0).otherwise(pl.Series(sizes)))
    arrivals = pl.concat([own, others.select(own.columns)])
    initial = summed(arrivals.filter(period=-1).with_columns(period=0), "period", count)
    inflow = summed(arrivals.filter(pl.col("period") >= 0), "period", count)
    expired = outcome.expired + summed(
        others.filter("never_leaves").with_columns(pl.col("period").clip(0)), "period", count
    )
    leaves = np.repeat(s.stocks["first"][s.demands["stock"]], s.demands["periods"]) + s.needs["bucket"].clip(0)
    outflow = outcome.used + s.buckets["withdrawn"] + np.bincount(leaves, outcome.delivered, count)

    stocks = structure.stocks.drop_nulls("name_order").sort("name_order")
    lengths = stocks["periods"].to_numpy()
    places = runs(stocks["first"].to_numpy(), lengths)
    owners = np.repeat(np.arange(stocks.height), lengths)
    noise = 4 * s.stocks["noise"][stocks["stock"].to_numpy()][owners]
    levels = pl.DataFrame({"owner": owners, "change": (initial + inflow - outflow - expired)[places]})
    closing = cleaned(levels.select(pl.col("change").cum_sum().over("owner")).to_series().to_numpy(), noise)
    opening = np.roll(closing, 1)
    opening[lengths.cumsum() - lengths] = initial[stocks["first"].to_numpy()]
    periods = structure.timeline.periods.sort("scale", "period").with_row_index()
    first_rows = stocks.join(periods.filter(period=0), on="scale", how="left", maintain_order="left")["index"]
    inventory = stocks.select("node", "product")[owners].with_columns(
        *periods.select("start", "end")[runs(first_rows.to_numpy().astype(np.int64), lengths)],
        opening=opening,
        inflow=inflow[places],
        outflow=cleaned(outflow[places], noise),
        closing=closing,
        expired=expired[places],
    )
    paid = {"holding": closing * s.buckets["holding"][places], "expiry": (expired * s.buckets["expiry_cost"])[places]}
    costs = {name: np.bincount(owners, amounts, stocks.height).astype(float) for name, amounts in paid.items()}
    penalties = np.bincount(owners, (outcome.shortfall * s.buckets["safety_penalty"])[places], stocks.height)
    return inventory, stocks.select("node").with_columns(**costs, safety_stock=penalties.astype(float))


def cleaned(values: Records, noise: Records) -> Records:
    """Each value that is within its noise of a short decimal number becomes that number."""
    scale = 10.0 ** np.floor(-np.log10(noise) - 3)
    short = np.where(scale >= 1, np.round(values * scale) / scale, np.round(values))
    return np.where(np.abs(short - values) <= noise, short + 0.0, values)


def _sales(structure: Structure, outcome: Outcome) -> pl.DataFrame:
    demands = structure.demands
    periods = demands.periods
    s = structure.arrays
    places = demands.needs["market_period"].to_numpy()
    noise = np.full(periods.height, s.stocks["noise"].min(initial=1.0))
    own = slice(len(s.needs) - len(places), None)  # those of the kits come first
    noise[places] = np.repeat(s.stocks["noise"][s.demands["stock"]], s.demands["periods"])[own]
    delivered = np.bincount(places, outcome.delivered[own], periods.height).astype(float)
    if structure.kits:
        lines = _delivered_lines(structure.kits, outcome).join(periods.select(*MARKET, at="place"), on=MARKET)
        np.add.at(delivered, lines["at"].to_numpy(), lines["quantity"].to_numpy())
    delivered = cleaned(delivered, noise / 8)
    sales = periods.with_columns(
        delivered=pl.col("firm_sales") + delivered, demand="most_demand", price="highest_price"
    )
    sales = sales.with_columns(sent=pl.coalesce("firm", "delivered"))
    wanted = pl.col("demand") + pl.col("opening_backlog")
    in_all = wanted.sum().over(HOLDER)
    sales = sales.with_columns(open=_above_noise((wanted - pl.col("delivered")).cum_sum().over(HOLDER), in_all))
    # Where an order is accepted or lost at once, what is never delivered is lost as early as can be.
    never = pl.col("open").cum_min(reverse=True) - pl.col("demand").cum_sum()
    turned_away = (pl.col("demand").cum_sum() + never.cum_min().clip(upper_bound=0)).over(HOLDER)
    at_the_end = pl.col("open") * (pl.col("last") & ~BY_DELIVERY)
    shortage = pl.col("shortage")
    gone = pl.when(shortage == LOST).then("open").when(shortage == LOST_OR_DELIVERED).then(turned_away)
    sales = sales.with_columns(gone=gone.otherwise(at_the_end))
    sales = sales.with_columns(
        lost=_above_noise(pl.col("gone") - pl.col("gone").shift(fill_value=0).over(HOLDER), in_all),
        backlog=_above_noise(pl.col("open") - pl.col("gone"), in_all),
        surplus=_above_noise(pl.col("sent") - pl.col("delivered"), pl.col("sent")),
        written_off=0.0,
    )
    sales = sales.with_columns(**{name: cleaned(sales[name].to_numpy(), noise / 8) for name in ("lost", "backlog")})
    billed = pl.when(BY_DELIVERY).then("delivered").otherwise(pl.col("demand") - pl.col("lost"))
    return sales.with_columns(revenue=pl.col("price") * billed)


def _ledger(orders: pl.DataFrame, sales: pl.DataFrame, slots: pl.DataFrame, sites: pl.DataFrame) -> pl.DataFrame:
    quantity = pl.col("quantity")
    batches = orders.drop_nulls("machine")
    shipments = orders.drop_nulls("lane")
    unserved = pl.col("lost") + pl.col("backlog") * pl.col("last")
    costs = [
        ("revenue", sales, "market", -pl.col("revenue")),
        ("purchase", shipments, "origin", quantity * pl.col("price")),
        ("order", shipments, "origin", pl.col("order_cost")),
        ("transport", shipments, "lane", quantity * pl.col("rate")),
        ("transport", sales.drop_nulls("lane"), "lane", pl.col("sent") * pl.col("transport")),
        ("dispatch", slots.filter(pl.col("used") > 0), "name", pl.col("fixed_cost")),
        *((name, sites, "node", pl.col(name)) for name in ("holding", "expiry", "safety_stock")),
        ("production", batches, "machine", quantity * pl.col("rate")),
        ("batch", batches, "machine", pl.col("order_cost")),
        (
            "overtime",
            slots.filter(pl.col("overtime_cost").is_finite()),
            "name",
            pl.col("overtime") * pl.col("overtime_cost"),
        ),
        ("backorder", sales, "market", pl.col("backlog") * pl.col("backorder_cost_per_day") * pl.col("days")),
        ("lost_sale", sales, "market", unserved * pl.col("lost_sale_cost")),
    ]
    entries = pl.concat(
        rows.select(entity=entity, amount=-amount).with_columns(category=pl.lit(name))
        for name, rows, entity, amount in costs
    )
    totals = entries.filter(pl.col("amount") != 0).group_by("category", "entity").agg(pl.col("amount").sort().sum())
    return totals.filter(pl.col("amount").abs() > 1e-9)
