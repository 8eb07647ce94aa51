"""Several runs side by side. The first that has a plan is the baseline."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from ...schemas.tables import TABLES
from .figures import average_stock, key_figures, market_totals
from .packing import LIMITS, NOISE, Budget, Json, clipped, pack
from .series import MARKET, STOCK
from .view import RunView, market_sites


@dataclass(frozen=True)
class _Measure:
    """`rows` gives a run's amounts in `column`, which add up over `keys`."""

    name: str
    keys: list[str]
    column: str
    table: str
    rows: Callable[[RunView], pl.DataFrame] | None = None


def _unmet(view: RunView) -> pl.DataFrame:
    return market_totals(view.table("sales")).with_columns(unmet=pl.col("lost") + pl.col("open"))


_MEASURES = (
    _Measure("delivered", MARKET, "delivered", "sales"),
    _Measure("unmet", MARKET, "unmet", "sales", _unmet),
    _Measure("revenue", MARKET, "revenue", "sales"),
    _Measure("made", ["machine", "product"], "quantity", "production"),
    _Measure("bought", ["supplier", "product"], "quantity", "purchases"),
    _Measure("shipped", ["origin", "destination", "product"], "quantity", "shipments"),
    _Measure("stock", STOCK, "average", "inventory", average_stock),
)


def compare(views: Sequence[RunView], budget: Budget) -> Json:
    if len(views) > LIMITS.runs:
        budget.note("runs", f"This page holds the first {LIMITS.runs} of {len(views):,} runs.")
        views = views[: LIMITS.runs]
    planned = [view for view in views if view.has_plan]
    runs = [
        key_figures(view)
        | {"label": label, "conflict": view.table("conflicts").select(clipped("message")).to_series().first()}
        for view, label in zip(views, _labels(views), strict=True)
    ]
    baseline = planned[0] if planned else views[0]
    data = {
        "runs": runs,
        "input_changes": [_input_changes(baseline, view) if view.inputs and baseline.inputs else [] for view in views],
        "setting_changes": [_setting_changes(baseline, view) for view in views],
    }
    if len(planned) < 2:
        return data
    return data | {
        "differences": {measure.name: _differences(planned, measure, budget) for measure in _MEASURES},
        "stocks": _overlaid(planned, "inventory", STOCK, ["opening", "closing"], "stock", budget),
        "markets": _overlaid(planned, "sales", MARKET, ["price", "delivered"], "markets", budget),
    }


def _labels(views: Sequence[RunView]) -> list[str]:
    """The shortest of scenario, plan name and run id that tells the runs apart."""
    runs = [view.run for view in views]
    one_plan = len({run.get("name") for run in runs}) == 1
    names = []
    for run in runs:
        parts = [run.get("scenario")] if one_plan else [run.get("name"), run.get("scenario")]
        names.append(" · ".join(filter(None, parts)) or str(run.get("name")))
    return [
        name if names.count(name) == 1 else f"{name} ({run.get('run_id')})"
        for name, run in zip(names, runs, strict=True)
    ]


def _with_sites(frame: pl.DataFrame, views: Sequence[RunView]) -> pl.DataFrame:
    if "market" in frame.columns:
        keys = MARKET
        sites = [market_sites(view).explode("sites") for view in views]
    elif "machine" in frame.columns:
        keys = ["machine"]
        sites = [view.input("machines").select("machine", sites="node") for view in views]
    else:
        return frame
    known = pl.concat(sites).group_by(keys).agg(pl.col("sites").unique().sort())
    return frame.join(known, on=keys, how="left", maintain_order="left")


def _differences(views: Sequence[RunView], measure: _Measure, budget: Budget) -> Json:
    """One row for each key whose total is not the same in all runs, with the list of those totals."""
    frames = [measure.rows(view) if measure.rows else view.table(measure.table) for view in views]
    stacked = pl.concat(
        frame.select(*measure.keys, amount=measure.column, run=pl.lit(number)) for number, frame in enumerate(frames)
    )
    totals = pl.concat_list(pl.col("amount").filter(pl.col("run") == number).sum() for number in range(len(views)))
    spread = pl.col("totals").list.max() - pl.col("totals").list.min()
    changed = (
        stacked.group_by(measure.keys)
        .agg(totals=totals)
        .filter(spread > NOISE * (1 + pl.col("totals").list.max().abs()))
        .sort(-spread, *measure.keys)
        .with_columns(pl.col("totals").list.eval(pl.element().round(6)))
    )
    what = f"differences ({measure.name}): the largest"
    return pack(_with_sites(budget.head(changed, LIMITS.messages, "differences", what, measure.table), views))


def _overlaid(
    views: Sequence[RunView], table: str, keys: list[str], columns: list[str], section: str, budget: Budget
) -> Json:
    """One series for each run and key that differs. Those whose last column differs most come first."""
    points = pl.concat(
        view.table(table).select(*keys, "start", "end", *columns, run=pl.lit(number))
        for number, view in enumerate(views)
    )

    def spread(column: str) -> pl.Expr:
        values = pl.col(column)
        return values.max() - pl.when(pl.len() == len(views)).then(values.min()).otherwise(values.min().clip(None, 0))

    ranked = (
        points.group_by(*keys, "start")
        .agg(spread(column) for column in columns)
        .group_by(keys)
        .agg(pl.col(columns).sum())
        .filter(pl.sum_horizontal(columns) > 100 * NOISE)
        .select(*keys, difference=columns[-1])
    )
    heads = ranked.join(points.select(*keys, "run").unique(), on=keys).sort(-pl.col("difference"), *keys, "run")
    what = "lines: those that differ most"
    series = budget.series(_with_sites(heads.drop("difference"), views), points, [*keys, "run"], section, what, table)
    return pack(budget.on_grids(series))


def _setting_changes(baseline: RunView, view: RunView) -> list[Json]:
    before, after = (json.loads(one.run.get("settings") or "{}") for one in (baseline, view))
    keys = [key for key in before | after if before and after and before.get(key) != after.get(key)]
    return [{"key": key, "before": before.get(key), "after": after.get(key)} for key in keys]


def _input_changes(baseline: RunView, view: RunView) -> list[Json]:
    """For each input table that differs: how many rows only one of the two runs has, and in which columns."""
    changes = []
    for name in TABLES:
        before = baseline.input(name)
        after = view.input(name)
        if before.equals(after):
            continue
        old = _only_in(before, after)
        new = _only_in(after, before)
        if old.height or new.height:
            edited = old.columns if old.height == new.height else []
            columns = [column for column in edited if not old[column].sort().equals(new[column].sort())]
            changes.append({"table": name, "old": old.height, "new": new.height, "columns": columns})
    return changes


def _only_in(frame: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
    """Equal rows add up in some tables, so each copy is matched on its own."""
    copy = pl.int_range(pl.len()).over(frame.columns).alias("copy")
    numbered = frame.with_columns(copy)
    return numbered.join(other.with_columns(copy), on=numbered.columns, how="anti", nulls_equal=True).drop("copy")
