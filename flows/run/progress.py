"""Live progress on standard error."""

import math
import sys
import threading
import time
from collections.abc import Generator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress as Ticker
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

from .printing import figure, plain
from .signals import if_cut_short

_SECONDS_BETWEEN_LINES = 1.0
_SECONDS_BETWEEN_EQUAL_LINES = 15.0
_SECONDS_OF_SILENCE = 10.0


class Progress:
    """A line for each stage and for the search's gains. A long stage gets a ticking clock, or in a log more lines."""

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
        self._stage = ""
        self._stage_began = self._said_at = time.monotonic()
        self._last_figures = ""
        self._last_seconds = -math.inf

    @contextmanager
    def ticking(self) -> Generator[None]:
        if not self._shown:
            yield
        elif sys.stderr.isatty():
            with self._ticker, if_cut_short(self._ticker.stop):  # which shows the cursor again
                yield
        else:
            ended = threading.Event()
            threading.Thread(target=self._break_silences, args=[ended], daemon=True).start()
            try:
                yield
            finally:
                ended.set()

    def _break_silences(self, ended: threading.Event) -> None:
        while not ended.wait(_SECONDS_OF_SILENCE / 10):
            if time.monotonic() - self._said_at >= _SECONDS_OF_SILENCE:
                self.say(f"{self._stage} ({time.monotonic() - self._stage_began:.0f} s so far)")

    def say(self, text: str) -> None:
        self._said_at = time.monotonic()
        if self._shown:
            try:
                print(plain(text), file=sys.stderr, flush=True)
            except OSError:
                self._shown = False  # nobody is listening any more, which is no reason to lose the plan

    def stage(self, text: str) -> None:
        self._stage = text
        self._stage_began = time.monotonic()
        self._ticker.update(self._task, description=plain(text))
        if not self._ticker.live.is_started:
            self.say(text)

    def iteration(self, row: Mapping[str, Any], *, last: bool = False) -> None:
        from .summary import percent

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
