"""The plan that a night follows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from ...schemas.case import Case
from ...schemas.lake import PLANNED, conform
from ...schemas.plan import PLAN_TABLES, Plan
from ...schemas.settings import Settings
from ..orders.identity import identified
from ..orders.tables import order_tables
from ..publish import Lake
from ..publish.own_inputs import own_inputs
from ..timescales import build_timeline


@dataclass(frozen=True)
class LastPlan:
    """`case` is the one that was planned, and `orders` its table of that name. Without it they are worked out.

    `files` are the tables of a short form as they were read. Without them, every night is taken to bring news.
    A plan whose search was `cut_short` is not kept just because there is none.
    """

    case: Case
    plan: Plan
    orders: pl.DataFrame | None = None
    files: Mapping[str, pl.DataFrame] | None = None
    cut_short: bool = False


def read_last_plan(lake: Lake, settings: Settings) -> tuple[str | None, LastPlan | None]:
    """The newest plan of those with the latest start up to the case's, so a backfill displaces no later night."""
    runs = lake.runs(settings.name).filter(
        pl.col("status").is_in(PLANNED), pl.col("scenario").is_null(), pl.col("start") <= settings.start
    )
    if runs.is_empty():
        return None, None
    run = runs.sort("start", "started_at").row(-1, named=True)
    run_id = run["run_id"]
    case = lake.case(run_id)
    orders = lake.table("orders", run_id)
    ran_out_of_time = run["caution"] is not None and case.settings.time_limit < float("inf")
    return run_id, LastPlan(
        case,
        lake.plan(run_id),
        orders if orders.height else None,
        own_inputs(lake, run_id)[0],
        cut_short=bool(run["stopped"]) or ran_out_of_time,
    )


def completed(last: LastPlan) -> LastPlan:
    """With what older releases did not store."""
    plan = {name: conform(name) for name in PLAN_TABLES} | last.plan
    plan |= {
        "shipments": plan["shipments"].with_columns(pl.col("released_at").fill_null(pl.col("departs_at"))),
        "production": plan["production"].with_columns(pl.col("arrives_at").fill_null(pl.col("end"))),
        "inventory": plan["inventory"].with_columns(pl.col("expired").fill_null(0.0)),
        "sales": plan["sales"].with_columns(pl.col("written_off").fill_null(0.0)),
    }
    orders = last.orders
    if orders is None:
        orders = order_tables(last.case, build_timeline(last.case), plan)["orders"]
    if orders["order_id"].has_nulls():
        orders = identified(last.case, orders)
    return replace(last, plan=plan, orders=orders)
