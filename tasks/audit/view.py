"""What a plan is replayed against: to its end by the audit, and up to the new start by rolling forward."""

from ...schemas.case import Case
from ...schemas.tables import TABLES
from .calendars import Calendars
from .clock import Scale, after, instant
from .lead_times import LeadTimes
from .records import Dated, Key, rows_of
from .scales import cut_all_scales, cut_scale


class CaseView:
    """A case as rows, with its periods and opening hours. Times are instants."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.settings = case.settings
        self.start = instant(case.settings.start)
        self.end = instant(case.settings.end)
        self.inputs = {name: rows_of(frame) for name, frame in case.tables.items()}
        self.dated = {name: Dated(self.inputs[name], table.key) for name, table in TABLES.items() if table.dated}
        self.machines = {row.machine: row for row in self.inputs["machines"]}
        self.scales = cut_all_scales(case)
        self.calendars = Calendars(case)
        self.lead_times = LeadTimes(self.calendars)

    def named_scale(self, name: str) -> Scale:
        return cut_scale(self.case, name)

    def period(self, table: str, key: Key, time: int) -> tuple[int, int] | None:
        """That of a stock, lane or other holder which holds `time`."""
        scale = self.scales[table].get(key)
        return None if scale is None or (number := scale.holding(time)) is None else scale.periods[number]

    def batch_end(self, machine: str, start: int, batch_time: str) -> int | None:
        """The end of the fewest periods, at least one, that are open for `batch_time`. None past the horizon."""
        scale = self.scales["machines"][machine]
        open_time = self.calendars.open_time("machine", machine, self.machines[machine].calendar, scale)
        needed = after(start, batch_time, scale.zone) - start
        for period in range(scale.position[start], len(scale)):
            needed -= open_time[period]
            if needed <= 0:
                return scale.bounds[period + 1]
        return None

    def open_time(self, table: str, key: Key, start: int, end: int) -> int:
        """How long a supply, lane, machine or resource is open between two times."""
        row = self.machines[key] if table == "machines" else self.dated[table].steady[key]
        kind = TABLES[table].key[0]
        return sum(self.calendars.open_time(kind, getattr(row, kind), row.calendar, Scale((start, end), "UTC")))
