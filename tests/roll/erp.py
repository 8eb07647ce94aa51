"""A short form beside an ERP, planned night after night in memory. Days count from Monday 2027-01-04."""

import math
from dataclasses import dataclass

import polars as pl
from cases import day
from chainplan.tasks.audit import mend
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model import formulate
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.roll import LastPlan, roll_forward
from chainplan.tasks.search import needs_matrix, optimise, structure_for
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate


def table(text):
    """Rows as dicts. Lines are parted by `|`, and `@3` is day 3."""
    header, *lines = (line.strip().split(",") for line in text.split("|"))
    return [
        {
            name: str(day(int(cell[1:]))) if cell.startswith("@") else cell
            for name, cell in zip(header, line, strict=True)
        }
        for line in lines
    ]


@dataclass
class Night:
    last: LastPlan
    tables: dict
    warnings: str

    @property
    def case(self):
        return self.last.case

    def rows(self, name, *columns):
        """Times are numbers of days."""
        local = pl.selectors.datetime().dt.convert_time_zone(self.case.settings.timezone).dt.date()
        frame = self.tables[name].select(columns).with_columns((local - day(0)).dt.total_days())
        return frame.with_columns(pl.selectors.float().round(5)).sort(columns).rows()

    def orders(self, *more):
        return self.rows("orders", "product", "quantity", "release_at", "due_at", *more)

    @property
    def ids(self):
        return self.tables["orders"].sort("product", "due_at", "quantity")["order_id"].to_list()


def plan_night(before, today, settings=None, carry=(), **files):
    """`before` is the night before, or None. A file is text for `table`, or its rows."""
    rows = {name: table(given) if isinstance(given, str) else given for name, given in files.items()}
    settings = {"start": "today", **(settings or {})}
    raw = read_case({name: given for name, given in rows.items() if given}, settings=settings, as_of=day(today))
    last = before and before.last
    case, warnings = roll_forward(raw, validate(raw, expectations=False)[0], last, carry)
    timeline = build_timeline(case)
    structure = structure_for(case, timeline)
    model = formulate(case, timeline) if needs_matrix(case, structure) else None
    limits = Limits(math.inf, case.settings.gap)
    *_, step = optimise(case, timeline, model, limits, structure=structure, earlier=last and last.plan)
    assert step.objective is not None, step.status
    mended = mend(case, step.plan(), step.objective)
    assert not mended.audit.violations, "\n".join(map(str, mended.audit.violations))
    tables = mended.plan | order_tables(case, timeline, mended.plan)
    written = raw.unexpanded.tables if raw.unexpanded else None
    return Night(LastPlan(case, mended.plan, tables["orders"], written), tables, "\n".join(map(str, warnings)))
