"""Batches that have their machine to themselves for several periods."""

import polars as pl

from ...solve.problem import Floats
from ..algebra import sum_of, term, var
from ..batches import BATCH, HOLDS, MODE, held_periods
from ..builder import Builder
from ..declare import Built, Constraint, Limit

_SLOT = ["machine", "period"]


def _with_machine_rows(model: Built, rows: pl.DataFrame, _: Floats) -> pl.DataFrame:
    machines = model.case["machines"].select("machine", "row")
    return rows.drop("row", strict=False).join(machines, "machine", maintain_order="left")


_MACHINE = Limit("machines.machine", "machine_capacity", "machine", rows=_with_machine_rows)

MACHINE_HELD = Constraint("machine_held", _SLOT, "Σ making of the batches that hold the period ≤ 1", [_MACHINE])
BATCH_ALONE = Constraint(
    "batch_alone", [*BATCH, "making"], "making + that sum ≤ 1, for each batch that has no batch_time", [_MACHINE]
)
HELD_IN_MODE = Constraint("held_in_mode", MODE, "that sum over a mode's batches ≤ run", [_MACHINE])


def with_contested(batches: pl.DataFrame) -> pl.DataFrame:
    """A batch is `contested` if it starts in a period that it or another may hold."""
    if batches["span"].sum() == 0:
        return batches.with_columns(contested=False)
    held = held_periods(batches.filter(HOLDS).select(*_SLOT, "span")).select(_SLOT).unique()
    return batches.join(held.with_columns(contested=True), on=_SLOT, how="left")


def add_batch_times(builder: Builder, batches: pl.DataFrame, runs: pl.DataFrame) -> None:
    if not batches["contested"].any():
        return
    holding = term(held_periods(batches.filter(HOLDS).select(*BATCH, "span", "start", "making")), "making")
    shared = holding.group_by(_SLOT).agg(pl.max("start"), holders=pl.len()).filter(pl.col("holders") > 1)
    builder.constrain(MACHINE_HELD, shared, sum_of(holding) <= 1)
    others = batches.filter("contested", ~HOLDS)
    in_the_way = others.select(*BATCH, "making").join(holding.select(*_SLOT, "variable", "coefficient"), on=_SLOT)
    builder.constrain(BATCH_ALONE, others, var(others, "making") + in_the_way <= 1)
    modes = runs.join(holding, on=MODE, how="semi")
    builder.constrain(HELD_IN_MODE, modes, sum_of(holding) <= var(modes, "run"))
