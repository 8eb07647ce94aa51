"""Live progress on standard error."""

import math
import sys
from collections.abc import Generator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress as Ticker
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

from .printing import plain

_SECONDS_BETWEEN_LINES = 1.0
_SECONDS_BETWEEN_EQUAL_LINES = 15.0


class Progress:
    """A line for each stage and for the search's gains. A terminal also gets a clock that keeps ticking."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._ticker = Ticker(
            SpinnerColumn("line"),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self._ticker.add_task("")
        self._last_figures = ""
        self._last_seconds = -math.inf

    @contextmanager
    def ticking(self) -> Generator[None]:
        if not (self._shown and sys.stderr.isatty()):
            yield
            return
        with self._ticker:
            yield

    def say(self, text: str) -> None:
        if self._shown:
            try:
                print(plain(text), file=sys.stderr, flush=True)
            except OSError:
                self._shown = False  # nobody is listening any more, which is no reason to lose the plan

    def stage(self, text: str) -> None:
        self._ticker.update(self._task, description=plain(text))
        if not self._ticker.live.is_started:
            self.say(text)

    def iteration(self, row: Mapping[str, Any], *, last: bool = False) -> None:
        from .summary import figure, percent

        figures = (
            f"best plan {figure(row['objective']):>16}  bound {figure(row['bound']):>16}  gap {percent(row['gap']):>7}"
        )
        self._ticker.update(self._task, description=" ".join(f"Solving: {figures}".split()))
        changed = figures != self._last_figures
        pause = _SECONDS_BETWEEN_LINES if changed else _SECONDS_BETWEEN_EQUAL_LINES
        if row["seconds"] - self._last_seconds >= pause or (last and changed):
            self._last_figures = figures
            self._last_seconds = row["seconds"]
            self.say(f"{row['seconds']:7.1f} s {row['iteration']:>4}  {figures}  {row['kind']}")
