"""When a lane can send something, and when that leaves and arrives."""

from typing import NamedTuple

from ...schemas.duration import working_days
from .clock import HOUR
from .records import Row
from .replay import Replay


class Departure(NamedTuple):
    """One period of a lane, with the row in force."""

    lane: Row
    open_hours: float
    dispatched_at: int
    departs_at: int
    arrives_at: int
    departs_until: int | None = None
    arrives_until: int | None = None

    @property
    def settled_at(self) -> int:
        """When its fixed costs are paid. The rest of a pipe's period can be planned again, and then bears them."""
        return self.dispatched_at if self.departs_until is None else self.departs_until - 1


def departure(replay: Replay, lane_id: str, time: int) -> Departure | str:
    """What is sent at `time`, or the reason why nothing can be."""
    scale = replay.scales["lanes"].get(lane_id)
    if scale is None:
        return "there is no such lane"
    period = scale.position.get(time)
    if period is None or time == replay.end:
        return "no period of the lane starts then"
    lane = replay.dated["lanes"].at(lane_id, time)
    if lane is None:
        return "the lane has no row in force"
    open_hours = replay.calendars.open_time("lane", lane_id, lane.calendar, scale)[period] / HOUR
    if not open_hours:
        return "the lane is closed"
    fetched = lane.kind == "vehicle" and replay.kinds[lane.origin] == "supplier"
    lead_end = replay.lead_times.end
    departs = lead_end(time, lane.return_time, lane.calendar, scale.zone) if fetched else time
    arrives = lead_end(departs, lane.lead_time, lane.calendar, scale.zone)
    if lane.kind == "pipe":
        until = scale.bounds[period + 1]
        last = lead_end(until, lane.lead_time, lane.calendar, scale.zone)
        # Closed days, or a clock change that folds the shifted interval up, must not alter its length.
        if last <= arrives or working_days(lane.lead_time):
            last = arrives + until - time
        found = Departure(lane, open_hours, time, departs, arrives, until, last)
        late = last > replay.end
    else:
        found = Departure(lane, open_hours, time, departs, arrives)
        late = arrives >= replay.end if replay.kinds[lane.destination] == "market" else arrives > replay.end
    if late or departs >= replay.end:
        return "it would not arrive inside the horizon"
    return found
