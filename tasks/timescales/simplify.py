"""Restates the rules that need no rows in the model."""

from dataclasses import replace

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import HAS_DATES, INSTANT, in_force_at
from .clock import instant, to_moment
from .working_days import WorkingDays

_INPUT = ["machine", "mode", "product", "component"]
_ALWAYS = pl.lit(-(2**62)).cast(INSTANT)
_FOR_EVER = pl.lit(2**62).cast(INSTANT)


def simplified(case: Case) -> Case:
    """The same case without phantoms, scrap, negative stock or overdue firm work. Rows keep their `row`."""
    tables = {}
    if case["phantoms"].height or (case["inputs"]["scrap"] > 0).any():
        tables["inputs"] = _plain_inputs(case["inputs"], case["phantoms"])
        tables["phantoms"] = case["phantoms"].clear()
    if (case["stocks"]["initial"] < 0).any():
        tables["stocks"] = case["stocks"].with_columns(pl.col("initial").clip(lower_bound=0))
    if case.settings.move_overdue:
        start = case.settings.start
        days = WorkingDays.of(case.settings, case["holidays"])
        first = to_moment(days.on_or_after(instant(start), case.settings.timezone))
        for name, column in (("firm_batches", "start"), ("firm_shipments", "departs_at")):
            if (case[name][column] < start).any():
                moved = pl.when(pl.col(column) < start).then(pl.lit(first)).otherwise(column)
                tables[name] = case[name].with_columns(moved.alias(column))
    return replace(case, tables={**case.tables, **tables}) if tables else case


def _plain_inputs(inputs: pl.DataFrame, phantoms: pl.DataFrame) -> pl.DataFrame:
    inputs = inputs.with_columns(quantity=pl.col("quantity") * (1 + pl.col("scrap")), scrap=0.0)
    if phantoms.is_empty():
        return inputs
    parts = _with_parts(inputs, _real_parts(phantoms))
    dated = HAS_DATES.any().over(_INPUT) & (pl.len().over(_INPUT) > 1)
    pieces = pl.concat([parts.filter(~dated), _cut_at_each_date(parts.filter(dated))])
    added = pieces.group_by(*_INPUT, "valid_from", "valid_to").agg(
        pl.min("row"), pl.col("quantity").sort().sum(), scrap=0.0
    )
    return added.select(inputs.columns).sort(*_INPUT, "valid_from")


def _with_parts(rows: pl.DataFrame, phantoms: pl.DataFrame) -> pl.DataFrame:
    """Each row whose component is a phantom gives way to one for each of that phantom's components."""
    parts = phantoms.select(component="product", part="component", each="quantity")
    return (
        rows.join(parts, on="component", how="left")
        .with_columns(
            component=pl.coalesce("part", "component"), quantity=pl.col("quantity") * pl.col("each").fill_null(1)
        )
        .drop("part", "each")
    )


def _real_parts(phantoms: pl.DataFrame) -> pl.DataFrame:
    """What a unit of each phantom stands for, through any depth."""
    parts = phantoms.select("product", "component", "quantity")
    # Each round doubles the depth that is resolved.
    for _ in range(parts.height.bit_length() + 1):
        if parts.join(parts, left_on="component", right_on="product", how="semi").is_empty():
            return parts
        parts = _with_parts(parts, parts).group_by("product", "component").agg(pl.col("quantity").sort().sum())
    raise ValueError("the phantoms form a cycle")


def _cut_at_each_date(rows: pl.DataFrame) -> pl.DataFrame:
    """Cuts the rows of one component wherever one of them begins or ends, so that those in force together add up."""
    since = rows.select(*_INPUT, since=pl.col("valid_from").fill_null(_ALWAYS))
    until = rows.select(*_INPUT, since=pl.col("valid_to").fill_null(_FOR_EVER))
    spans = pl.concat([since, until]).unique().sort("since")
    spans = spans.with_columns(until=pl.col("since").shift(-1).over(_INPUT)).drop_nulls("until")
    return (
        rows.join(spans, on=_INPUT)
        .filter(in_force_at(pl.col("since")))
        .with_columns(
            valid_from=pl.when(pl.col("since") != _ALWAYS).then("since"),
            valid_to=pl.when(pl.col("until") != _FOR_EVER).then("until"),
        )
        .select(rows.columns)
    )
