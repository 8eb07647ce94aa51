"""`chainplan export-model`: a case as an LP file."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ...schemas.problems import UsageError


def register(commands: Any) -> None:
    parser = commands.add_parser("export-model", help="write a case's model as an LP file")
    parser.add_argument("case", help="a case folder or workbook")
    parser.add_argument("file", type=Path, help="the LP file to write")
    parser.add_argument(
        "--concave", action="store_true", help="state revenue as the planner solves it, not as price × quantity"
    )
    parser.set_defaults(handler=_export)


def _export(arguments: argparse.Namespace) -> int:
    from ...tasks.ingest import read_case
    from ...tasks.model import formulate
    from ...tasks.solve.lp import write_lp
    from ...tasks.timescales import build_timeline
    from ...tasks.validate import validate

    case, warnings = validate(read_case(arguments.case))
    model = formulate(case, build_timeline(case), plain_revenue=not arguments.concave)
    if model.builder.curves:
        raise UsageError(
            "an LP file holds products of two variables, but no elasticity, points, logarithmic or cubic curve"
        )
    for warning in (*warnings, *model.warnings):
        print(f"warning: {warning}", file=sys.stderr)
    problem = model.problem
    write_lp(problem, arguments.file)
    rows, columns = len(problem.row_lower), len(problem.cost)
    print(f"{arguments.file}: {columns:,} variables, {rows:,} rows, {len(problem.terms):,} products")
    return 0
