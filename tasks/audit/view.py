"""What a plan is replayed against: to its end by the audit, and up to the new start by rolling forward."""

from collections.abc import Callable
from functools import cached_property
from itertools import chain
from typing import TypeVar

from ...schemas.case import Case
from ...schemas.tables import TABLES
from .arrays import Ints, ints
from .calendars import Calendars, Span
from .clock import Scale, after, instant
from .grid import Grid
from .lead_times import LeadTimes
from .records import Dated, InForce, Key, Row, rows_of
from .scales import cut_all_scales, cut_scale

Value = TypeVar("Value")


class _ByTable(dict[str, Value]):
    """Works out a table's entry when it is first asked for."""

    def __init__(self, work_out: Callable[[str], Value]) -> None:
        self._work_out = work_out

    def __missing__(self, table: str) -> Value:
        self[table] = self._work_out(table)
        return self[table]


class CaseView:
    """A case as rows, with its periods and opening hours. Times are instants."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.settings = case.settings
        self.start = instant(case.settings.start)
        self.end = instant(case.settings.end)
        self.ranks_service = "service" in (case.settings.objective, *case.settings.then_by)
        self.is_service = case.settings.objective == "service"
        self.inputs = _ByTable(lambda table: rows_of(case[table]))
        self.dated = _ByTable(lambda table: Dated(self.inputs[table], TABLES[table].key))
        self.machines = {row.machine: row for row in self.inputs["machines"]}
        self.scales = cut_all_scales(self.inputs, case.settings)
        self.calendars = Calendars(case)
        self.lead_times = LeadTimes(self.calendars)
        self.grids = _ByTable(lambda table: Grid(self.scales[table], self.start, self.end))
        self.terms = _ByTable(lambda table: self.terms_over(table, self.grids[table]))
        """The row in force at the start of each cell of a table's grid."""
        self.open_times = _ByTable(self._open_times)
        """How long a supply, lane, machine or resource is open in each cell of its table's grid."""

    @cached_property
    def kinds(self) -> dict[str, str]:
        return {row.node: row.kind for row in self.inputs["nodes"]}

    @cached_property
    def labels(self) -> dict[str, str]:
        return {row.node: row.label or row.node for row in self.inputs["nodes"]}

    @cached_property
    def picking(self) -> set[str]:
        """The machines whose batches are no orders."""
        return {name for name, row in self.machines.items() if row.picking}

    @cached_property
    def whole(self) -> set[str]:
        """The products that come in whole units."""
        return {row.product for row in self.inputs["products"] if row.whole_units}

    def terms_over(self, table: str, grid: Grid) -> InForce:
        return self.dated[table].in_force(grid.keys, grid.key, grid.start)

    def steady(self, table: str) -> list[Row]:
        """A row for each key of the table's grid, for the columns that are the same in all of its rows."""
        return [self.dated[table].steady[key] for key in self.scales[table]]

    def named_scale(self, name: str) -> Scale:
        return cut_scale(self.inputs, self.settings, name)

    def period(self, table: str, key: Key, time: int) -> tuple[int, int] | None:
        """That of a stock, lane or other holder which holds `time`."""
        scale = self.scales[table].get(key)
        return None if scale is None or (number := scale.holding(time)) is None else scale.periods[number]

    def batch_end(self, machine: str, start: int, batch_time: str) -> int | None:
        """The end of the fewest periods, at least one, that are open for `batch_time`. None past the horizon."""
        scale = self.scales["machines"][machine]
        open_time = self._open_in("machines", machine, scale)
        needed = after(start, batch_time, scale.zone) - start
        for period in range(scale.position[start], len(scale)):
            needed -= open_time[period]
            if needed <= 0:
                return scale.bounds[period + 1]
        return None

    def open_time(self, table: str, key: Key, start: int, end: int) -> int:
        """How long a supply, lane, machine or resource is open between two times."""
        return sum(self._open_in(table, key, Scale((start, end), self.scales[table][key].zone)))

    def open_spans(self, table: str, key: Key) -> list[Span]:
        """When a supply, lane, machine or resource is open, in order."""
        return self.calendars.open_spans(*self._closable(table, key), self.scales[table][key])

    def _open_times(self, table: str) -> Ints:
        return ints(chain.from_iterable(self._open_in(table, *holder) for holder in self.scales[table].items()))

    def _open_in(self, table: str, key: Key, scale: Scale) -> list[int]:
        return self.calendars.open_time(*self._closable(table, key), scale)

    def _closable(self, table: str, key: Key) -> tuple[str, str, str | None]:
        row = self.machines[key] if table == "machines" else self.dated[table].steady[key]
        kind = TABLES[table].key[0]
        return kind, getattr(row, kind), row.calendar
