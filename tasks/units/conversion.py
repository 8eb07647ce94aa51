"""Moves a case into other units, and a plan back."""

from collections.abc import Callable
from dataclasses import replace
from operator import mul, truediv

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import Table
from ...schemas.plan import PLAN_TABLES, Plan
from ...schemas.tables import TABLES
from ...schemas.units import USERS_UNITS, Units

_Conversion = Callable[[pl.Expr, pl.Expr], pl.Expr]

_RESPONSE_POWERS = {"reference": 1, "cubic": 3}
"""The power of the price in a curve's response. That of a logarithm has no unit."""


def case_in_units(case: Case, units: Units) -> Case:
    """The same case with other numbers. `case` is in the user's units."""
    if units == USERS_UNITS:
        return case
    tables = {**case.tables, **{name: _converted(case[name], table, units, truediv) for name, table in TABLES.items()}}
    tables["demand"] = _with_responses(tables["demand"], case["markets"], units)
    floors = {name: floor / units.objective(name) for name, floor in case.settings.floors.items()}
    # One `change_cost` serves all products, so it stays per unit of the user's.
    settings = replace(case.settings.with_floors(floors), change_cost=case.settings.change_cost / units.money)
    most_written_off = case.most_written_off and case.most_written_off / units.objective("write_off")
    return Case(settings, tables, units, most_written_off)


def _with_responses(demand: pl.DataFrame, markets: pl.DataFrame, units: Units) -> pl.DataFrame:
    key = ["market", "product"]
    curves = markets.select(*key, "curve").unique(key)
    power = pl.col("curve").replace_strict(_RESPONSE_POWERS, default=0)
    demand = demand.join(curves, on=key, how="left", maintain_order="left")
    return demand.with_columns(pl.col("slope_above", "slope_below") * units.of("money/product") ** power).drop("curve")


def plan_in_units(plan: Plan, units: Units) -> Plan:
    """`plan` is in the user's units."""
    return _converted_plan(plan, units, truediv)


def plan_in_users_units(plan: Plan, units: Units) -> Plan:
    return _converted_plan(plan, units, mul)


def _converted_plan(plan: Plan, units: Units, convert: _Conversion) -> Plan:
    if units == USERS_UNITS:
        return plan
    return plan | {
        name: _converted(plan[name], PLAN_TABLES[name], units, convert) for name in plan.keys() & PLAN_TABLES
    }


def _converted(rows: pl.DataFrame, table: Table, units: Units, convert: _Conversion) -> pl.DataFrame:
    if rows.is_empty():
        return rows
    return rows.with_columns(convert(pl.col(name), units.of(unit)) for name, unit in table.units.items())
