"""Every limit and promise of the input, as a way in which the model's arrays can give way."""

import polars as pl

from ...schemas.declare import INSTANT
from ...schemas.explanations import CAUSES
from ..model import Model
from ..model.declare import LIMIT_CAUSES, Limit
from ..solve.problem import Floats

BLOCKER = ["cause", "entity", "product"]
Blocker = tuple[str, str | None, str | None]
SHELF_LIFE = ": shelf_life"
"""After a blocker's product, this tells a shelf life from a stock's capacity. Both have the cause `storage`."""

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
    if column == "shelf_life":
        values["product"] = pl.format("{}" + SHELF_LIFE, "product")
    for name in ("row", "start", "constraint"):
        values[name] = pl.col(name) if name in rows.columns else None
    columns = []
    for name, dtype in _COLUMNS.items():
        value = values[name] if isinstance(values[name], pl.Expr) else pl.lit(values[name])
        columns.append(value.cast(dtype).alias(name))
    return rows.with_columns(columns).select(list(_COLUMNS))
