"""Runs the methods of a search. Each worker follows an agenda, and each step of a method is one round."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from ..solve.methods import iterate, solve_globally
from ..solve.progress import Rounds
from ..solve.rounds import Worker, run_round, run_workers, within_limits
from ..solve.state import EndlessRay, Finished, SolveState
from .agendas import agendas_for
from .bound.trees import PlainTree
from .construct.completion import with_orders
from .construct.construction import EarlierPlan, Idle
from .decompose.parts import Parts, independent_parts
from .matrix.network import Network
from .method import Agenda, Method, Search


def schedule(search: Search, read_network: Callable[[], Network] | None = None) -> Rounds:
    """Yields at least once. When the gap is closed it goes on briefly towards a tenth of it, which is often free."""
    state = search.state
    gap = state.limits.gap
    state.limits = replace(state.limits, gap=gap / search.parameters.gap_divisor).until(_Overtime(search))
    with closing(_solve(search, read_network)) as rounds:
        for found in rounds:
            yield replace(found, status="optimal") if found.gap is not None and found.gap <= gap else found


class _Overtime:
    """Says whether the time after the gap has closed is over."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._limits = search.limits
        self._until = math.inf

    def __call__(self) -> bool:
        parameters = self._search.parameters
        now = self._limits.elapsed
        if self._until == math.inf and self._search.state.gap <= self._limits.gap:
            self._until = now + min(max(parameters.plain_seconds, 2 * now - 5), parameters.longest_overtime)
        return now > self._until


def _solve(search: Search, read_network: Callable[[], Network] | None = None) -> Rounds:
    state = search.state
    problem = search.problem
    is_lp = not problem.integer.any() and not len(problem.terms)
    if (is_lp and search.size <= search.parameters.plain_lp) or problem.has_empty_range():
        yield from solve_globally(state)
        return
    try:
        if search.is_small and not is_lp:
            earlier = [] if state.point is not None else [EarlierPlan(search, search.parameters.plain_seconds)]
            yield from run_agendas(search, [[*earlier, PlainTree(search)]])
            search = replace(search, hint=None)
        if read_network is not None and not is_lp:
            search = within_limits(state, partial(_with_lots, search, read_network))
        parts = [] if is_lp or search.network else within_limits(state, partial(independent_parts, problem))
        if len(parts) > 1:
            yield from run_agendas(search, [[Idle(search)]])
            yield from Parts(search, parts, _solve).solve()
        else:
            yield from run_agendas(search, within_limits(state, partial(agendas_for, search)))
    except Finished:
        pass
    except EndlessRay:
        yield from iterate(problem, state.limits, start=state.point)
        return
    yield state.iteration()


def _with_lots(search: Search, read_network: Callable[[], Network]) -> Search:
    """Beside campaigns, vehicles or prices, only if the problem is large and most of its integers are setups."""
    problem = search.problem
    network = read_network()
    choices = problem.integer & (problem.lower < problem.upper)
    if network.is_mixed(problem):
        suits = not search.is_small and (choices & network.lot_integers).sum() > choices.sum() / 2
    else:
        suits = choices.any() and len(network.orders.column) > 0
    if not suits:
        return search
    draft = search.draft
    if draft is not None and len(draft) != search.size:  # the problem has further columns, for its prices
        draft = with_orders(network, problem, draft[network.orders.column], search.limits)
        search.state.offer(draft)
    return replace(search, network=network, draft=draft)


def run_agendas(search: Search, agendas: Sequence[Agenda]) -> Rounds:
    """One worker for each. Yields the gains of the search."""
    workers = [_work(search.state, agenda) for agenda in agendas]
    return run_workers(search.state, workers, search.parameters.report_seconds)


def _work(whole: SolveState, agenda: Agenda) -> Worker:
    """The methods of a part are passed over once that part is finished."""
    waiting = list(agenda)
    while waiting and not whole.finished:
        method = waiting.pop(0)
        with suppress(Finished):
            waiting[:0] = _step(method)
        yield


def _step(method: Method) -> Agenda:
    state = method.search.state
    if not within_limits(state, method.supports):
        return []
    if method.kind is None:
        return method.step()
    return run_round(state, method.kind, method.step)
