"""Plans night after night, without Prefect."""

import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime

from cases import write_case
from chainplan.tasks.ingest import read_case
from chainplan.tasks.roll import LastPlan, roll_forward
from chainplan.tasks.validate import validate
from planning import solve_case


def at(day, hour=0):
    return datetime(2027, 1, day, hour, tzinfo=UTC)


def rolled(last, start, end, tables, settings=None, carry=()):
    """The case from `start` to `end`, rolled forward from the night `last`, and the warnings."""
    with tempfile.TemporaryDirectory() as folder:
        raw = read_case(write_case(folder, {"start": start, "end": end, **(settings or {})}, **tables))
    fresh = validate(raw, expectations=False)[0]
    return roll_forward(raw, fresh, last and LastPlan(last.case, last.plan), carry)


@dataclass
class Night:
    case: object
    warnings: str
    status: str
    plan: dict | None


def night(last, start, end, tables, settings=None, carry=()):
    case, warnings = rolled(last, start, end, tables, settings, carry)
    solved = solve_case(case, earlier=last and last.plan)
    return Night(case, "\n".join(map(str, warnings)), solved.status, solved.plan)


def rows(frame, *columns):
    """Sorted, and with numbers rounded."""
    found = frame.select(columns).sort(columns).rows()
    return [tuple(round(cell, 4) if isinstance(cell, float) else cell for cell in row) for row in found]
