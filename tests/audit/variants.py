"""Cases derived from a validated one."""

from contextlib import contextmanager
from dataclasses import fields, replace
from unittest.mock import patch

import polars as pl
from chainplan.schemas.settings import Settings
from chainplan.schemas.tables import TABLES
from chainplan.tasks.model import formulation

_DEFAULT_SETTINGS = {field.name: field.default for field in fields(Settings)}


def with_tables(case, **tables):
    return replace(case, tables={**case.tables, **tables})


def without(case, *names):
    """Each name is a setting, a table or a `table.column`, which goes back to its default."""
    for name in names:
        table, _, column = name.partition(".")
        if table in _DEFAULT_SETTINGS:
            case = replace(case, settings=replace(case.settings, **{table: _DEFAULT_SETTINGS[table]}))
        elif column:
            case = with_cells(case, name, TABLES[table].column(column).default)
        else:
            case = with_tables(case, **{table: case[table].clear()})
    return case


def with_cells(case, name, value):
    """Sets a whole `table.column`."""
    table, column = name.split(".")
    cells = pl.lit(value, TABLES[table].column(column).dtype).alias(column)
    return with_tables(case, **{table: case[table].with_columns(cells)})


def with_firm_decisions(case, plan):
    """All that the plan sends and makes is firm, and the whole horizon is frozen."""
    firm = {
        "firm_shipments": plan["shipments"].with_columns(departs_at="dispatched_at"),
        "firm_trips": plan["trips"],
        "firm_batches": plan["production"],
        "firm_schedule": pl.concat([plan["schedule"], case["firm_schedule"].select(plan["schedule"].columns)]),
    }
    numbered = {name: rows.with_columns(row=pl.int_range(pl.len()) + 2) for name, rows in firm.items()}
    tables = {name: TABLES[name].completed(rows).select(case[name].columns) for name, rows in numbered.items()}
    return replace(with_tables(case, **tables), settings=replace(case.settings, frozen_zone="999d"))


@contextmanager
def generous_sizes():
    """Models that are built meanwhile have a big-M that no shipment or batch of a random case comes near."""

    def totals(timeline, *_):
        return timeline.case["products"].select("product", big_m=pl.lit(3000.0))

    with patch.multiple(formulation, big_m_by_product=totals, with_market_limits=lambda _, options, __: options):
        yield
