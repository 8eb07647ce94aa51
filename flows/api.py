"""The public functions."""

import os
import signal
from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from .plan import attempt
from .run.request import Request
from .run.rolling import rolling
from .run.signals import Stop

if TYPE_CHECKING:
    from .run.result import PlanResult


def plan(
    case: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    max_gap: float | None = None,
    as_of: date | None = None,
    scenario: str | None = None,
    roll_forward: bool = False,
    carry: Sequence[str] = (),
) -> "PlanResult":
    """Plan a case, publish the run to the lake `out` if one is given, and return its tables.

    `case` is a folder, a workbook, an `s3://` URL, or a mapping from table names to Arrow, Polars or pandas tables.
    `settings` are keys of `plan.toml`, and override the file's. Inside a Prefect flow, this is a subflow.
    With `roll_forward` the run starts from the last plan in `out`, which also gives the kinds of state in `carry`.
    A plan whose gap is above `max_gap` has the status `refused`: its tables are stored, but it is never the latest.

    Raises `InvalidCase` for bad input. Any other run returns: check `has_plan` or `status`.
    """
    from ..schemas.case import InvalidCase

    given = {"time_limit": time_limit, "gap": gap, "max_gap": max_gap}
    limits = {key: value for key, value in given.items() if value is not None}
    if roll_forward and out is None:
        raise ValueError("roll_forward needs the lake `out`, which holds the last plan")
    stop = Stop()
    prepare = rolling(roll_forward, carry)
    settings = {**(settings or {}), **limits}
    result = attempt(Request(case, out, settings=settings, as_of=as_of, scenario=scenario, prepare=prepare, stop=stop))
    if stop.signal == signal.SIGTERM:
        signal.raise_signal(signal.SIGTERM)  # the run is stored, and whoever sent it wants the whole program to end
    if result.status == "invalid":
        raise InvalidCase(result.errors, result.warnings)
    return result
