"""The model as an elastic linear problem: each limit or promise of the input has a slack by which it can give way."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csr_array, hstack, vstack

from ...schemas.declare import INSTANT
from ...schemas.explanations import CAUSES
from ..model import Model
from ..model.algebra import as_expression
from ..model.big_m import big_m_by_product
from ..model.declare import LIMIT_CAUSES, Curve, Limit
from ..solve.problem import Floats, Indices, Problem

BLOCKER = ["cause", "entity", "product"]
Blocker = tuple[str, str | None, str | None]
OWN_COLUMN = "\t"
"""Where a cause would mislead, as `storage` for a shelf life, this and a column follow a blocker's product."""

_COLUMNS = {
    "table": pl.String,
    "row": pl.Int64,
    "column": pl.String,
    "start": INSTANT,
    **dict.fromkeys(BLOCKER, pl.String),
    **dict.fromkeys(("exhausted", "exact", "summed"), pl.Boolean),
    **dict.fromkeys(("constraint", "variable"), pl.Int64),
    **dict.fromkeys(("on_constraint", "as_variable", "most", "per_unit"), pl.Float64),
}
_STEP = 1e-6
_HEADROOM = 1000.0
"""Times today's sizes, where a cyclic recipe leaves no other bound."""


def list_limits(model: Model, point: Floats) -> pl.DataFrame:
    """One row for each `Limit` and each row of its family. Promises come first, then the limits that they can meet."""
    declared = [(limit, block.index) for block in model.builder.blocks for limit in block.limits]
    declared.sort(key=lambda pair: LIMIT_CAUSES.index(pair[0].cause))
    parts = [pl.DataFrame(schema=_COLUMNS)]
    for limit, index in declared:
        rows = limit.rows(model, index, point) if limit.rows else index
        if rows.height:
            parts.append(_evaluated(limit, rows))
    return pl.concat(parts)


def _evaluated(limit: Limit, rows: pl.DataFrame) -> pl.DataFrame:
    table, column = limit.cell.rsplit(".", 1)
    values = vars(limit) | {
        "table": table,
        "column": column,
        "cause": limit.cause if limit.cause in CAUSES else None,
        "entity": limit.entity and pl.col(limit.entity),
        "product": limit.product and pl.col(limit.product),
    }
    if column == "shelf_life" or (limit.cause == "machine_capacity" and limit.product):
        values["product"] = values["product"] + OWN_COLUMN + column
    for name in ("row", "start", "constraint"):
        values[name] = pl.col(name) if name in rows.columns else None
    columns = []
    for name, dtype in _COLUMNS.items():
        value = values[name] if isinstance(values[name], pl.Expr) else pl.lit(values[name])
        columns.append(value.cast(dtype).alias(name))
    return rows.with_columns(columns).select(list(_COLUMNS))


def variable_columns(model: Model, variable: str) -> Indices:
    frame = model.variables.get(variable)
    return np.zeros(0, dtype=np.int64) if frame is None else frame[variable].to_numpy()


def shape_of(problem: Problem) -> tuple[int, int]:
    return len(problem.row_lower), len(problem.cost)


def sparse(entries: pl.DataFrame, row: str, column: str, value: str, shape: tuple[int, int]) -> csr_array:
    entries = entries.drop_nulls([row, column])
    values, rows, columns = (entries[name].to_numpy() for name in (value, row, column))
    return csr_array(coo_array((values, (rows, columns)), shape=shape))


def with_loose_bounds(model: Model) -> Problem:
    """The same plans, without the bounds that the model derived from limits which may now be lifted."""
    problem = model.problem
    upper = problem.upper.copy()
    for block in model.builder.variable_blocks.values():
        if block.loose_upper is not None:
            upper[block.span] = block.index.with_columns(_upper=as_expression(block.loose_upper))["_upper"].to_numpy()
    switched = [
        (rows.index, rows.family.big_m) for rows in model.builder.constraint_blocks.values() if rows.family.big_m
    ]
    if not switched:
        return replace(problem, upper=upper)
    matrix = problem.matrix
    ample = _ample_sizes(model)
    for index, big_m in switched:
        frame = index.join(ample, "product")
        size = pl.min_horizontal("ample", big_m.ceiling)
        frame = frame.with_columns(now=problem.matrix[frame["constraint"].to_numpy(), frame[big_m.switch].to_numpy()])
        frame = frame.with_columns(change=(-size - pl.col("now")).clip(upper_bound=0))
        matrix = matrix + sparse(frame, "constraint", big_m.switch, "change", shape_of(problem))
    return replace(problem, upper=upper, matrix=csr_array(matrix))


def _ample_sizes(model: Model) -> pl.DataFrame:
    parts = model.families
    batches = model.families.production.batches
    totals = big_m_by_product(
        parts.timeline,
        parts.markets.periods,
        parts.supplies.periods.with_columns(capacity=math.inf),
        parts.shipments.options,
        batches.with_columns(largest=math.inf),
        model.extension,
    )
    today = np.concatenate([frame["big_m"].to_numpy() for frame in (batches, parts.shipments.options)])
    fallback = _HEADROOM * today[np.isfinite(today)].max(initial=1.0)
    return totals.select("product", ample=pl.when(pl.col("big_m").is_finite()).then("big_m").otherwise(fallback))


def with_tangents(problem: Problem, curves: Sequence[Curve], point: Floats) -> Problem:
    """Ties the values of each demand curve to its argument by the slope at the point."""
    columns = []
    values = []
    for curve in curves:
        low, high = curve.corners[[0, -1]]
        ends = (point[curve.argument] + _STEP * (high - low) * np.array([-1, 1])).clip(low, high)
        slopes = np.diff(curve.at(ends))[:, 0] / (ends[1] - ends[0] or 1.0)
        for value, slope in zip(curve.values, slopes, strict=True):
            columns += [value, curve.argument]
            values += [1.0, -slope]
    if not values:
        return problem
    rows = csr_array((values, columns, np.arange(0, len(values) + 1, 2)), shape=(len(values) // 2, len(point)))
    return replace(with_rows(problem, rows, rows @ point), row_lower=np.append(problem.row_lower, rows @ point))


def with_elastic_slacks(problem: Problem, limits: pl.DataFrame) -> Problem:
    """One slack column for each limit, held at 0. A slack that acts as a variable has that variable's cost."""
    height, width = shape_of(problem)
    count = len(limits)
    limits = limits.with_row_index("limit")
    acts_as = sparse(limits, "variable", "limit", "as_variable", (width, count))
    columns = problem.matrix @ acts_as + sparse(limits, "constraint", "limit", "on_constraint", (height, count))
    return with_columns(problem, csr_array(columns), problem.cost @ acts_as, upper=0.0)


def with_columns(problem: Problem, columns: csr_array, cost: Floats, upper: float) -> Problem:
    return replace(
        problem,
        cost=np.append(problem.cost, cost),
        lower=np.append(problem.lower, np.zeros(len(cost))),
        upper=np.append(problem.upper, np.full(len(cost), upper)),
        integer=np.append(problem.integer, np.zeros(len(cost), dtype=bool)),
        matrix=csr_array(hstack([problem.matrix, columns], format="csr")),
    )


def with_rows(problem: Problem, rows: csr_array, upper: Floats) -> Problem:
    return replace(
        problem,
        matrix=csr_array(vstack([problem.matrix, rows], format="csr")),
        row_lower=np.append(problem.row_lower, np.full(len(upper), -math.inf)),
        row_upper=np.append(problem.row_upper, upper),
    )


def with_limits_relaxed(problem: Problem, limits: pl.DataFrame, chosen: pl.Expr) -> Problem:
    """The last columns of `problem` are the slacks of `limits`. Frees the chosen ones, and holds the others at 0."""
    most = limits.select(pl.when(chosen).then("most").otherwise(pl.col("most").clip(0, 0))).to_series().to_numpy()
    return replace(problem, upper=np.append(problem.upper[: len(problem.upper) - len(most)], most))


def fixed(problem: Problem, columns: Indices, point: Floats) -> Problem:
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    integer = problem.integer.copy()
    lower[columns] = upper[columns] = point[columns]
    integer[columns] = False
    return replace(problem, lower=lower, upper=upper, integer=integer)
