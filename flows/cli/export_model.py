"""`chainplan export-model`: a case as an LP file."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...schemas.problems import UsageError

if TYPE_CHECKING:
    from ...schemas.units import Units


def register(commands: Any) -> None:
    parser = commands.add_parser("export-model", help="write a case's model as an LP file")
    parser.add_argument("case", help="a case folder or workbook")
    parser.add_argument("file", type=Path, help="the LP file to write")
    parser.add_argument(
        "--concave", action="store_true", help="state revenue as the planner solves it, not as price × quantity"
    )
    parser.set_defaults(handler=_export)


def _export(arguments: argparse.Namespace) -> int:
    from ...schemas.case import InvalidCase
    from ...tasks.ingest import read_case
    from ...tasks.model import formulate
    from ...tasks.model.measures import first_objective
    from ...tasks.solve.lp import write_lp
    from ...tasks.timescales import build_timeline
    from ...tasks.validate import validate

    raw = read_case(arguments.case)
    case, warnings = validate(raw)
    try:
        model = formulate(case, build_timeline(case), plain_revenue=not arguments.concave)
    except InvalidCase as invalid:
        raise InvalidCase(raw.with_row_names(invalid.errors), raw.with_row_names(invalid.warnings)) from None
    if model.builder.curves:
        raise UsageError(
            "an LP file holds products of two variables, but no elasticity, points, logarithmic or cubic curve"
        )
    for warning in (*warnings, *raw.with_row_names(model.warnings)):
        print(f"warning: {warning}", file=sys.stderr)
    problem = first_objective(model)
    notes = _unit_notes(model.units)
    write_lp(problem, arguments.file, notes)
    if notes:
        print("warning: the variables are in the solver's units, which the file's first lines give", file=sys.stderr)
    rows = len(problem.row_lower)
    columns = len(problem.cost)
    print(f"{arguments.file}: {columns:,} variables, {rows:,} rows, {len(problem.terms):,} products")
    return 0


def _unit_notes(units: "Units") -> list[str]:
    if not units.products:
        return []
    return [
        f"The objective is in the case's units. Elsewhere, 1 of money stands for {units.money!r}.",
        *(f"1 of {product!a} stands for {size!r}." for product, size in sorted(units.products.items())),
    ]
