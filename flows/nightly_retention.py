"""Prunes a served plan's old runs after each new plan."""

from .cli.printing import plain
from .result import PlanResult


def apply_retention(result: PlanResult, out: str, keep: int | None, days: int | None) -> None:
    """A night without a plan removes nothing, and a fault here costs no plan: the next night tries again."""
    if not result.has_plan or (keep is None and days is None):
        return
    if min(keep or 0, days or 0) < 0:
        print("warning: old runs were not removed: keep and keep_days cannot be negative", flush=True)
        return
    from ..tasks.publish import Lake, LakeError
    from ..tasks.publish.task import prune_lake

    try:
        prune_lake(Lake(out), result.run["name"], keep, days, scenarios=False)
    except (OSError, LakeError) as fault:
        print(plain(f"warning: old runs were not removed: {fault}"), flush=True)
