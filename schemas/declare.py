"""The vocabulary in which tables are declared."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

import polars as pl

Kind = Literal[
    "id", "text", "keyword", "number", "integer", "flag", "timestamp", "wall_time", "date", "clock",
    "weekdays", "duration", "lead_time", "step", "zone",
]  # fmt: skip

INSTANT = pl.Datetime("us", "UTC")

QUANTITY = "product"
MONEY = "money"
UNIT_PRICE = "money/product"

DTYPES: dict[Kind, Any] = {
    "id": pl.String,
    "text": pl.String,
    "keyword": pl.String,
    "number": pl.Float64,
    "integer": pl.Int64,
    "flag": pl.Boolean,
    "timestamp": INSTANT,
    "wall_time": pl.Datetime("us"),  # local time in the zone of its own row
    "date": pl.Date,
    "clock": pl.String,  # "06:00" to "24:00"
    "weekdays": pl.String,  # "mon,tue,fri"
    "duration": pl.String,  # as `Duration` prints it
    "lead_time": pl.String,  # a duration, or working days: "3wd"
    "step": pl.String,  # a duration in one unit, or months: "8h", "7d", "1mo"
    "zone": pl.String,
}


@dataclass(frozen=True)
class Column:
    """`default` fills an empty cell. A `steady` column must agree in all dated rows of one key.

    An `unlimited` number may be infinite. Its `unit` is `factors/divisors`, each of them `money` or an id column that
    stands for the unit of what it names. `since` is the release that added the column to its table, counted from 1.
    """

    name: str
    kind: Kind
    description: str
    required: bool = False
    default: Any = None
    minimum: float | None = None
    positive: bool = False
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    references: str | None = None
    steady: bool = False
    unlimited: bool = False
    unit: str = ""
    since: int = 1

    @property
    def dtype(self) -> Any:
        return DTYPES[self.kind]

    @property
    def may_be_foreign(self) -> bool:
        """Release 2 began to pass over unknown headers, so a case may use this one for something else."""
        return self.since > 2


@dataclass(frozen=True)
class Table:
    """Rows of a table without a `key` add up. `references` of a column names a table with a one-column key."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    @property
    def dated(self) -> bool:
        return any(column.name == "valid_from" for column in self.columns)

    @property
    def units(self) -> dict[str, str]:
        return {column.name: column.unit for column in self.columns if column.unit}

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema={"row": pl.Int64} | {column.name: column.dtype for column in self.columns})

    def completed(self, frame: pl.DataFrame | None) -> pl.DataFrame:
        """The rows with every column. Those that they lack are empty."""
        return self.empty() if frame is None else pl.concat([self.empty(), frame], how="diagonal")


def table(name: str, description: str, *columns: Column, key: int = 0, dated: bool = False) -> Table:
    """The first `key` columns are the key. One that a later release has added cannot be required."""
    validity = (
        Column("valid_from", "timestamp", "The row is in force from this time. Empty: always has been."),
        Column("valid_to", "timestamp", "The row is in force until just before this time. Empty: for ever."),
    )
    keys = tuple(replace(column, required=column.since == 1) for column in columns[:key])
    return Table(name, description, tuple(column.name for column in keys), keys + columns[key:] + validity * dated)


def columns_of(kind: Kind, unit: str = "", /, **descriptions: str) -> tuple[Column, ...]:
    return tuple(Column(name, kind, description, unit=unit) for name, description in descriptions.items())


def required(column: Column) -> Column:
    return replace(column, required=True, default=None)


def steady(column: Column) -> Column:
    return replace(column, steady=True)


def identifier(name: str, description: str, references: str | None = None, since: int = 1) -> Column:
    return Column(name, "id", description, references=references, since=since)


def keyword(name: str, description: str, *choices: str) -> Column:
    """The first choice is the default."""
    return Column(name, "keyword", description, default=choices[0], choices=choices)


def amount(name: str, description: str, unit: str = "", since: int = 1) -> Column:
    return Column(name, "number", description, default=0.0, minimum=0, unit=unit, since=since)


def positive(name: str, description: str, default: float | None = None, unit: str = "") -> Column:
    return Column(name, "number", description, default=default, minimum=0, positive=True, unit=unit)


def limit(name: str, description: str, unit: str = "", since: int = 1) -> Column:
    return Column(name, "number", description, default=math.inf, minimum=0, unlimited=True, unit=unit, since=since)


def flag(name: str, description: str, since: int = 1) -> Column:
    return Column(name, "flag", description, default=False, since=since)


def duration(name: str, description: str, default: str | None = "0m", since: int = 1) -> Column:
    return Column(name, "duration", description, default=default, since=since)


def lead_time(name: str, description: str, default: str | None = "0m", since: int = 1) -> Column:
    return Column(name, "lead_time", description, default=default, since=since)


def moment(name: str, description: str) -> Column:
    return Column(name, "timestamp", description)


def count(description: str) -> Column:
    return Column("count", "integer", description, default=0, minimum=0)


def in_force_at(time: datetime | pl.Expr) -> pl.Expr:
    """Of a row of a dated table."""
    return (pl.col("valid_from") <= time).fill_null(True) & (pl.col("valid_to") > time).fill_null(True)


HAS_DATES = pl.col("valid_from").is_not_null() | pl.col("valid_to").is_not_null()

PRODUCT = identifier("product", "The product.", "products")
SITE = identifier("node", "The site.", "nodes")
LANE = identifier("lane", "The lane.", "lanes")
VEHICLE = identifier("vehicle", "The vehicle type.")
MACHINE = identifier("machine", "The machine.", "machines")
MODE = identifier("mode", "The machine's mode.")
MARKET = identifier("market", "The market.", "nodes")
SCALE = steady(identifier("scale", "Its time scale. Empty: the plan's `default_scale`.", "time_scales"))
PREFERENCE = Column(
    "preference", "integer", "Under `service`, a higher one is used only to serve better.", default=1, since=3
)
MAX_ORDER = limit("max_order", "The largest order. A period may then hold several.", unit=QUANTITY, since=3)
ORDER_UNIT = (
    Column("order_unit", "text", "The unit in which `orders` also gives the quantity.", since=3),
    Column(
        "order_unit_size",
        "number",
        "The product's units in one of them.",
        minimum=0,
        positive=True,
        unit=QUANTITY,
        since=3,
    ),
)
LABEL = Column("label", "text", "The name that orders and messages show. Empty: the id.", since=3)
CALENDAR = steady(identifier("calendar", "When it is open. Empty: on the plan's `working_days`.", "calendars"))
