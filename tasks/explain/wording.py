"""The parts of sentences."""

from collections.abc import Sequence
from typing import NamedTuple


class Reason(NamedTuple):
    cause: str
    entity: str | None
    message: str


def amount(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{value:.5g}"


def listed(names: Sequence[str], most: int = 4) -> str:
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
