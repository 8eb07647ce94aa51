"""A machine's setups, campaigns and cleanups in whole periods. Boundary b is the start of period b."""

from dataclasses import dataclass, field

import numpy as np

from ...schemas.duration import Duration
from .clock import SECOND, Instants, later
from .scales import Scale

NO_TIME = Duration()


@dataclass(frozen=True)
class MachineClock:
    """An answer past the horizon is `periods + 1`."""

    scale: Scale
    open_by: Instants
    _covers: dict[Duration, tuple[Instants, Instants, Instants]] = field(default_factory=dict)

    @property
    def periods(self) -> int:
        return len(self.open_by) - 1

    def done_at(self, boundary: int, work: Duration) -> int:
        """The first boundary by which work that begins at this one has had its open time."""
        return int(self._cover(work)[0][boundary])

    def all_done_at(self, work: Duration) -> Instants:
        """`done_at` for every boundary."""
        return self._cover(work)[0]

    def begun_at(self, boundary: int, work: Duration) -> int:
        """The last boundary at which work can begin to be done by this one, or −1."""
        return int(self._cover(work)[1][boundary])

    def spare_seconds(self, boundary: int, work: Duration) -> float:
        """The open time that rounding up adds to work that begins at this boundary."""
        taken = self.open_by[min(self.done_at(boundary, work), self.periods)] - self.open_by[boundary]
        return float(taken - self._cover(work)[2][boundary]) / SECOND

    def rest_done_at(self, work: Duration, elapsed: Duration) -> int:
        """The same as `done_at` for work that began before the horizon, cut at its end."""
        rest = self._after(0, work, elapsed) - self.scale.boundaries[0]
        return min(int(np.searchsorted(self.open_by, rest)), self.periods)

    def first_after(self, boundary: int, length: Duration, elapsed: Duration = NO_TIME) -> int:
        """The first boundary at least `length` after the time that lies `elapsed` before this one."""
        return int(np.searchsorted(self.scale.boundaries, self._after(boundary, length, elapsed)))

    def last_within(self, boundary: int, length: Duration, elapsed: Duration = NO_TIME) -> int:
        """The last boundary at most `length` after that time."""
        return int(np.searchsorted(self.scale.boundaries, self._after(boundary, length, elapsed), "right")) - 1

    def _after(self, boundary: int, length: Duration, elapsed: Duration) -> int:
        began = self.scale.boundaries[boundary : boundary + 1] - elapsed.nominal_seconds * SECOND
        return int(later(began, length, self.scale.zone)[0])

    def _cover(self, work: Duration) -> tuple[Instants, Instants, Instants]:
        if work not in self._covers:
            each = np.arange(self.periods + 1)
            needed = self.scale.after(work) - self.scale.boundaries
            done = np.maximum(np.searchsorted(self.open_by, self.open_by + needed), each)
            begun = np.full(self.periods + 2, -1)
            np.maximum.at(begun, done, each)
            self._covers[work] = done, np.maximum.accumulate(begun), needed
        return self._covers[work]
