"""Scenarios whose workers die. `TRIES` names a folder in which they note each start."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

from chainplan.flows import scenarios
from commands import eventually


class Doomed(scenarios._Job):  # noqa: SLF001
    """On a worker, `more` dies the first time, and `road [closed]` each time."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.parent = os.getpid()
        self.tries = Path(os.environ["TRIES"], self.scenario)

    def request(self):
        if os.getpid() != self.parent:
            with self.tries.open("a") as file:
                file.write("x")
            if self.scenario == "road [closed]" or (self.scenario, self.tries.read_text()) == ("more", "x"):
                os.kill(os.getpid(), signal.SIGKILL)
        return super().request()


class Losing(scenarios._Job):  # noqa: SLF001
    """The first worker to begin its second scenario dies, once its first has been fetched."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.parent = os.getpid()
        self.folder = Path(os.environ["TRIES"])

    def request(self):
        if os.getpid() != self.parent:
            mine = self.folder / f"{os.getpid()}.tries"
            with mine.open("a") as file:
                file.write(f"{self.scenario}\n")
            first, *later = mine.read_text().splitlines()
            if later:
                with suppress(FileExistsError):
                    (self.folder / "lost").touch(exist_ok=False)
                    eventually((self.folder / f"{first}.fetched").exists)
                    time.sleep(0.5)  # for its release to reach the scheduler
                    os.kill(os.getpid(), signal.SIGKILL)
        return super().request()

    def result(self, future):
        (self.folder / f"{self.scenario}.fetched").touch()
        return super().result(future)
