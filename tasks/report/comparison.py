"""Several runs side by side. The first that has a plan is the baseline."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import polars as pl

from .changes import changes_between
from .figures import average_stock, key_figures, market_totals
from .grid import MARKET, STOCK
from .packing import LIMITS, NOISE, Budget, Json, clipped, pack, pack_columns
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


def _made(view: RunView) -> pl.DataFrame:
    machine = pl.lit(None, pl.String) if view.short_form else pl.col("machine").replace(view.names.machines)
    return view.table("production").with_columns(machine=machine)


def _bought(view: RunView) -> pl.DataFrame:
    supplier = view.names.source(pl.col("supplier").replace(view.names.nodes), pl.lit(True))
    return view.table("purchases").with_columns(supplier=supplier)


_MEASURES = (
    _Measure("delivered", MARKET, "delivered", "sales"),
    _Measure("unmet", MARKET, "unmet", "sales", _unmet),
    _Measure("revenue", MARKET, "revenue", "sales"),
    _Measure("made", ["machine", "product"], "quantity", "production", _made),
    _Measure("bought", ["supplier", "product"], "quantity", "purchases", _bought),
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
    data = {"runs": runs, **_changes(baseline, views, budget)}
    if len(planned) < 2:
        return data
    return data | {
        "differences": {measure.name: _differences(planned, measure, budget) for measure in _MEASURES},
        "stocks": _overlaid(planned, "inventory", STOCK, ["opening", "closing"], "stock", budget),
        "markets": _overlaid(planned, "sales", MARKET, ["price", "delivered"], "markets", budget),
    }


def _labels(views: Sequence[RunView]) -> list[str]:
    """Scenario and plan name, and only as much of when it was planned as tells the runs apart."""
    runs = [view.run for view in views]
    one_plan = len({run.get("name") for run in runs}) == 1
    labels = []
    for run in runs:
        parts = [run.get("scenario")] if one_plan else [run.get("name"), run.get("scenario")]
        name = " · ".join(filter(None, parts)) or str(run.get("name"))
        choices = [name]
        if run.get("started_at"):
            planned = run["started_at"].astimezone(ZoneInfo(run.get("timezone") or "UTC"))
            day = f"{name} of {planned.day} {planned:%b}"
            choices += [day, f"{day} {planned:%H:%M}", f"{day} {planned:%H:%M:%S}"]
        labels.append([*choices, f"{name} ({run.get('run_id')})"])
    uses = Counter(label for choices in labels for label in choices)
    return [next((label for label in choices if uses[label] == 1), choices[-1]) for choices in labels]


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


def _changes(baseline: RunView, views: Sequence[RunView], budget: Budget) -> Json:
    """Each list holds the changes of all runs against the baseline, with the number of their `run`."""
    found = {number: changes_between(baseline, view) for number, view in enumerate(views) if view is not baseline}
    settings = [
        {"run": number, "table": "plan.toml", "change": "changed", "column": key, "before": old, "after": new}
        for number, changes in found.items()
        for key, (old, new) in changes.settings.items()
    ]

    def listed(name: str, what: str) -> pl.DataFrame:
        frames = [getattr(changes, name).with_columns(run=pl.lit(number)) for number, changes in found.items()]
        each = LIMITS.rows // len(frames)
        if left_out := sum(max(0, frame.height - each) for frame in frames):
            budget.note(name, f"This page leaves out the last {left_out:,} {what}. `chainplan diff --json` has all.")
        return pl.concat(frame.head(each) for frame in frames)

    customers = _with_sites(listed("customers", "customer orders"), views).with_columns(clipped("message"))
    return {
        "customer_changes": pack_columns(customers),
        "order_changes": pack_columns(listed("orders", "orders")),
        "input_changes": pack_columns(listed("inputs", "changes").with_columns(clipped("key", "before", "after"))),
        "setting_changes": settings,
    }
