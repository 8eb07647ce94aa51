"""The public function `promise`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..tasks.promise import Promise

_OTHER_OBJECTIVE = "is not service. The promise puts orders first, and a run with this objective may not keep it"


def promise(
    case: str | os.PathLike[str] | Mapping[str, Any],
    product: str,
    quantity: float,
    due: date | str,
    *,
    site: str | None = None,
    priority: int | None = None,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    as_of: date | None = None,
    on_compiling: Callable[[], None] = lambda: None,
) -> "Promise":
    """When a new order could ship, what it needs, and which orders it would delay. Nothing is published.

    With no `priority` it comes after all other orders, but before forecasts and safety stock. It starts from the
    latest plan of the case's name in the lake `out`, if there is one. `case`, `settings` and `as_of` are as in `plan`.
    `on_compiling` is called if the engine has to be compiled first, which takes up to a minute.

    Raises `InvalidCase` for bad input, and for a case that has no plan.
    """
    from ..schemas.case import Finding
    from ..tasks.ingest import read_case
    from ..tasks.promise import Enquiry, answer, with_request
    from ..tasks.validate import validate

    day = date.fromisoformat(due) if isinstance(due, str) else due.date() if isinstance(due, datetime) else due
    raw = read_case(case, settings=settings or {}, as_of=as_of)
    _, warnings = validate(raw)
    if (objective := raw.settings.objective) != "service":
        warnings.append(Finding(raw.settings_from, None, "objective", objective, _OTHER_OBJECTIVE))
    asked, row = with_request(raw, Enquiry(str(product), quantity, day, site, priority))
    run_id = published = None
    if out is not None:
        from ..tasks.publish import Lake

        lake = Lake(out)
        if run := lake.latest(raw.settings.name):
            run_id = run["run_id"]
            published = lake.plan(run_id)
    return replace(answer(asked, row, published, on_compiling), run_id=run_id, warnings=tuple(warnings))
