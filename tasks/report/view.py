"""A run as the report reads it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...schemas.declare import Table
from ...schemas.lake import RESULT_TABLES, holds_plan
from ...schemas.tables import TABLES


@dataclass(frozen=True)
class RunView:
    """`run` is its row in `runs`, `tables` what it published, `inputs` its case. Any table may be absent."""

    run: Mapping[str, Any]
    tables: Mapping[str, pl.DataFrame]
    inputs: Mapping[str, pl.DataFrame]

    @property
    def has_plan(self) -> bool:
        return holds_plan(self.run)

    @property
    def lists_orders(self) -> bool:
        """False for a run that makes or moves goods, but was stored before `orders` existed."""
        to_sites = self.table("shipments").join(
            self.table("inventory"), left_on="destination", right_on="node", how="semi"
        )
        return self.table("orders").height > 0 or to_sites.height + self.table("production").height == 0

    def table(self, name: str) -> pl.DataFrame:
        return _shaped(self.tables.get(name), RESULT_TABLES[name])

    def input(self, name: str) -> pl.DataFrame:
        return _shaped(self.inputs.get(name), TABLES[name])


def _shaped(frame: pl.DataFrame | None, declared: Table) -> pl.DataFrame:
    """Exactly the declared columns, also for a run that was published before one of them existed."""
    schema = {column.name: column.dtype for column in declared.columns}
    if frame is None or frame.is_empty():
        return pl.DataFrame(schema=schema)
    absent = [pl.lit(None, dtype).alias(name) for name, dtype in schema.items() if name not in frame.columns]
    return frame.with_columns(absent).select(pl.col(name).cast(dtype) for name, dtype in schema.items())
