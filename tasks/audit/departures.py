"""When a lane can send something, and when that leaves and arrives."""

from dataclasses import dataclass

import numpy as np

from ...schemas.duration import working_days
from .arrays import NO_TIME, Bools, Columns, Floats, Ints, pick
from .clock import HOUR
from .grid import Places
from .records import InForce, Row
from .view import CaseView

FAULTS = (
    "there is no such lane",
    "no period of the lane starts then",
    "the lane has no row in force",
    "the lane is closed",
    "it would not arrive inside the horizon",
)


@dataclass
class Departures(Columns):
    """Periods of lanes, each with its `cell` and row in force. `fault` numbers the reason why nothing can be sent."""

    lane: InForce
    cell: Ints
    fault: Ints
    open_hours: Floats
    dispatched_at: Ints
    departs_at: Ints
    arrives_at: Ints
    departs_until: Ints
    arrives_until: Ints

    @property
    def settled_at(self) -> Ints:
        """When fixed costs are paid. The rest of a pipe's period can be planned again, and then bears them."""
        return np.maximum(self.departs_until, self.dispatched_at + 1) - 1

    def by(self, kind: str) -> Bools:
        return self.lane.where(lambda row: row.kind == kind)


def departures(view: CaseView, lanes: Places) -> Departures:
    """What each of these `lanes` sends at its time."""
    grid = view.grids["lanes"]
    time = lanes.time
    number = grid.numbers(lanes.keys)[lanes.key]
    cell = grid.starting(number, time)
    lane = view.dated["lanes"].in_force(lanes.keys, lanes.key, time)
    open_hours = pick(view.open_times["lanes"], cell, 0) / HOUR

    def way_out(row: Row) -> tuple | None:
        fetches = row.kind == "vehicle" and view.kinds[row.origin] == "supplier"
        return leg(view, row, row.return_time) if fetches else None

    departs = lane.moved(view.lead_times.end, time, way_out)
    arrives = lane.moved(view.lead_times.end, departs, lambda row: leg(view, row, row.lead_time))
    late = arrives + lane.where(lambda row: view.kinds[row.destination] == "market") > view.end
    departs_until = np.full(len(time), NO_TIME)
    arrives_until = np.full(len(time), NO_TIME)
    if len(piped := np.flatnonzero(lane.where(lambda row: row.kind == "pipe") & (cell >= 0))):
        until = grid.end[cell[piped]]
        last = lane[piped].moved(view.lead_times.end, until, lambda row: leg(view, row, row.lead_time))
        # Closed days, or a clock change that folds the shifted interval up, must not alter its length.
        keeps_length = (last <= arrives[piped]) | lane[piped].where(lambda row: working_days(row.lead_time))
        departs_until[piped] = until
        arrives_until[piped] = np.where(keeps_length, arrives[piped] + until - time[piped], last)
        late[piped] = arrives_until[piped] > view.end
    faults = [number < 0, cell < 0, ~lane.exists, open_hours == 0, late | (departs >= view.end)]
    fault = np.select(faults, range(len(FAULTS)), -1)
    return Departures(lane, cell, fault, open_hours, time, departs, arrives, departs_until, arrives_until)


def supplier_terms(view: CaseView, offers: Places) -> tuple[Ints, InForce]:
    """For each supplier, product and time of loading: the supply's cell, and its row in force."""
    grid = view.grids["supplies"]
    terms = view.terms["supplies"]
    cell = grid.holding(grid.numbers(offers.keys)[offers.key], offers.time)
    return cell, InForce(terms.rows, pick(terms.number, cell, -1))


def leg(view: CaseView, lane: Row, lead_time: str) -> tuple[str, str | None, str]:
    """The terms on which a lead time of a lane ends."""
    return lead_time, lane.calendar, view.scales["lanes"][lane.lane].zone
