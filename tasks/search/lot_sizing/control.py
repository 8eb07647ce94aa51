"""Shares the time between the lot-sizing search and the general one."""

from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from ...solve.linear import check_feasibility
from ...solve.problem import Floats, Problem
from ...solve.progress import Limits, Rounds
from ...solve.state import Finished, SolveState
from ..decompose.non_lot import at_rest, foreign_part, with_foreign_held
from ..matrix.network import Network
from . import tuning
from .search import LotSizingSearch

GeneralSearch = Callable[[Problem, Limits, Floats | None], Rounds]


def suits_lot_sizing(network: Network, problem: Problem) -> bool:
    """Beside campaigns, vehicles or prices, only if the case is large and most of its integers are setups."""
    if not _is_mixed(network, problem):
        return len(network.orders.column) > 0
    choices = problem.integer & (problem.lower < problem.upper)
    setups = (choices & network.lot_integers).sum()
    return len(problem.cost) > 3000 and setups > choices.sum() / 2


def _is_mixed(network: Network, problem: Problem) -> bool:
    return bool(network.foreign.any() or len(problem.terms))


def _has_choices(problem: Problem) -> bool:
    return bool((problem.integer & (problem.lower < problem.upper)).any())


def plan_lots(
    network: Network, state: SolveState, hint: Floats | None, general: GeneralSearch, draft: Floats | None = None
) -> Rounds:
    """Ends early if the rest of the time is better spent on the general search, from the state's plan."""
    base = state.point
    with suppress(Finished):
        if base is None:
            base = at_rest(network, state)
        if not _is_mixed(network, state.problem):
            yield from _search(network, state, base, hint, 1.0 if _has_choices(state.problem) else 0.0, draft)
            return
        yield from _search(network, state, base, hint, 0.0, draft)
        share = state.limits.share(tuning.SHARE_OF_FOREIGN_PART)
        with closing(general(foreign_part(network, state.problem, state.point), share, state.point)) as rounds:
            for found in rounds:
                base = base if found.point is None else found.point
        yield from _search(network, state, base, hint, tuning.SHARE_OF_LOTS)


def _search(
    network: Network, state: SolveState, base: Floats, hint: Floats | None, share: float, draft: Floats | None = None
) -> Rounds:
    """Drafts, and then improves until the share of the time is over, or a part of it without any plan."""
    until = state.limits.share(share).seconds
    patience = state.limits.share(tuning.SHARE_WITHOUT_A_PLAN).seconds
    search = LotSizingSearch(network, with_foreign_held(network, state.problem, base), state, hint, share > 0, draft)
    idle_rounds = 0
    check_at = state.limits.share(tuning.SHARE_BEFORE_A_CHECK).seconds
    checked = False
    try:
        while not state.finished and (share == 1 or idle_rounds < tuning.IDLE_ROUNDS_OF_LOTS):
            left = (min(until, patience) if state.point is None else until) - state.limits.elapsed
            if left <= 0 and not search.drafting:
                break
            seconds = max(tuning.SHORTEST_ROUND, tuning.SHARE_OF_A_ROUND * state.limits.elapsed)
            if search.drafting:
                state.limits.runner("mrp", partial(search.run_round, seconds))
                # Drafts that break a rule can only be mended from here on.
                patience = state.limits.share(tuning.SHARE_WITHOUT_A_PLAN).seconds
            else:
                before = (state.value, state.bound)
                state.limits.runner("fix and optimise", partial(search.run_round, min(seconds, left)))
                idle_rounds = idle_rounds + 1 if (state.value, state.bound) == before else 0
            if state.point is None and not checked and (state.limits.elapsed > check_at or not search.drafting):
                checked = True
                state.limits.runner("feasibility", partial(check_feasibility, state, tuning.SHARE_OF_A_CHECK))
            yield state.iteration()
    finally:
        search.close()
