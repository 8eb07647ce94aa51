"""The cores and the memory that this process may use. A container sees all of its host's, and gets only its quota."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")

_sharers = 1


def usable_cores() -> int:
    """A quota of 1.5 cores counts as 2."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu"):
        limit = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(limit) == 2 and min(limit) > 0:
            cores = min(cores, math.ceil(limit[0] / limit[1]))
    return max(1, cores // _sharers)


def share_cores(processes: int) -> None:
    """This process is one of so many that work side by side."""
    global _sharers
    _sharers = processes


def usable_memory() -> float:
    """In bytes. It is infinite where the system does not say."""
    memory = math.inf
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for group in _groups("memory"):
        memory = min([memory, *_numbers(group / "memory.max"), *_numbers(group / "memory.limit_in_bytes")])
    return memory


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in version 1 or 2 of cgroups."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = _GROUPS / controller if controllers else _GROUPS
                parts = Path(path).parts[1:]
                yield from (top.joinpath(*parts[:depth]) for depth in range(len(parts) + 1))


def _numbers(*files: Path) -> list[int]:
    """None for a file that is missing, or that says `max`."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
