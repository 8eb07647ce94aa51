"""Branch and bound over the relaxation."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .network import Flags, Network, Wholes
from .relaxation import Relaxation, Tightened, longest_promises

_ROUNDING = 1e-12
_WORTHWHILE_GAIN = 0.02
"""The share of a branch's gap that a round must close, or else the branch is divided."""
_PATIENCE = 3
_EXCESS_WEIGHT = 200
_MOST_SHARES = 50_000_000
"""With more in all open branches the search goes depth first, which needs little further memory."""


@dataclass(frozen=True)
class Solution:
    service: Wholes
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return (self.cost - self.bound) / self.cost if self.cost else 0.0


@dataclass(order=True)
class _Branch:
    bound: float
    age: int
    relaxation: Relaxation = field(compare=False)
    idle_rounds: int = field(default=0, compare=False)


def solve(network: Network, gap: float) -> Iterator[Solution]:
    """After each round the best placement and a bound, until they are within `gap`. Trees are solved exactly."""
    # Every corner of the feasible set is a multiple of the times' common divisor.
    limits = network.latest[network.latest <= network.lead_time.sum()]
    tick = int(np.gcd.reduce(np.concatenate([network.lead_time, limits, [0]]))) or 1
    in_ticks = replace(
        network,
        lead_time=network.lead_time // tick,
        latest=network.latest // tick,
        cost=network.cost * math.sqrt(tick),
        extra_time=network.extra_time / tick,
    )
    searches = [(stages, _Search(part, gap)) for stages, part in in_ticks.parts()]
    while True:
        service = np.zeros(len(network), np.int64)
        for stages, search in searches:
            service[stages] = search.service * tick
        cost = network.total(service)
        yield Solution(service, cost, max(0.0, cost - sum(search.cost - search.bound for _, search in searches)))
        unfinished = [search for _, search in searches if search.branches]
        if not unfinished:
            return
        for search in unfinished:
            search.step()


class _Search:
    def __init__(self, network: Network, gap: float) -> None:
        self.network = network
        self.gap = max(_ROUNDING, 0.0 if network.is_forest else gap)
        self.service = np.zeros(len(network), np.int64)
        self.cost = math.inf
        self._offer(self.service)
        self.ages = itertools.count()
        self.branches = [_Branch(0.0, next(self.ages), Relaxation.of(network))]
        self.given_up = math.inf
        """The least bound of all that was left out because it cannot gain more than the gap."""

    @property
    def bound(self) -> float:
        return min(self.cost, self.given_up, *(branch.bound for branch in self.branches))

    def step(self) -> None:
        crowded = sum(len(branch.relaxation.spans.share) for branch in self.branches) > _MOST_SHARES
        branch = max(self.branches, key=lambda branch: branch.age) if crowded else min(self.branches)
        self.branches.remove(branch)
        relaxation = branch.relaxation
        tightened = relaxation.tighten()
        for service in relaxation.placements(tightened.chosen):
            self._offer(service)
        bound = max(branch.bound, tightened.bound)
        with_span = np.maximum(bound, tightened.bound + tightened.excess)
        kept = with_span < self.cost * (1 - self.gap)
        self.given_up = min(self.given_up, with_span[~kept].min(initial=math.inf))
        gained = bound - branch.bound > _WORTHWHILE_GAIN * (self.cost - branch.bound)
        idle_rounds = 0 if gained else branch.idle_rounds + 1
        pieces = relaxation.refinement(tightened)
        sides = [kept]
        if idle_rounds >= _PATIENCE and (divided := _division(relaxation, tightened, kept)):
            sides = [kept & side for side in divided]
            idle_rounds = _PATIENCE - 1
        for side in sides:
            if (supported := relaxation.supported(side)) is not None:
                self.branches.append(_Branch(bound, next(self.ages), relaxation.cut(pieces * supported), idle_rounds))

    def _offer(self, service: Wholes) -> None:
        network = self.network
        cost = math.inf
        # A stage may as well promise as late as all its products wait anyway.
        while True:
            unnoticed = network.latest.copy()
            np.minimum.at(unnoticed, network.component, network.inbound(service)[network.product])
            service = longest_promises(network, unnoticed)
            before, cost = cost, network.total(service)
            if cost >= before:
                break
        if cost < self.cost:
            self.service = service
            self.cost = cost


def _division(relaxation: Relaxation, tightened: Tightened, kept: Flags) -> list[Flags] | None:
    """The spans of each side. It divides the time whose links disagree most about two spans that cost it the same."""
    time = relaxation.time_of_span
    chosen = tightened.chosen[time]
    rivals = kept & np.isin(time, tightened.core) & (np.arange(len(time)) != chosen)
    if not rivals.any():
        return None
    doubt = relaxation.disagreement(tightened.chosen) - _EXCESS_WEIGHT * tightened.excess
    rival = int(np.where(rivals, doubt, -math.inf).argmax())
    elsewhere = time != time[rival]
    later = np.arange(len(time)) > (rival + chosen[rival]) // 2
    return [elsewhere | later, elsewhere | ~later]
