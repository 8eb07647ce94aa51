"""How large a case and its matrix are, from counts alone."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.declare import SCALE
from ...schemas.duration import Duration, nominal_step_seconds, working_days
from ...schemas.limits import MAX_PERIODS, MAX_ROW_PERIODS, MAX_TERMS, MAX_VARIABLES
from ...schemas.tables import TABLES
from .network import lanes_with_counts

_PLANNED = ("stocks", "supplies", "markets", "outputs", "resources", "fleet", "lanes", "demand")
_COLUMNS_PER_PERIOD = {
    **dict.fromkeys(("lanes", "fleet", "stocks", "supplies", "resources", "outputs", "changeovers"), 1),
    "markets": 2,
    "modes": 3,
}
_TERMS_ONLY = ("demand", "inputs", "by_products", "resource_use")
_MOST_PER_ROW_PERIOD = 3
_REMEDY = "take longer periods, a shorter horizon or fewer products"


class MatrixSize(NamedTuple):
    """`terms` counts those of recipes, hours and spread demand, which come on top of a few for each column."""

    columns: int
    terms: int

    @property
    def fits(self) -> bool:
        return self.columns <= MAX_VARIABLES and self.terms <= MAX_TERMS


def check_periods(case: Case) -> Iterator[Finding]:
    rows = dict(case["time_scales"].select("scale", "row").iter_rows())
    steps = dict(case["time_scales"].select("scale", "step").iter_rows())
    for scale, count in _periods(case).items():
        if count > MAX_PERIODS:
            reason = (
                f"cuts the horizon into {count:,} periods, and the limit is {MAX_PERIODS:,}; "
                "take a longer step, a shorter horizon or a telescoping scale"
            )
            yield Finding("time_scales", rows[scale], "step", steps[scale], reason)


def check_plan_size(case: Case) -> Iterator[Finding]:
    if _most_row_periods(case) <= MAX_ROW_PERIODS:
        return
    counts = _row_periods(case)
    table = max(_PLANNED, key=counts.__getitem__)
    if counts[table] > MAX_ROW_PERIODS:
        reason = f"its rows come to about {counts[table]:,} periods in all, and the limit is {MAX_ROW_PERIODS:,}; "
        yield Finding(table, None, None, None, reason + _REMEDY)


def matrix_size(case: Case) -> MatrixSize:
    """An estimate from the counts of rows and periods, which builds nothing."""
    columns, terms = _matrix_by_table(case)
    return MatrixSize(sum(columns.values()), sum(terms.values()))


def require_matrix_fits(case: Case) -> None:
    """Raises `InvalidCase` in place of filling the memory."""
    is_small = _most_row_periods(case) * _MOST_PER_ROW_PERIOD <= min(MAX_VARIABLES, MAX_TERMS)
    if is_small and not case["outputs"]["spread_hours"].any() and not case["machines"]["pool"].count():
        return
    columns, terms = _matrix_by_table(case)
    for sizes, what, most in ((columns, "variables", MAX_VARIABLES), (terms, "terms", MAX_TERMS)):
        if (total := sum(sizes.values())) > most:
            table = max(sizes, key=sizes.__getitem__)
            reason = (
                f"the model would have about {total:,} {what}, {sizes[table]:,} of them for this table, and the "
                f"limit is {most:,}; {_REMEDY}"
            )
            raise InvalidCase([Finding(table, None, None, None, reason)])


def _matrix_by_table(case: Case) -> tuple[dict[str, int], dict[str, int]]:
    counts = _row_periods(case)
    columns = {table: counts[table] * each for table, each in _COLUMNS_PER_PERIOD.items()}
    own, _ = _period_counts(case)
    for table, choices in _order_choices(case, own).items():
        columns[table] = columns.get(table, 0) + choices
    terms = {table: counts[table] for table in _TERMS_ONLY}
    terms["resource_use"] += _spread_hours(case, own)
    return columns, terms


def _order_choices(case: Case, own: pl.Expr) -> dict[str, int]:
    """An order whose date the plan chooses has a column for each period, and so has each count of orders."""

    def periods(rows: pl.DataFrame) -> int:
        return int(rows.select(own.sum()).item()) if rows.height else 0

    stocks = case["stocks"].unique(["node", "product"])
    movable = stocks.drop_nulls("reschedule_window").filter(pl.col("reschedule_window") != "0m")
    machines = case["machines"].select("machine", "scale", "pool")
    limited = pl.col("max_order").is_finite()
    choices = {
        "receipts": periods(case["receipts"].filter(~pl.col("fixed")).join(movable, on=["node", "product"])),
        "stocks": periods(stocks.drop_nulls("order_period")),
        "outputs": periods(case["outputs"].filter(limited).join(machines, on="machine")),
        "supplies": periods(case["supplies"].filter(limited)),
    }
    if case.settings.objective != "service":
        return choices
    firm = case["firm_batches"].join(machines, on="machine")
    pooled = firm.select("pool").join(machines, on="pool")
    complete = case["demand"].filter("ship_complete").unique("reference")
    sites = case["nodes"].filter(kind="site")
    lanes = case["lanes"].join(sites, left_on="origin", right_on="node", how="semi").unique("lane")
    return choices | {
        "firm_batches": periods(firm.filter(pl.col("pool").is_null())) + periods(pooled),
        "firm_shipments": periods(case["firm_shipments"].join(lanes, on="lane")),
        "demand": periods(complete.join(case["markets"].unique(["market", "product"]), on=["market", "product"])),
    }


def _spread_hours(case: Case, own: pl.Expr) -> int:
    """The further terms of hours that are spread over the periods of a lead time."""
    outputs = case["outputs"].filter("spread_hours").drop_nulls("lead_time").unique(["machine", "mode", "product"])
    if outputs.is_empty():
        return 0
    horizon = (case.settings.end - case.settings.start).total_seconds()
    shares = {text: min(_lead_seconds(text) / horizon, 1.0) for text in outputs["lead_time"].unique()}
    starts = outputs.join(case["machines"].select("machine", "scale"), on="machine").select(
        "machine", "mode", "product", starts=own, share=pl.col("lead_time").replace_strict(shares)
    )
    uses = case["resource_use"].join(starts, on=["machine", "mode", "product"])
    uses = uses.join(case["resources"].select("resource", "scale").unique(), on="resource")
    steps = pl.when(pl.col("step") > 0).then("steps").otherwise(1)
    return round(uses.select((pl.col("starts") * (1 - pl.col("share")) * own * pl.col("share") / steps).sum()).item())


def _lead_seconds(lead_time: str) -> float:
    days = working_days(lead_time)
    return Duration.parse(lead_time).nominal_seconds if days is None else days * 86_400


def _most_row_periods(case: Case) -> int:
    """No less than the sum of `_row_periods`, and cheap, which spares a small case the count."""
    loads = case["stocks"].height + case["supplies"].height + 2 * case["vehicle_modes"].height
    rows = sum(table.height for table in case.tables.values()) + case["lanes"].height * loads
    return rows * sum(_periods(case).values())


def _row_periods(case: Case) -> dict[str, int]:
    """For each table, its rows times the periods that they cover. A lane counts once for each product."""
    own, by_fleet = _period_counts(case)
    plain = (table for table in (*_COLUMNS_PER_PERIOD, *_TERMS_ONLY) if table not in ("lanes", "fleet", "demand"))
    return {
        "lanes": _loads(case, own, by_fleet),
        "fleet": _total(case, "fleet", by_fleet),
        "demand": _spread_demand(case, own),
        **{table: _total(case, table, own) for table in plain},
    }


def _loads(case: Case, own: pl.Expr, by_fleet: pl.Expr) -> int:
    fleets = case["fleet"].with_columns(trips=by_fleet).group_by("vehicle").agg(pl.col("trips").max())
    modes = case["vehicle_modes"].group_by("vehicle").agg(modes=pl.col("mode").n_unique(), loads=pl.len())
    lanes = lanes_with_counts(case).join(fleets, on="vehicle", how="left").join(modes, on="vehicle", how="left")
    products = pl.min_horizontal("offers", "takes", "lists").cast(pl.Float64)
    by_vehicle = pl.col("trips") * (pl.min_horizontal(products * pl.col("modes"), "loads") + pl.col("modes"))
    return int(lanes.select(pl.when(kind="vehicle").then(by_vehicle).otherwise(own * products).sum()).item())


def _spread_demand(case: Case, own: pl.Expr) -> int:
    start = case.settings.start
    end = case.settings.end
    scales = case["markets"].select("market", "product", "scale").unique()
    spread = case["demand"].select("market", "product", "start", "end").drop_nulls()
    share = (pl.col("end").clip(start, end) - pl.col("start").clip(start, end)) / (end - start)
    return round(spread.join(scales, on=["market", "product"]).select((share * own).sum()).item())


def _total(case: Case, table: str, each: pl.Expr) -> int:
    if case[table].is_empty():
        return 0
    key = TABLES[table].key
    rows = case[table].select(*key, pl.col("^scale$")).unique(key)
    if "machine" in rows.columns:
        rows = rows.join(case["machines"].select("machine", "scale"), on="machine")
    return int(rows.with_columns(each=each)["each"].sum())


def _period_counts(case: Case) -> tuple[pl.Expr, pl.Expr]:
    """Those of a row's scale, and of a fleet's. A generated scale has at most the periods of all its members."""
    periods = _periods(case)
    if case.settings.common_scale:
        common = pl.lit(float(sum(periods.values())))
        return common, common
    own = pl.col("scale").replace_strict(periods, default=0, return_dtype=pl.Float64)
    if case.settings.vehicle_scales == "per_site":
        return own, own
    return own, pl.lit(float(sum(periods[scale] for scale in case["stocks"]["scale"].unique())))


def _periods(case: Case) -> dict[str, int]:
    """For each scale in use."""
    declared = {row["scale"]: row for row in case["time_scales"].drop_nulls("step").iter_rows(named=True)}
    columns = [
        case[table.name][column.name]
        for table in TABLES.values()
        for column in table.columns
        if column.references == SCALE.references and table.name != "time_scales" and table.name in case.tables
    ]
    horizon = (case.settings.end - case.settings.start).total_seconds()
    used = sorted(set(pl.concat(columns).drop_nulls().unique()) & declared.keys()) if columns else []
    return {scale: _count(declared, scale, horizon) for scale in used}


def _count(declared: dict[str, dict[str, Any]], scale: str, horizon: float) -> int:
    count = 0
    seen = set()
    while scale not in seen:
        seen.add(scale)
        row = declared[scale]
        span = horizon
        if row["then"] in declared and row["until"]:
            scale = row["then"]
            span = min(horizon, nominal_step_seconds(row["until"]) + nominal_step_seconds(declared[scale]["step"]))
        count += math.ceil(span / nominal_step_seconds(row["step"]))
    return count
