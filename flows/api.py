"""The public functions."""

import os
import signal
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from .plan import attempt
from .run.request import Request, rolling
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
    extend: Callable[[Any], object] | None = None,
) -> "PlanResult":
    """Plan a case, publish the run to the lake `out` if one is given, and return its tables.

    `case` is a folder, a workbook, its URL in a cloud, or a mapping from table names to Arrow, Polars or pandas tables.
    `settings` are keys of `plan.toml`, and override the file's. Inside a Prefect flow, this is a subflow.
    With `roll_forward` the run starts from the last plan in `out`, which also gives the kinds of state in `carry`.
    A plan whose gap is above `max_gap` has the status `refused`: its tables are stored, but it is never the latest.
    `extend` is called with the Pyomo model before it is solved, and may add linear constraints to it.

    Raises `InvalidCase` for bad input. Any other run returns: check `has_plan` or `status`.
    """
    from ..schemas.case import InvalidCase

    given = {"time_limit": time_limit, "gap": gap, "max_gap": max_gap}
    limits = {key: value for key, value in given.items() if value is not None}
    if roll_forward and out is None:
        raise ValueError("roll_forward needs the lake `out`, which holds the last plan")
    if extend is not None and not callable(extend):
        raise TypeError(f"extend must be a function that takes the Pyomo model, not {extend!r}")
    stop = Stop()
    prepare = rolling(roll_forward, carry)
    settings = {**(settings or {}), **limits}
    result = attempt(
        Request(case, out, settings=settings, as_of=as_of, scenario=scenario, prepare=prepare, extend=extend, stop=stop)
    )
    if stop.revocation:
        raise stop.revocation  # the run is listed, and Prefect wants the calling flow to end too
    if stop.signal == signal.SIGTERM:
        signal.raise_signal(signal.SIGTERM)  # the run is stored, and whoever sent it wants the whole program to end
    if result.status == "invalid":
        raise InvalidCase(result.errors, result.warnings)
    return result


def build_model(
    case: str | os.PathLike[str] | Mapping[str, Any],
    *,
    settings: Mapping[str, Any] | None = None,
    as_of: date | None = None,
) -> Any:
    """The case as a Pyomo model in its own units, with its first objective. The arguments are those of `plan`.

    Raises `InvalidCase` for bad input, and for a demand curve that the model holds only together with its solver.
    """
    from ..tasks.ingest import read_case
    from ..tasks.model.pyomo import whole_model
    from ..tasks.timescales import build_timeline
    from ..tasks.validate import validate

    checked, _ = validate(read_case(case, settings=settings or {}, as_of=as_of))
    return whole_model(checked, build_timeline(checked))
