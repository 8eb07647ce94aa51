"""The scenarios of one batch side by side."""

from collections.abc import Sequence

import polars as pl

from ...schemas.lake import SCHEMAS, Run

_FIGURES = ("objective", "bound", "gap", "profit", "revenue", "cost", "fill_rate")


def compare(runs: Sequence[Run]) -> pl.DataFrame:
    """The first run is the base. `change` is empty where the two objectives are not the same measure."""
    frame = pl.DataFrame(runs, schema={"run_id": pl.String} | SCHEMAS["runs"])
    alike = pl.col("objective_name") == pl.col("objective_name").first()
    objective = pl.col("objective")
    bound = pl.col("bound")
    low = pl.min_horizontal(objective, bound)
    high = pl.max_horizontal(objective, bound)
    # Each true optimum lies between its plan and its bound. Where those ranges overlap, the order is unproven.
    noise = 1e-6 * objective.first().abs() + 1e-9
    apart = (low > high.first() + noise) | (high < low.first() - noise)
    known = alike & objective.is_not_null() & objective.first().is_not_null()
    return frame.select(
        "scenario",
        pl.col("run_id").alias("scenario_run_id"),
        "status",
        "objective_name",
        *_FIGURES,
        change=pl.when(alike).then(objective - objective.first()),
        proven=pl.when(known).then(apart & bound.is_not_null() & bound.first().is_not_null()),
    )
