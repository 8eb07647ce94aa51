"""Describes the declarations in words. `python -m chainplan.schemas.reference` prints `docs/reference/tables.md`."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence

from .declare import Column, Kind, Table
from .lake import RESULT_TABLES, RUNS
from .plan import LEDGER_CATEGORIES
from .settings import SETTINGS
from .short_form import BESIDE, SHORT_TABLES
from .tables import TABLES

_KINDS: dict[Kind, str] = {
    "integer": "whole number",
    "flag": "yes or no",
    "timestamp": "time",
    "wall_time": "local time",
    "clock": "time of day",
    "zone": "time zone",
    "lead_time": "duration, or working days (`3wd`)",
}

_INTRODUCTION = """\
# Tables

Every setting, input table and result table. [Files](files.md) says how to save them and how values are spelled,
and [planning rules](rules.md) what they mean. This page is generated:
`python -m chainplan.schemas.reference > docs/reference/tables.md`.

A table or an optional column that a case does not need can be left out. **Bold** columns are a table's key, and `*`
marks other required ones. In a *dated* table a key may have several rows that do not overlap in time, and the
columns marked `=` must agree in all of them. A dated table also has these columns:
"""


def allowed_range(column: Column) -> str:
    limits = []
    if column.minimum is not None:
        relation = "above" if column.positive else "at least"
        limits.append(f"{relation} {column.minimum:g}")
    if column.maximum is not None:
        limits.append(f"at most {column.maximum:g}")
    return " and ".join(limits)


def accepted_values(column: Column) -> str:
    if column.choices:
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.references:
        return f"id in `{column.references}`"
    return ", ".join(filter(None, (_KINDS.get(column.kind, column.kind), allowed_range(column))))


def default_text(column: Column) -> str:
    match column.default:
        case None | "" | ():
            return ""
        case bool():
            return "yes" if column.default else "no"
        case int() | float():
            return "no limit" if column.default == math.inf else f"{column.default:g}"
        case _:
            return f"`{column.default}`"


def page() -> str:
    return "\n".join(_blocks())


def _blocks() -> Iterator[str]:
    validity = next(table for table in TABLES.values() if table.dated).columns[-2:]
    yield _INTRODUCTION
    yield _inputs("Column", validity)
    yield "## Settings\n\nIn `plan.toml`, or in a workbook's `plan` sheet.\n"
    yield _inputs("Setting", SETTINGS.values())
    yield "## Input tables\n"
    yield ", ".join(f"[{name}](#{name})" for name in TABLES) + "\n"
    for table in TABLES.values():
        yield f"### {table.name}\n\n{table.description}{' Dated.' * table.dated}\n"
        yield _inputs("Column", (column for column in table.columns if column not in validity), table)
    beside = ", ".join(f"[{name}](#{name})" for name in BESIDE)
    yield f"## The short form\n\nA case with `items` has [these tables](short-form.md), and may have {beside}.\n"
    for table in SHORT_TABLES.values():
        yield f"### {table.name}{' (short form)' * (table.name in TABLES)}\n\n{table.description}\n"
        yield _inputs("Column", table.columns, table)
    yield "## Result tables\n\nTimes are in UTC. In the lake, every row also has its `run_id`.\n"
    for table in (RUNS, *RESULT_TABLES.values()):
        yield f"### {table.name}\n\n{table.description}\n"
        rows = ((f"`{column.name}`", accepted_values(column), column.description) for column in table.columns)
        yield _markdown(("Column", "Values", "Meaning"), rows)
        if table.name == "ledger":
            yield _markdown(("Category", "Its entity"), ((f"`{name}`", of) for name, of in LEDGER_CATEGORIES.items()))


def _inputs(heading: str, columns: Iterable[Column], table: Table | None = None) -> str:
    def name(column: Column) -> str:
        if table and column.name in table.key:
            return f"**`{column.name}`**"
        required = " \\*" if column.required else ""
        steady = " =" if table and table.dated and column.steady else ""
        return f"`{column.name}`{required}{steady}"

    rows = ((name(column), accepted_values(column), default_text(column), column.description) for column in columns)
    return _markdown((heading, "Values", "Default", "Meaning"), rows)


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
