"""What no plan does: hold a needless order, keep a customer waiting beside free stock, or show the solver's noise.

Each check proposes edits. They count only if the edited plan passes the whole audit, and its ranks bear them out.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from ....schemas.case import Case
from ....schemas.plan import Plan
from ....schemas.settings import MAXIMISED
from ...collector import collector_paused
from ..checks import Violation, tolerance
from ..play import Played
from ..verdict import Audit, replayed, reported_objective, verdict
from .edits import Edit, edited
from .needless import needless_orders
from .noise import noisy_orders, noisy_tables
from .waiting import waiting_customers

Check = Callable[[Played, Collection[str]], Iterator[Edit]]
"""Takes the products that it must leave alone."""

_TRIALS = (8, 60)
_TRIAL_CELLS = 20_000_000  # periods of stocks in all trials, each of which replays the whole plan twice
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Mended:
    """`faults` are those that were found and mended. With none, `plan` is the one that was given."""

    plan: Plan
    objective: float | None
    audit: Audit
    faults: list[Violation]


@collector_paused()
def mend(case: Case, plan: Plan, objective: float | None = None, keep: Collection[str] = ()) -> Mended:
    """Audits a plan, and mends it if it passes.

    Nothing changes for the products to `keep`, which is for those that added constraints hold. Under `service` the
    cost may rise by what components now pay for holding. Apart from that, the first rank that differs is better.
    """
    audit, played = replayed(case, plan, objective)
    if played is None or audit.violations:
        return Mended(plan, objective, audit, [])
    spared = {check: set(keep) for check in _checks(case)}
    least, most = _TRIALS
    trials = min(max(_TRIAL_CELLS // (played.replay.grids["stocks"].size + 1), least), most)
    faults: list[Violation] = []
    check, edits = _next_edits(played, spared)
    while edits and trials:
        trials -= 1
        trial = edited(played, edits)
        outcome = verdict(trial)
        if not outcome.violations and _is_borne_out(check, edits, audit, outcome):
            played = trial
            audit = outcome
            faults += [edit.fault for edit in edits]
            spared.pop(noisy_tables, None)  # they have been written anew
        elif len(edits) > 1:
            edits = edits[: len(edits) // 2]
            continue
        else:
            spared[check].add(edits[0].product)
        check, edits = _next_edits(played, spared)
    if faults or objective is None:
        objective = audit.measures[reported_objective(case.settings)]
    return Mended(played.replay.plan if faults else plan, objective, audit, list(dict.fromkeys(faults)))


def _checks(case: Case) -> list[Check]:
    settings = case.settings
    checks: list[Check] = [noisy_orders]
    if settings.objective == "service":
        checks.append(waiting_customers)
    if {"service", "cost", "profit"} & {settings.objective, *settings.then_by}:
        checks.append(needless_orders)
    return [*checks, noisy_tables]


def _next_edits(played: Played, spared: dict[Check, set[str]]) -> tuple[Check, list[Edit]]:
    """Those of the first check that has any."""
    found = ((check, list(check(played, products))) for check, products in spared.items())
    return next((each for each in found if each[1]), (noisy_orders, []))


def _is_borne_out(check: Check, edits: Sequence[Edit], before: Audit, after: Audit) -> bool:
    losses = {
        rank: (value - after.ranks[rank] if rank[0] in MAXIMISED else after.ranks[rank] - value)
        for rank, value in before.ranks.items()
        if rank[0] != "change"  # it does not keep waste
    }
    if check is waiting_customers:
        differing = (rank for rank, loss in losses.items() if abs(loss) > _ROUNDING * abs(before.ranks[rank]))
        first = next(differing, None)
        return first is not None and losses[first] < 0
    waived = sum(edit.waived for edit in edits)
    turnover = abs(before.measures["revenue"]) + abs(before.measures["cost"])
    return all(
        loss <= (tolerance(turnover, 1) + waived if rank[0] in ("cost", "profit") else tolerance(before.ranks[rank], 1))
        for rank, loss in losses.items()
    )
