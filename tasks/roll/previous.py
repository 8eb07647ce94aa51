"""The last plan's open orders in tonight's case: to be kept, to be known again, and firm in the frozen zone."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import HAS_DATES, INSTANT
from ...schemas.tables import TABLES
from ..ingest import RawCase
from ..ingest.short_form.buckets import Buckets
from ..timescales.clock import to_moment
from .commitments import STOCK, at, commitments, with_rows, with_table
from .last_plan import LastPlan
from .placed import IS_FIRM, IS_OPEN

_OUTPUT = ["machine", "mode", "product"]
_PLACES = {"batches": [*_OUTPUT, "start"], "shipments": ["lane", "product", "departs_at"]}


def with_previous_orders(case: Case, orders: pl.DataFrame) -> Case:
    """`orders` are the last plan's, with their fates. Only under `service` is there a rank that keeps them."""
    frozen = pl.col("order_id").is_in(commitments(case).drop_nulls("begins")["reference"].implode())
    orders = orders.with_columns(fate=pl.when(IS_OPEN, frozen).then(pl.lit("firm")).otherwise("fate"))
    known = orders.filter(IS_OPEN | IS_FIRM).join(case["products"], on="product", how="semi")
    case = with_rows(with_table(case, "previous_orders", case["previous_orders"].clear()), "previous_orders", known)
    if case.settings.objective != "service":
        return case
    for name, rows in _by_table(case, orders.filter(IS_OPEN)).items():
        table = f"previous_{name}"
        # `change_cost` has listed the same orders as the totals of their periods.
        others = case[table].filter(pl.col("order_id").is_null()).join(rows, on=_PLACES[name], how="anti")
        if not (others["row"] > 0).any():
            case = with_rows(with_table(case, table, others), table, rows.with_columns(released_at="release_at"))
    return case


def with_change_costs(case: Case, last: LastPlan, orders: pl.DataFrame) -> Case:
    """Lists what `change_cost` is measured from: the orders that are no receipts yet, and the deliveries."""
    settings = case.settings
    if not settings.change_cost or last.case.settings.end <= settings.start:
        return case
    rows = _by_table(case, orders.filter(IS_OPEN | IS_FIRM).with_columns(order_id=pl.lit(None, pl.String)))
    markets = case["markets"].select(destination="market", serves="product")
    deliveries = last.plan["shipments"].filter(pl.col("departs_at") >= settings.start)
    deliveries = deliveries.join(markets, on=["destination", "serves"], how="semi")
    for table, listed in (("batches", rows["batches"]), ("shipments", rows["shipments"]), ("shipments", deliveries)):
        case = with_rows(case, f"previous_{table}", listed)
    return replace(case, settings=replace(settings, previous_end=last.case.settings.end))


def with_frozen_orders(raw: RawCase, case: Case, orders: pl.DataFrame, frozen_until: datetime) -> Case:
    """The open orders that begin in the frozen zone become firm. The case's own row for that period replaces one."""
    now = case.settings.start
    orders = orders.filter(IS_OPEN)
    overdue = pl.col("release_at") < now
    soonest = pl.when(kind="purchase").then("first_loading").when(case.settings.objective == "service").then(at(now))
    orders = orders.join(_first_loadings(raw, case, orders.filter(overdue)), on=["lane", "product"], how="left")
    orders = orders.with_columns(begins=pl.when(overdue).then(soonest).otherwise("begins"))
    own = commitments(case).filter(pl.col("due_at").is_null(), pl.col("row") > 0)
    frozen = orders.filter(pl.col("begins") < frozen_until).join(own, on=[*STOCK, "begins"], how="anti")
    for name, rows in _by_table(case, frozen).items():
        case = with_rows(case, f"firm_{name}", rows.with_columns(reference="order_id").drop("due_at"))
    return case


def _first_loadings(raw: RawCase, case: Case, orders: pl.DataFrame) -> pl.DataFrame:
    """When each purchase can be loaded if it is placed now, unless its supplier closes or its terms change."""
    lanes = case["lanes"].select("lane", supplier="origin").unique()
    supplies = case["supplies"].filter(~HAS_DATES).join(case["downtime"], on="supplier", how="anti")
    bought = orders.select("lane", "product").unique().join(lanes, on="lane").join(supplies, on=["supplier", "product"])
    short = raw.unexpanded
    assert short is not None
    buckets = Buckets(short.settings, TABLES["holidays"].completed(short.tables.get("holidays")), short.horizon.moves)
    times = [to_moment(buckets.first_purchase(lead_time)) for lead_time in bought["lead_time"]]
    return bought.select("lane", "product").with_columns(first_loading=pl.Series(times, dtype=INSTANT))


def _by_table(case: Case, orders: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The orders that the case can still place. The short form's machines and lanes may have other ids tonight."""
    orders = orders.join(case["stocks"], on=STOCK, how="semi").with_columns(start="begins", departs_at="begins")
    machines = case["machines"].select("machine", "node", source=pl.coalesce("label", "machine"))
    offers = [case["supplies"].select("product", origin="supplier"), case["stocks"].select("product", origin="node")]
    origins = pl.concat(offers).join(
        case["nodes"].select(origin="node", source=pl.coalesce("label", "node")), on="origin"
    )
    lanes = case["lanes"].select("lane", "origin", node="destination").unique().join(origins, on="origin")
    listed = case["lane_products"].select("lane", "product")
    lanes = pl.concat([lanes.join(listed, on="lane", how="anti"), lanes.join(listed, on=listed.columns, how="semi")])
    return {
        "batches": _placed_on(orders, case["outputs"].select(_OUTPUT).join(machines, on="machine"), "machine", "mode"),
        "shipments": _placed_on(orders.drop_nulls("lane"), lanes.drop("origin"), "lane"),
    }


def _placed_on(orders: pl.DataFrame, options: pl.DataFrame, holder: str, *key: str) -> pl.DataFrame:
    """On the lane or machine that each had, or else on the first from the same source."""
    options = options.rename({holder: "option"})
    rows = orders.with_row_index("order").join(options, on=[*STOCK, "source", *key])
    rows = rows.sort("order", pl.col("option") != pl.col(holder), "option").unique(
        "order", keep="first", maintain_order=True
    )
    return rows.with_columns(pl.col("option").alias(holder))
