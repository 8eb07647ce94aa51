"""The input columns and settings that came after the first release. While unused, they leave `input_hash` as it was."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from .settings import SETTINGS
from .tables import TABLES

_COLUMNS = {
    "products": ("whole_units", "price"),
    "stocks": ("use_on_arrival", "shelf_life", "expiry_cost", "safety_time"),
    "supplies": ("lead_time", "min_order", "order_multiple", "order_cost"),
    "lane_products": ("min_order", "order_multiple"),
    "outputs": ("lead_time", "batch_time", "yield_rate"),
    "inputs": ("scrap",),
    "markets": ("forecast_scale", "forecast_consumed"),
    "demand": ("kind", "reference", "priority", "customer"),
}
_SETTINGS = ("just_in_time", "use_on_arrival", "move_overdue", "seed", "working_days")


def without_unused_additions(
    tables: Mapping[str, pl.DataFrame], settings: Mapping[str, Any]
) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    kept = {key: value for key, value in settings.items() if key not in _SETTINGS or value != SETTINGS[key].default}
    return {name: frame.drop(_unused(name, frame)) for name, frame in tables.items()}, kept


def _unused(table: str, frame: pl.DataFrame) -> list[str]:
    columns = (TABLES[table].column(name) for name in _COLUMNS.get(table, ()))
    defaults = {column.name: False if column.kind == "flag" else column.default for column in columns}
    return [name for name, default in defaults.items() if frame[name].eq_missing(default).all()]
