"""Plans a short form, and gives the result in days from day 0, which is Monday 4 January 2027."""

import re
import tempfile
from datetime import date
from pathlib import Path

import polars as pl
from cases import content, day, read_short
from chainplan.tasks.ingest import read_case
from chainplan.tasks.ingest.folder import write_folder
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.validate import validate
from planning import solve_case

# Day 0 is then 22 March, and the clocks go forward on day 6.
CLOCK_CHANGE = {"start": "2027-03-22", "timezone": "Europe/Berlin"}


class Situation:
    """In the tables, `@5` is the date of day 5. `expand` must write the very case that is planned."""

    def __init__(self, settings=None, **tables):
        settings = settings or {}
        self._first = date.fromisoformat(settings.get("start", str(day(0))))
        dated = {name: re.sub(r"@(-?\d+)", self._date, text) for name, text in tables.items()}
        raw = read_short(settings, **dated)
        self.case, self.warnings = validate(raw, expectations=False)
        with tempfile.TemporaryDirectory() as folder:
            write_folder(raw, Path(folder))
            assert content(validate(read_case(folder), expectations=False)[0]) == content(self.case)
        solved = solve_case(self.case, seconds=600)  # the first may have to compile the kernels
        assert solved.status == "optimal"
        self.cost = round(solved.objective, 6)
        self.tables = solved.plan | order_tables(self.case, solved.timeline, solved.plan)

    def _date(self, match):
        return str(self._first + (day(int(match[1])) - day(0)))

    def rows(self, table, *columns, **where):
        """Sorted, with times as days."""
        rows = self.tables[table].filter(pl.lit(True), **where).select(columns)
        local = pl.col(pl.Datetime).dt.convert_time_zone(self.case.settings.timezone).dt.date()
        rows = rows.with_columns((local - self._first).dt.total_days(), pl.col(pl.Float64).round(4))
        return rows.sort(columns).rows()

    def releases(self, **where):
        return self.rows("orders", "product", "release_at", "quantity", **where)

    def total(self, product):
        return round(sum(size for *_, size in self.releases(product=product)), 4)

    def deliveries(self):
        return [row for row in self.rows("sales", "product", "start", "delivered") if row[2]]

    def is_on_time(self):
        return self.tables["sales"].select(pl.col("backlog").sum() + pl.col("lost").sum()).item() < 1e-6

    def load(self, work_centre):
        """The hours of each day that has any."""
        return {when: used for when, used in self.rows("resource_load", "start", "used", resource=work_centre) if used}

    def advice(self):
        return self.rows("reschedules", "action", "planned_at", "needed_at")

    def warns(self, words):
        return any(words in warning.reason for warning in self.warnings)
