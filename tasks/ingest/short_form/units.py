"""Turns the quantities of rows that have a `unit` into the unit of their item."""

from collections import defaultdict
from dataclasses import replace

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.short_form import ITEMS
from ..findings import flagged
from ..raw import Notes

_INCH = 0.0254
_GALLON = 3.785411784
_POUND = 453.59237
_SIZES = {
    "mass": {
        "mg,milligram": 1e-3,
        "g,gr,grm,gram,gramme": 1.0,
        "kg,kgm,kilo,kilogram,kilogramme": 1e3,
        "t,to,tne,tonne,metric ton": 1e6,
        "oz,ounce": _POUND / 16,
        "lb,lbr,pound": _POUND,
    },
    "volume": {
        "ml,mlt,cm3,cm³,cc,millilitre,milliliter": 1e-3,
        "cl,centilitre,centiliter": 1e-2,
        "dl,decilitre,deciliter": 0.1,
        "l,ltr,dm3,dm³,litre,liter": 1.0,
        "hl,hectolitre,hectoliter": 100.0,
        "m3,m³,mtq,cubic metre,cubic meter": 1e3,
        "fl oz,floz,fluid ounce": _GALLON / 128,
        "qt,quart": _GALLON / 4,
        "gal,gallon": _GALLON,
    },
    "length": {
        "mm,mmt,millimetre,millimeter": 1e-3,
        "cm,cmt,centimetre,centimeter": 1e-2,
        "dm,decimetre,decimeter": 0.1,
        "m,mtr,metre,meter": 1.0,
        "km,kilometre,kilometer": 1e3,
        "in,inch,inches": _INCH,
        "ft,foot,feet": 12 * _INCH,
        "yd,yard": 36 * _INCH,
    },
    "count": {"ea,each,pc,pce,piece,unit,nos": 1.0, "doz,dozen": 12.0},
}
_USUAL = {
    spelling: (measure, size)
    for measure, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split(",")
    for spelling in (name, f"{name}s")
    if spelling not in ("ms", "gs", "ts", "ls")
}
_DIGITS = 14  # so that 3 boxes of 0.1 are 0.3

_QUANTITIES = {
    "bom": ("quantity",),
    "demand": ("quantity",),
    "receipts": ("quantity",),
    "firm_orders": ("quantity",),
    "sources": ("min_order", "max_order", "order_multiple", "capacity_per_day"),
}


def unit_key(unit: pl.Expr) -> pl.Expr:
    """Letter case does not matter."""
    return unit.str.strip_chars().str.to_lowercase().replace("", None)


def in_item_units(short: Case, notes: Notes) -> Case:
    """`sources` also gets the `order_unit` in which it was written, and that unit's size."""
    converter = _Converter(short["unit_conversions"])
    tables = dict(short.tables)
    for table, quantities in _QUANTITIES.items():
        rows = _with_sizes(short, table, converter, notes)
        size = pl.col("size")
        converted = pl.when(size != 1).then((pl.col(quantities) * size).round_sig_figs(_DIGITS))
        rows = rows.with_columns(converted.otherwise(pl.col(quantities)))
        if table == "sources":
            rows = rows.with_columns(
                pl.col("unit_cost") / size.fill_null(1.0),
                order_unit=pl.when(size.is_not_null()).then("unit"),
                order_unit_size=size,
            )
        tables[table] = rows.drop("unit", "size")
    reason = "has no effect on an item that is kept in {own}, as these units convert by themselves; name the product"
    overruled = pl.DataFrame(converter.overruled, schema={"row": pl.Int64, "own": pl.String}, orient="row")
    rows = short["unit_conversions"].join(overruled.unique("row", keep="first"), on="row")
    notes.warnings += flagged(short, "unit_conversions", rows, "unit", reason)
    return replace(short, tables=tables)


def _with_sizes(short: Case, table: str, converter: "_Converter", notes: Notes) -> pl.DataFrame:
    """Adds the `size` of each row's unit, in units of its item."""
    rows = short[table]
    if not rows["unit"].count():
        return rows.with_columns(size=pl.lit(None, pl.Float64))
    item = "component" if table == "bom" else "product"
    own = short[ITEMS].group_by(pl.col("product").alias(item)).agg(own=pl.col("unit").drop_nulls().first())
    pairs = rows.select(item, "unit").filter(unit_key(pl.col("unit")).is_not_null()).unique().join(own, on=item)
    named = pairs.select(item, unit_key(pl.col("unit")), unit_key(pl.col("own"))).iter_rows()
    pairs = pairs.with_columns(size=pl.Series([converter.size(*each) for each in named], dtype=pl.Float64))
    unknown = rows.join(pairs.filter(pl.col("size").is_null()), on=[item, "unit"]).unique("row", keep="first")
    reason = (
        f"cannot be converted into {{own}}, the unit of {{{item}!r}}; "
        "say in unit_conversions how many {own} make one {unit}"
    )
    notes.errors += flagged(short, table, unknown.drop_nulls("own"), "unit", reason)
    unitless = unknown.filter(pl.col("own").is_null()).sort("row")
    if unitless.height:
        row, product, unit = unitless.select("row", item, "unit").row(0)
        others = f", as in {unitless.height - 1:,} more of these rows" * (unitless.height > 1)
        reason = f"is passed over, since {product!r} has no unit in items{others}"
        notes.warnings.append(Finding(table, row, "unit", unit, reason))
    return rows.join(pairs.drop("own"), on=[item, "unit"], how="left", maintain_order="left")


class _Converter:
    """`overruled` lists the rows for any product that contradict the usual units, with the item's unit."""

    def __init__(self, conversions: pl.DataFrame) -> None:
        self._given: dict[str | None, dict[str, tuple[float, int]]] = defaultdict(dict)
        self.overruled: list[tuple[int, str]] = []
        rows = conversions.select("product", unit_key(pl.col("unit")), "quantity", "row")
        for product, unit, quantity, row in rows.iter_rows():
            self._given[product][unit] = quantity, row

    def size(self, product: str, unit: str, own: str | None) -> float | None:
        if unit == own:
            return 1.0
        for_product = self._given.get(product, {})
        if unit in for_product:
            return for_product[unit][0]
        for_any, row = self._given[None].get(unit, (None, 0))
        if own and (usual := _usual_size(unit, own)):
            if for_any and abs(for_any / usual - 1) > 0.01:
                self.overruled.append((row, own))
            return usual
        # An item whose kg is known has its g too.
        related = (size * ratio for other, (size, _) in for_product.items() if (ratio := _usual_size(unit, other)))
        return next(related, for_any)


def _usual_size(unit: str, other: str) -> float | None:
    if unit not in _USUAL or other not in _USUAL:
        return None
    (measure, size), (other_measure, other_size) = _USUAL[unit], _USUAL[other]
    return size / other_size if measure == other_measure else None
