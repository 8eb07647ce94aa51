"""Which methods each worker runs, and in which order. The first worker serves the bound, and the others the plan."""

import math
from functools import partial

from ..solve.problem import Floats
from ..solve.progress import usable_cores
from ..solve.state import SolveState
from .bound.counts import Counts
from .bound.lagrangian import EchelonCuts, RoughRelaxation
from .bound.outer_approximation import OuterApproximation, Relax, Strengthen
from .bound.trees import ONLY_BOUNDS, Exact, Feasibility, Tree
from .construct.construction import EarlierPlan, Idle, Schedule
from .decompose.large_lp import FreeLanes, LevelStocks
from .decompose.regions import CoarseFlows, Region, RegionBounds, Regions
from .improve.drafts import Mending, Quantities
from .improve.large_neighbourhoods import LargeNeighbourhoods
from .improve.setup_annealing import SetupAnnealing, suits_annealing
from .matrix.approximate import restricted, with_fixed
from .matrix.network import Network
from .method import Agenda, Choice, Method, Search

_WAITING_SECONDS = 0.1


def agendas_for(search: Search) -> list[Agenda]:
    # On a budget of work, the plan must not depend on the machine.
    workers = 2 if search.limits.work else max(2, min(usable_cores(), search.parameters.most_workers))
    if not search.problem.integer.any() and not len(search.problem.terms):
        shares = search.parameters.exact_shares
        return [
            [*(FreeLanes(search, exact) for exact in shares), Exact(search)],
            [LevelStocks(search, exact) for exact in shares],
        ]
    if search.network is not None:
        planners = [_plan_lots(search, search.network, stream) for stream in range(1, workers)]
        return [_prove_lots(search, search.network), *planners]
    regions = Regions.of(search)
    if regions is None:
        return [_prove(search), *(_plan(search, stream) for stream in range(1, workers))]
    count = min(workers - 1, len(regions.members))
    planners = [_plan_regions(search, regions, regions.members[first::count], 1 + first) for first in range(count)]
    return [_prove_regions(search, regions), *planners]


def _plan(search: Search, stream: int) -> Agenda:
    return [Idle(search), EarlierPlan(search), Schedule(search, stream), *_improve(search, stream)]


def _improve(search: Search, stream: int) -> Agenda:
    return [Choice(search, _wait_for_a_plan), LargeNeighbourhoods(search, stream)]


def _wait_for_a_plan(search: Search) -> Agenda:
    if search.state.point is not None:
        return []
    search.limits.pause(_WAITING_SECONDS)
    return [Choice(search, _wait_for_a_plan)]


def _unless_planned(search: Search, *methods: Method) -> Choice:
    return Choice(search, lambda _: methods if search.state.point is None else [])


def _prove(search: Search) -> Agenda:
    outer = OuterApproximation(search)
    return [Relax(search, outer), Choice(search, partial(_before_the_tree, outer)), _branch(search, outer)]


def _branch(search: Search, outer: OuterApproximation) -> Choice:
    return Choice(
        search, lambda _: [Strengthen(search, outer, search.is_small or search.state.point is None), Exact(search)]
    )


def _before_the_tree(outer: OuterApproximation, search: Search) -> Agenda:
    """Where there is no time for a tree to gain much, this worker helps with the plan first."""
    if search.is_small or not math.isfinite(search.state.bound):
        return []
    if (counts := Counts(search, outer, plans=True)).supports():
        return [counts]
    parameters = search.parameters
    limits = search.limits
    seconds = limits.remaining
    root = search.size * parameters.root_seconds_per_column
    # The tree gets its turn only if its root's cuts can be done in it.
    if root <= parameters.longest_root * seconds:
        seconds -= max(root, parameters.tree_share * seconds)
    until = limits.elapsed + seconds
    improve = LargeNeighbourhoods(
        search, 0, lambda fruitless: fruitless < parameters.patience and limits.elapsed < until
    )
    has_time = search.network is None and seconds > search.size * parameters.whole_draft_seconds_per_column
    return [Schedule(search, 0, until), improve] if has_time else [improve]


def _plan_lots(search: Search, network: Network, stream: int) -> Agenda:
    """From the draft. Relax-and-fix makes a first plan where there is none, or where it cannot be mended."""

    def mend(_search: Search) -> Agenda:
        until = search.limits.share(search.parameters.mending_share).seconds
        return [] if search.draft is None else [Mending(search, network, search.draft, until)]

    anneals = suits_annealing(search, network)
    anneal = Choice(search, lambda _: [SetupAnnealing.within(search, network, stream)] * anneals)
    improve = [Choice(search, _wait_for_a_plan), anneal, LargeNeighbourhoods(search, stream)]
    if stream > 1:
        return improve
    from_draft: list[Method] = [Quantities(search), EarlierPlan(search), Choice(search, mend)]
    if network.is_mixed(search.problem):
        from_draft.append(Choice(search, partial(_plan_around_setups, network, stream)))
    afresh = Idle(search), Schedule(search, stream, only_once=True)
    # Where hours are scarce, netting's draft can cost several times as much as a dive's plan.
    return [*from_draft, *(afresh if anneals else [_unless_planned(search, *afresh)]), *improve]


def _plan_around_setups(network: Network, stream: int, search: Search) -> Agenda:
    """With the setups of the draft, what is left is a far smaller problem of campaigns, trips and prices."""
    point = search.state.point if search.draft is None else search.draft
    if point is None:
        return []

    def offer(part: SolveState) -> None:
        if part.point is not None:
            search.state.offer(part.point)

    problem = with_fixed(search.problem, network.lot_integers, point)
    part = search.part(problem, search.layout, search.parameters.share_around_setups, offer)
    return [Schedule(part, stream)]


def _prove_lots(search: Search, network: Network) -> Agenda:
    """As long as the plan gains quickly, a core closes more of the gap by improving it than by branching."""
    state = search.state
    parameters = search.parameters
    began = search.limits.elapsed

    def gains_quickly(_fruitless: int) -> bool:
        earlier = state.value_at(max(began, search.limits.elapsed - parameters.quick_gain_seconds))
        return earlier - state.value > parameters.quick_gain * (state.value - state.bound)

    def after_cuts(plain_root: float, relaxation: RoughRelaxation) -> Agenda:
        if search.size > parameters.columns_for_a_tree:
            return _improve(search, 0)
        if network.is_mixed(search.problem):
            return [LargeNeighbourhoods(search, 0, gains_quickly), *_prove(search)]
        if -math.inf < state.bound <= plain_root:
            # HiGHS's own cuts see the capacities, and ours would only slow its tree down.
            is_annealed = state.point is not None and state.gap > parameters.annealing.least_gap
            return [Tree.plain(search, dict(ONLY_BOUNDS) if is_annealed else {}), Exact(search)]
        tree = Tree(search, relaxation.with_priced_cuts(), relaxation.echelons.lifted, {})
        return [LargeNeighbourhoods(search, 0, gains_quickly), tree, Exact(search)]

    def cuts(_search: Search) -> Agenda:
        return [EchelonCuts(search, network, partial(after_cuts, state.bound))]

    if len(search.problem.terms):
        return _prove(search)
    if suits_annealing(search, network):
        return [Feasibility(search), Tree.plain(search, {**ONLY_BOUNDS, "mip_max_nodes": 1}), Choice(search, cuts)]
    return [Feasibility(search), EchelonCuts(search, network, partial(after_cuts, -math.inf))]


def _plan_regions(search: Search, regions: Regions, own: list[Region], stream: int) -> Agenda:
    """Drafts each of its `own` regions, then plans each with care beside the others' plans, then the whole."""

    def draft(guide: Floats, region: Region, share: float, _search: Search) -> Agenda:
        part = search.part(regions.rationed(region, guide), region.layout, share, partial(regions.add_draft, region))
        return [Schedule(part, stream, only_once=True)]

    def drafts(guide: Floats) -> Agenda:
        return [Choice(search, partial(draft, guide, region, 1 / (len(own) - at))) for at, region in enumerate(own)]

    def with_care(region: Region, share: float, _search: Search) -> Agenda:
        if (point := search.state.point) is None:
            return []
        problem = restricted(search.problem, region.columns, point)
        part = search.part(problem, region.layout, share, partial(regions.offer, region))
        part.state.offer(point[region.columns])
        return _plan(part, stream + len(regions.members))

    return [
        Idle(search),
        EarlierPlan(search),
        CoarseFlows(search, drafts),
        _unless_planned(search, Schedule(search, stream)),
        *(Choice(search, partial(with_care, region, 1 / (len(own) - at + 0.5))) for at, region in enumerate(own)),
        *_improve(search, stream),
    ]


def _prove_regions(search: Search, regions: Regions) -> Agenda:
    """The regions' LP bounds sum to that of the whole. Each then gets its cuts and its tree in turn."""
    whole = OuterApproximation(search)
    count = len(regions.members)

    def bound(bounds: RegionBounds, number: int, tighten: bool, _search: Search) -> Agenda:
        share = 1 / (count - number + 0.1) if tighten else 1.0
        part = search.part(bounds.problems[number], regions.members[number].apart, share, partial(bounds.note, number))
        outer = OuterApproximation(part)
        trees = [Counts(part, outer, plans=False), Strengthen(part, outer, for_plans=False), Exact(part)]
        return [Relax(part, outer), *(trees if tighten else [])]

    def priced(_search: Search) -> Agenda:
        if whole.duals is None:
            return []
        bounds = RegionBounds(regions, whole.duals)
        return [Choice(search, partial(bound, bounds, at, tighten)) for tighten in (False, True) for at in range(count)]

    return [Relax(search, whole), Choice(search, priced), _branch(search, whole)]
