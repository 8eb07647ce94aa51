"""Comparisons within the solver's tolerance, of many figures at once, and the violations that they find."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from ...schemas.case import Case
from ...schemas.units import Units
from ..units import choose_units
from .arrays import NO_TIME, Bools, Floats, Ints, floats, totals
from .clock import to_datetime
from .grid import Places
from .records import Key

ABSOLUTE_TOLERANCE = 1e-5
RELATIVE_TOLERANCE = 1e-6
_NOISE = RELATIVE_TOLERANCE / 2
_RUN = 1e-5  # five noughts or nines in a row are no accident
_DIGITS = (8, 6, 4, 2)

Figures = Any
"""An array with a number for each place, or one number for all."""

Unit = Callable[[Key], float]
"""The solver's unit for the figures of an entity."""


@dataclass(frozen=True)
class Violation:
    """A rule that a plan breaks. `rule` is `family.check`, such as `stock.capacity`."""

    rule: str
    entity: str
    time: datetime | None
    message: str

    def __str__(self) -> str:
        when = "" if self.time is None else f" at {self.time:%Y-%m-%d %H:%M} UTC"
        return f"{self.rule}: {self.entity}{when}: {self.message}"


def violation(rule: str, entity: Key, time: int | None, message: str) -> Violation:
    if isinstance(entity, tuple):
        entity = " / ".join(str(part) for part in entity if part is not None)
    return Violation(rule, entity, None if time is None else to_datetime(time), message)


@dataclass
class Loads:
    """Products that share a `hold`. `capacity` is how much of one alone would fill a unit of its room."""

    places: Places
    hold: Ints
    quantity: Floats
    capacity: Floats


def tolerance(size: Figures, unit: Figures) -> Figures:
    return ABSOLUTE_TOLERANCE * unit + RELATIVE_TOLERANCE * abs(size)


def noise(size: Figures) -> Figures:
    """The most that counts as nothing beside quantities of this size."""
    return np.minimum(_NOISE * size, _RUN) + 1e-11 * size


def rounded(values: Floats, size: Figures = 0.0) -> Floats:
    """60 for 59.9999998, and 0 for what is noise beside `size`. A third stays a third."""
    found = np.where(abs(values) <= noise(size), 0.0, values)
    rows = np.flatnonzero(found != np.round(found))
    broken = found[rows]
    leading = np.floor(np.log10(abs(broken))) + 1
    for digits in _DIGITS:
        scale = 10.0 ** np.clip(digits - leading, 0, 22)
        near = np.round(broken * scale) / scale
        close = abs(broken - near) <= np.minimum(_RUN / scale, _NOISE * abs(broken))
        found[rows[close]] = near[close]
    return found


def one(_: Key) -> float:
    return 1.0


def _at(figures: Figures, rows: Ints) -> Floats:
    return figures[rows] if isinstance(figures, np.ndarray) else np.full(len(rows), figures)


class Checks:
    """`size` is that of the quantities from which the figures were worked out."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.violations: list[Violation] = []

    @cached_property
    def units(self) -> Units:
        """For tolerances only: the replay is in the user's units. Choosing them is slow, and seldom needed."""
        return choose_units(self._case)

    def product(self, key: Key) -> float:
        """The unit of the product with which a key ends."""
        return self.units.product(key[-1])

    def money(self, _: Key) -> float:
        return self.units.money

    def fail(self, rule: str, entity: Key, time: int | None, message: str) -> None:
        self.violations.append(violation(rule, entity, time, message))

    def refuse(self, rule: str, places: Places, broken: Bools, message: str | Callable[[int], str]) -> None:
        """A `message` that is a function takes the row."""
        for row in broken.nonzero()[0].tolist():
            self._fail_at(rule, places, row, message if isinstance(message, str) else message(row))

    def _fail_at(self, rule: str, places: Places, row: int, message: str) -> None:
        time = int(places.time[row])
        self.fail(rule, places.keys[places.key[row]], None if time == NO_TIME else time, message)

    def equal(
        self, rule: str, places: Places, found: Figures, due: Figures, size: Figures = 0, *, unit: Unit = one
    ) -> None:
        if len(rows := np.flatnonzero(found != due)):
            found = _at(found, rows)
            due = _at(due, rows)
            size = np.maximum(np.minimum(abs(found), abs(due)), _at(size, rows))
            for row in self.beyond(places[rows], abs(found - due), size, unit):
                message = f"the plan has {found[row]:.10g}, and it should be {due[row]:.10g}"
                self._fail_at(rule, places, int(rows[row]), message)

    def at_most(
        self, rule: str, places: Places, found: Figures, most: Figures, size: Figures = 0, *, unit: Unit = one
    ) -> None:
        self._limit(rule, places, np.flatnonzero(found > most), (found, most, size), unit, "most")

    def at_least(
        self, rule: str, places: Places, found: Figures, least: Figures, size: Figures = 0, *, unit: Unit = one
    ) -> None:
        self._limit(rule, places, np.flatnonzero(found < least), (found, least, size), unit, "least")

    def nothing_or_at_least(self, rule: str, places: Places, found: Floats, least: Floats, *, unit: Unit) -> None:
        short = np.flatnonzero(least - found > tolerance(found, 0))
        short = short[self.beyond(places[short], found[short], 0, unit)]
        self._limit(rule, places, short, (found, least, 0), unit, "least")

    def _limit(
        self, rule: str, places: Places, rows: Ints, figures: tuple[Figures, ...], unit: Unit, side: str
    ) -> None:
        if len(rows):
            found, limit, size = (_at(each, rows) for each in figures)
            for row in self.beyond(places[rows], abs(found - limit), np.maximum(abs(found), size), unit):
                message = f"the plan has {found[row]:.10g}, and the {side} allowed is {limit[row]:.10g}"
                self._fail_at(rule, places, int(rows[row]), message)

    def beyond(self, places: Places, excess: Floats, size: Figures, unit: Unit) -> Ints:
        """The rows whose `excess` is more than the tolerance, or no number."""
        rows = np.flatnonzero(~(excess <= tolerance(size, 0)))
        if not len(rows):
            return rows
        units = floats(map(unit, places.keys))[places.key[rows]]
        return rows[~(excess[rows] <= tolerance(_at(size, rows), units))]

    def multiple(self, rule: str, places: Places, found: Floats, step: Floats, *, unit: Unit = one) -> None:
        """A `step` of 0 allows any quantity."""
        if len(rows := np.flatnonzero(step)):
            nearest = np.round(found[rows] / step[rows]) * step[rows]
            self.equal(rule, places[rows], found[rows], nearest, step[rows], unit=unit)

    def fits(self, rule: str, places: Places, room: Figures, loads: Loads) -> None:
        needed = self.room_needed(loads, len(places.key))
        room = np.broadcast_to(room, needed.shape)
        message = "the quantities take {:.10g} times the capacity, and {:g} fit"
        self.refuse(rule, places, needed > room, lambda row: message.format(needed[row], room[row]))

    def room_needed(self, loads: Loads, holds: int) -> Floats:
        """The sum of quantity ÷ capacity in each hold, with each quantity given the benefit of its tolerance."""
        units = floats(map(self.product, loads.places.keys))[loads.places.key] if holds else 0
        certain = np.maximum(loads.quantity - tolerance(loads.quantity, units), 0)
        needed = np.where(certain > 0, np.inf, 0.0)
        np.divide(certain, loads.capacity, out=needed, where=loads.capacity > 0)
        return totals(loads.hold, needed, holds)
