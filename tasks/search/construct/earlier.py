"""An earlier plan, perhaps of another horizon, as values for this model's integers."""

import numpy as np
import polars as pl

from ....schemas.plan import Plan
from ...model import Model
from ...solve.problem import Floats

_WIND_DOWN = 0.1
"""The last share of a shorter horizon empties the network, and is no guide to a longer one."""


def hint_from(model: Model, earlier: Plan) -> Floats | None:
    """NaN where the earlier plan says nothing."""
    spans = pl.concat(earlier[name].select("start", "end") for name in ("inventory", "sales", "schedule"))
    if spans.is_empty():
        return None
    since, until = spans.select(pl.min("start"), pl.max("end")).row(0)
    if until < model.families.timeline.case.settings.end:
        until -= (until - since) * _WIND_DOWN
    batch = ["machine", "mode", "product", "start"]
    made = pl.col("quantity")
    running = earlier["schedule"].filter(phase="run").select("machine", "mode", "start", until="end").sort("start")
    sent = earlier["shipments"].select("lane", start="dispatched_at", sent=True).unique()
    trips = earlier["trips"].select("lane", "mode", "count", start="departs_at")
    order = ["lane", "product", "start"]
    ordered = earlier["shipments"].group_by("lane", "product", start="dispatched_at").agg(pl.sum("quantity"))
    sources = {
        "run": (running, ["machine", "mode"], pl.col("start") < pl.col("until")),
        "trips": (trips, ["lane", "mode", "start"], pl.col("count")),
        "dispatch": (sent, ["lane", "start"], pl.col("sent")),
        "ordering": (ordered, order, made > 0),
        "packs": (ordered, order, (made / pl.col("order_multiple")).round()),
        "making": (earlier["production"], batch, made > 0),
        "lots": (earlier["production"], batch, (made / pl.col("batch_multiple")).round()),
    }
    hint = np.full(len(model.problem.cost), np.nan)
    for name, (table, key, value) in sources.items():
        if name not in model.variables:
            continue
        index = model.variables[name].filter(pl.col("start").is_between(since, until, "left")).sort("start")
        if name == "run":
            known = index.join_asof(table, on="start", by=key, check_sortedness=False)
        else:
            known = index.join(table, on=key, how="left")
        hint[known[name].to_numpy()] = known.select(value.cast(pl.Float64).fill_null(0)).to_series().to_numpy()
    return hint
