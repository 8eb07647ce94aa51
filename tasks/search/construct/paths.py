"""A machine's schedule as one label for each tick of the horizon: the mode that it is given to, or `NONE`."""

from bisect import bisect_left, bisect_right

import numpy as np

from ...solve.problem import Floats, Indices
from ..matrix.layout import NONE, Machine

_LONGEST_MOVE = 0.3  # of the horizon
_UP_TO_SHIFT = 0.45  # cumulative chances of the moves: shift a switch,
_UP_TO_SWAP = 0.7  # swap two stretches,
_UP_TO_COPY = 0.8  # copy one,
_UP_TO_MERGE = 0.88  # merge one with its neighbour, or else give one a random mode


class Path:
    """Turns labels into the columns that are 1: each stretch of a label holds a setup, a campaign and a cleanup."""

    def __init__(self, machine: Machine, ticks: int) -> None:
        self.machine = machine
        self.ticks = ticks
        self.modes = len(machine.runs)
        middles = (machine.boundaries[1:] + machine.boundaries[:-1]) / 2
        self._boundary_at = np.searchsorted(middles, np.arange(ticks + 1) / ticks).tolist()
        self._setups = {key: (rows[:, 1].tolist(), rows.tolist()) for key, rows in machine.setups.items()}
        self._stops = {mode: (rows[:, 0].tolist(), rows.tolist()) for mode, rows in machine.stops.items()}
        self._runs = machine.runs.tolist()

    def columns(self, labels: Indices) -> list[int]:
        """A stretch that is too short for a campaign goes to the next one."""
        machine = self.machine
        chosen = []
        changes = (np.flatnonzero(np.diff(labels)) + 1).tolist()
        stretches = [
            (int(labels[a]), self._boundary_at[b]) for a, b in zip([0, *changes], [*changes, self.ticks], strict=True)
        ]
        free = machine.free_from
        state = machine.first_state
        ended = None
        if machine.opening is not None:
            mode, first, earliest, latest, column = machine.opening
            until = stretches[0][1] if stretches[0][0] == mode else 0
            stop = self._stop(mode, earliest, latest, until) or self._soonest_stop(mode, earliest)
            if stop is None:
                return [column] * (column != NONE)
            chosen += [column] * (column != NONE) + self._runs[mode][first : stop[0]] + [stop[2]]
            free = stop[1]
            state = machine.state_after[mode]
            ended = mode, stop[0]
        for mode, until in stretches:
            if mode == NONE:
                free = max(free, until)
            while (state, mode) in self._setups:
                begins, setups = self._setups[state, mode]
                place = bisect_left(begins, free)
                # Two campaigns of one mode need a period between them, even if their setup takes no time.
                if place < len(begins) and (mode, setups[place][0]) == ended:
                    place = place + 1
                if place == len(begins):
                    break
                first, _, earliest, latest, column = setups[place]
                stop = self._stop(mode, max(earliest, first + 1), latest, until)
                if stop is None or NONE in (run := self._runs[mode][first : stop[0]]):
                    break
                chosen += [column, *run, stop[2]]
                free = stop[1]
                state = machine.state_after[mode]
                ended = mode, stop[0]
                if stop[0] < latest:
                    break
        return chosen

    def labels(self, point: Floats) -> Indices:
        """Of a plan: each campaign has the time from its setup to the next one."""
        machine = self.machine
        begun = [
            (row[1], mode)
            for (_, mode), rows in machine.setups.items()
            for row in rows[point[rows[:, 4]] > 0.5].tolist()
        ]
        labels = np.full(self.ticks, NONE if machine.opening is None else machine.opening[0])
        for boundary, mode in sorted(begun):
            labels[round(float(machine.boundaries[boundary]) * self.ticks) :] = mode
        return labels

    def _stop(self, mode: int, earliest: int, latest: int, clean_by: int) -> list[int] | None:
        ends, stops = self._stops.get(mode, ([], []))
        for place in range(bisect_right(ends, min(latest, clean_by)) - 1, bisect_left(ends, earliest) - 1, -1):
            if stops[place][1] <= clean_by:
                return stops[place]
        return None

    def _soonest_stop(self, mode: int, earliest: int) -> list[int] | None:
        ends, stops = self._stops.get(mode, ([], []))
        place = bisect_left(ends, earliest)
        return stops[place] if place < len(stops) else None


def moved(labels: Indices, group: list[int], modes: int, random: np.random.Generator) -> Indices:
    """A random change to the first machine of the group. Changes of timing take the others along."""
    changed = labels.copy()
    own = labels[group[0]]
    ticks = labels.shape[1]
    edges = [0, *(np.flatnonzero(np.diff(own)) + 1).tolist(), ticks]
    place = int(random.integers(len(edges) - 1))
    start = edges[place]
    end = edges[place + 1]
    length = max(1, int(ticks * np.exp(random.uniform(np.log(1 / ticks), np.log(_LONGEST_MOVE)))))
    kind = random.random()
    way = int(random.choice([-1, 1]))
    times = np.arange(ticks)
    if kind < _UP_TO_SHIFT and place:
        # Moves one switch, or several in a row, with the switches of other machines that lie near them.
        last = edges[min(place + int(random.geometric(0.6)) - 1, len(edges) - 2)]
        reach = int(random.integers(ticks // 12 + 1))
        for machine in group:
            switches = np.flatnonzero(np.diff(labels[machine])) + 1
            margin = reach * (machine != group[0])
            inside = (switches >= start - margin) & (switches <= last + margin)
            new = switches + way * length * inside
            new = np.maximum.accumulate(new) if way > 0 else np.minimum.accumulate(new[::-1])[::-1]
            changed[machine] = labels[machine, np.append(0, switches)][np.searchsorted(new, times, "right")]
    elif kind < _UP_TO_SWAP:
        # Two neighbouring stretches of time change places.
        first = start if random.random() < 0.5 else int(random.integers(start, end))
        until = edges[min(place + 1 + int(random.geometric(0.7)), len(edges) - 1)]
        until = until if random.random() < 0.5 else int(random.integers(end, until + 1))
        changed[group, first:until] = np.roll(labels[group, first:until], first - end, axis=1)
    elif kind < _UP_TO_COPY:
        source, target = random.integers(ticks - length + 1, size=2)
        target = target if random.random() < 0.5 else min(start, ticks - length)
        changed[group, target : target + length] = labels[group, source : source + length]
    elif kind < _UP_TO_MERGE:
        beside = start - 1 if (way < 0 and start) or end == ticks else end
        changed[group, start:end] = labels[group, beside, None]
    else:
        first = (start, max(end - length, 0), int(random.integers(ticks)))[random.integers(3)]
        first, until = (start, end) if random.random() < 0.25 else (first, first + length)
        changed[group[0], first:until] = random.integers(NONE, modes)
    return changed
