"""The tables of the lake. Each also has a `run_id` column, by which it is partitioned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from .declare import Column, Table, columns_of, table
from .explanations import EXPLANATION_TABLES
from .plan import PLAN_TABLES

FORMAT_VERSION = 1
"""Raised only when an older release would misread the lake. A new table or column does not raise it."""

PLANNED = ("optimal", "feasible")
"""The statuses of a run that has a plan to act on. Only such a run can be the latest, or be rolled forward from."""

WITHHELD = ("refused", "cancelled")
"""The statuses of a run whose plan, if it found one, is stored for inspection only."""

Run = dict[str, Any]
"""A row of `runs`, with its `run_id`."""


def holds_plan(run: Mapping[str, Any]) -> bool:
    """Whether the run has an audited plan to look at, withheld or not."""
    return run["status"] in PLANNED or (run["status"] in WITHHELD and run["objective"] is not None)


_OUTCOME = (
    *columns_of("keyword", status="How it ended. Only `optimal` and `feasible` runs have a plan to act on."),
    *columns_of("keyword", objective_name="What was optimised."),
    *columns_of("number", objective="The plan's value.", bound="No plan is better than this."),
    *columns_of("number", gap="The relative distance between the two."),
    *columns_of("number", profit="Revenue less cost.", revenue="All revenue.", cost="All costs, as a positive number."),
    *columns_of("number", fill_rate="The share of demand that is met."),
)

_MAPPING = (
    *columns_of("id", scale="The scale of the stock, fleet or market that holds the goods."),
    *columns_of("integer", period="One of its periods, counted from 0."),
    *columns_of("id", other_scale="The scale of the flow."),
    *columns_of("integer", other_period="One of that scale's periods."),
    *columns_of("number", dm="For what arrives at its end.", cm="For what arrives evenly."),
    *columns_of("number", dml="For what leaves at its start.", cml="For what leaves evenly."),
)

RUNS = table(
    "runs",
    "One row for each attempt. It is written last, so a run that is listed here is whole.",
    *columns_of("id", name="The plan's name.", scenario="The scenario. Empty: the plan itself."),
    *columns_of("timestamp", started_at="When the attempt began.", finished_at="When it ended."),
    *columns_of("timestamp", start="The horizon's start.", end="The horizon's end."),
    *columns_of("zone", timezone="The plan's time zone."),
    *columns_of("date", as_of="The date given for `today`, if any."),
    *_OUTCOME,
    *columns_of("number", seconds="Time for building and solving."),
    *columns_of("text", message="Why there is no plan, why it is withheld, or why the search ended early."),
    *columns_of("text", caution="Why the plan may be poor, and what to do. Empty: no such doubt."),
    *columns_of("flag", stopped="A signal or the caller ended the search."),
    *columns_of("id", parent_run_id="The run that this one repeats, resumes or rolls forward."),
    *columns_of(
        "text", settings="The settings as JSON.", input_hash="Equal for equal inputs, whatever the solver's limits."
    ),
    *columns_of("text", version="The release of chainplan."),
    *columns_of("integer", format_version="The version of the lake's format."),
)

_RECORDS = (
    table(
        "orders",
        "Each order to buy, make or move a product: what to release, and when.",
        Column("kind", "keyword", "`purchase`, `work` or `transfer`."),
        *columns_of("id", product="What is bought, made or moved."),
        *columns_of("number", quantity="Units. Of a batch: as started, before `yield_rate`."),
        *columns_of("id", source="The supplier, the machine, or the site that sends.", destination="The site."),
        *columns_of("timestamp", release_at="When to order, start or send it.", due_at="When all of it is there."),
        *columns_of("number", cost="Its own costs per unit and per order or batch. None that it shares with others."),
        *columns_of("flag", firm="The case fixes it, in `firm_shipments` or `firm_batches`."),
        *columns_of("id", lane="Purchases and transfers: the lane."),
        *columns_of("id", machine="Work: the machine.", mode="Work: the machine's mode."),
        *columns_of("timestamp", departs_at="Purchases and transfers: the time that `firm_shipments` takes."),
        *columns_of("text", order_id="Its id, which stays the same from night to night while the order does."),
        *columns_of("keyword", change="Since the last plan: `new`, `same`, `moved` or `resized`. Both: `moved`."),
        *columns_of("text", reference="A firm order's `reference`."),
        *columns_of("number", order_quantity="The quantity in `order_unit`."),
        *columns_of("text", order_unit="The unit in which its source is ordered from, or else the product's own."),
        *columns_of("text", work_centres="Work: the resources that it uses, in the order of its operations."),
    ),
    table(
        "order_status",
        "Each `order` of `demand`. Orders come before forecasts, by priority and then oldest first.",
        *columns_of("text", reference="The order's `reference`."),
        *columns_of("id", market="The market.", product="The product."),
        *columns_of("timestamp", due_at="When it is due, which may be before the plan's start."),
        *columns_of("number", quantity="Units ordered."),
        *columns_of("timestamp", delivered_at="The start of the period that completes it. Empty: none does."),
        *columns_of("number", short="Units that the plan never delivers."),
        *columns_of("flag", late="It is completed, but in a period that starts after `due_at`."),
        *columns_of("integer", row="Its row in `demand`."),
        *columns_of("text", customer="The order's `customer`."),
        *columns_of("integer", priority="The order's `priority`."),
        *columns_of("keyword", status="`on_time`, `late`, or `short` if the plan never completes it."),
        *columns_of("number", days_late="The days from `due_at` until `delivered_at`."),
        *columns_of("keyword", cause="What holds it up most. Empty: it is on time."),
        *columns_of("text", entity="What the cause concerns.", message="The cause in words, and what to do."),
    ),
    table(
        "reschedules",
        "The open orders of `receipts` that should come sooner, later or not at all.",
        *columns_of("text", reference="The receipt's `reference`."),
        *columns_of("id", product="The product.", supplier="Who sends it. Empty: that is not known."),
        *columns_of("number", quantity="Units."),
        *columns_of("timestamp", due_at="When the case says that it arrives."),
        *columns_of("timestamp", planned_at="The date that the plan counts on."),
        *columns_of("timestamp", needed_at="When its first unit is needed, if no demand is to be late. Empty: never."),
        *columns_of("keyword", action="`expedite`, `pull_in`, `cancel` or `push_out`."),
        *columns_of("id", site="Where it arrives."),
        *columns_of("integer", row="Its row in `receipts`."),
    ),
    table(
        "ranks",
        "What the plan was judged on, in order. A later rank only chooses among plans that tie on the earlier ones.",
        *columns_of("keyword", rank="Its name, such as `orders`, `forecast`, `safety_stock` or `cost`."),
        *columns_of("integer", priority="`orders` and `forecast`: the priority of the class. Empty: it has none."),
        *columns_of("number", value="The plan's value.", bound="No plan is better than this. Empty: none is known."),
        *columns_of("number", gap="The relative distance between the two."),
    ),
    table(
        "iterations",
        "The solver's progress.",
        *columns_of("integer", iteration="Its number, from 1."),
        Column("kind", "text", "What the solver did."),
        *columns_of("number", objective="The best plan so far.", bound="The best bound so far."),
        *columns_of("number", gap="The relative distance between the two.", seconds="Time since building began."),
    ),
    table(
        "periods",
        "The dates behind the period numbers of `time_mappings` and `lead_time_mappings`.",
        *columns_of("id", scale="A scale that the plan uses."),
        *columns_of("integer", period="One of its periods, counted from 0."),
        *columns_of("timestamp", start="When it starts.", end="When it ends, and the next one starts."),
    ),
    table("time_mappings", "The share of a flow in one scale's period that counts in another's.", *_MAPPING),
    table(
        "lead_time_mappings",
        "The same for flows that a lead time moves.",
        *_MAPPING,
        *columns_of("duration", delay="The lead time."),
        *columns_of("number", arrival="1 if what leaves at the start of `other_period` reaches a stock in `period`."),
    ),
    table(
        "comparison",
        "The scenarios that were run together. It belongs to the run of their scenario `base`.",
        *columns_of("id", scenario="The scenario.", scenario_run_id="Its run."),
        *_OUTCOME,
        *columns_of("number", change="The objective less that of `base`."),
        *columns_of("flag", proven="The bounds prove the sign of `change`: it does not come from the solver's gaps."),
    ),
    table(
        "findings",
        "Errors and warnings about the input, the audit's objections, and faults.",
        *columns_of("keyword", level="`error` or `warning`."),
        *columns_of("text", table="The input table."),
        *columns_of("integer", row="Its row, as the user sees it."),
        *columns_of("text", column="The column or setting.", value="What stands there.", reason="What is wrong."),
    ),
)

_STOCK_VALUE = columns_of("number", value="What `closing` is worth. Empty: the stock has no `value`.")
_INVENTORY = replace(PLAN_TABLES["inventory"], columns=PLAN_TABLES["inventory"].columns + _STOCK_VALUE)

RESULT_TABLES: dict[str, Table] = (
    PLAN_TABLES | {table.name: table for table in (_INVENTORY, *_RECORDS)} | EXPLANATION_TABLES
)

STORED_INPUTS = "stored_inputs"
STORED_SHORT_FORM = "stored_short_form"

SCHEMAS: dict[str, dict[str, Any]] = {
    **{table.name: {column.name: column.dtype for column in table.columns} for table in RESULT_TABLES.values()},
    STORED_INPUTS: {"table": pl.String, "rows": pl.Int64, "parquet": pl.Binary},
    STORED_SHORT_FORM: {"table": pl.String, "rows": pl.Int64, "parquet": pl.Binary},
    "runs": {column.name: column.dtype for column in RUNS.columns},
}


def conform(name: str, frame: pl.DataFrame | None = None) -> pl.DataFrame:
    """The declared columns in their order, with sorted rows: a Delta table keeps no order of its own.

    A column that the frame lacks is empty, so a run stays readable when a later release adds one.
    """
    schema = SCHEMAS[name]
    if frame is None or frame.is_empty():
        return pl.DataFrame(schema=schema)
    whole = frame.with_columns(pl.lit(None).alias(column) for column in schema if column not in frame.columns)
    typed = whole.select(pl.col(column).cast(dtype) for column, dtype in schema.items())
    # The order of the ranks is their meaning. They are few, so they stand in one file, which keeps it.
    return typed if name == "ranks" else typed.sort(list(schema))
