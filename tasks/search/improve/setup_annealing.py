"""Simulated annealing on the setups, with an LP for the quantities of each trial.

Where setups take scarce hours, the relaxation says little, and branch and bound is slow even on a few periods.
"""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from ...solve.problem import Flags, Floats
from ...solve.state import FEASIBILITY
from ..matrix.layout import NONE
from ..matrix.network import Network
from ..matrix.quantities import QuantityLp
from ..method import Agenda, Method, Search
from .setups import SetupTable

_WORK_OF_A_DRAW = 2e-5
_NEAR = 2  # periods


def suits_annealing(search: Search, network: Network) -> bool:
    """Demand must be able to wait, or most changes leave no plan. Integers that are no setups keep their values."""
    problem = search.problem
    orders = network.orders
    buckets = network.buckets
    tuning = search.parameters.annealing
    if network.is_mixed(problem) or search.size > tuning.columns:
        return False
    choices = problem.integer & (problem.lower < problem.upper)
    setups = (choices & np.isin(np.arange(search.size), [orders.switch, orders.own_switch])).sum()
    waits = network.market[buckets.stock] & (buckets.carry != NONE)
    if not waits.any() or not 0 < tuning.share_of_setups * choices.sum() <= setups <= tuning.setups:
        return False
    return bool(np.triu(SetupTable.of(network, problem).rivals, 1).any())


@dataclass(frozen=True)
class _Trial:
    """The `key` is the same whenever the same change meets the same setups of its lines in the periods `near` it."""

    key: bytes
    near: slice

    @staticmethod
    def of(setups: Flags, changed: Flags) -> "_Trial":
        lines, periods = np.nonzero(setups != changed)
        near = np.s_[max(periods.min() - _NEAR, 0) : periods.max() + _NEAR + 1]
        return _Trial(lines.tobytes() + periods.tobytes() + setups[lines, near].tobytes(), near)


@dataclass(frozen=True)
class _Losses:
    """Most changes lose far too much, and go on doing so until the plan around them has moved."""

    unrest: Floats
    known: dict[bytes, tuple[float, float]]

    def note(self, trial: _Trial, loss: float) -> None:
        self.known[trial.key] = loss, self.unrest[trial.near].sum()

    def unsettle(self, trial: _Trial, amount: float) -> None:
        self.unrest[trial.near] += amount / (2 * _NEAR + 1) ** 2

    def expected(self, trial: _Trial, fading: float) -> float:
        if trial.key not in self.known:
            return -math.inf
        loss, unrest = self.known[trial.key]
        return loss * fading ** (self.unrest[trial.near].sum() - unrest)


@dataclass
class _Walk:
    """`stocked` has the number of the last stretch in which each stock was seen to be of use."""

    table: SetupTable
    integers: Floats
    stocked: Floats
    losses: _Losses
    random: np.random.Generator
    began: float
    best: float = math.inf
    stretches: int = 0

    def copied(self) -> "_Walk":
        losses = _Losses(self.losses.unrest.copy(), dict(self.losses.known))
        return replace(self, stocked=self.stocked.copy(), losses=losses, random=copy.deepcopy(self.random))


@dataclass(frozen=True)
class SetupAnnealing(Method):
    """Cools from the best plan until the time `until`, or until the gap is narrow enough for the other methods."""

    network: Network
    stream: int
    until: float
    walk: _Walk | None = None
    kind = "setups"

    @staticmethod
    def within(search: Search, network: Network, stream: int) -> "SetupAnnealing":
        """With its share of the time that is left."""
        tuning = search.parameters.annealing
        seconds = min(tuning.share * search.limits.remaining, tuning.seconds_per_setup * search.problem.integer.sum())
        return SetupAnnealing(search, network, stream, search.limits.elapsed + seconds)

    def supports(self) -> bool:
        search = self.search
        is_open = search.state.point is not None and search.state.gap > search.parameters.annealing.least_gap
        return is_open and search.limits.elapsed < self.until

    def step(self) -> Agenda:
        search = self.search
        walk = self.walk.copied() if self.walk else self._first_walk()
        whole = QuantityLp(search.problem, np.zeros(search.size, bool), search.state)
        until = search.limits.elapsed + search.parameters.round_seconds
        while search.limits.elapsed < until and self.supports():
            search.state.check()
            if not self._stretch(walk, whole):
                return []
        return [replace(self, walk=walk)]

    def _first_walk(self) -> _Walk:
        search = self.search
        assert search.state.point is not None
        table = SetupTable.of(self.network, search.problem)
        stocked = np.full(len(self.network.market), -1.0)
        integers = search.state.point[search.problem.integer]
        losses = _Losses(np.zeros(table.shape[1]), {})
        return _Walk(table, integers, stocked, losses, search.limits.random(self.stream), search.limits.elapsed)

    def _progress(self, walk: _Walk) -> float:
        return (self.search.limits.elapsed - walk.began) / (self.until - walk.began)

    def _stretch(self, walk: _Walk, whole: QuantityLp) -> bool:
        """Some trials on an LP with only those stocks that were of use lately. Returns whether that LP was solved."""
        search = self.search
        state = search.state
        problem = search.problem
        tuning = search.parameters.annealing
        table = walk.table
        random = walk.random
        if state.point is not None and state.value < walk.best and self._progress(walk) > tuning.alone:
            walk.integers = state.point[problem.integer]
            walk.best = state.value
        lower = problem.lower[problem.integer]
        upper = problem.upper[problem.integer]
        setups = table.read(walk.integers)
        # A plan with fewer setups shows which other stocks a change could need.
        fewer = setups & (random.random(setups.shape) > tuning.left_out_of_a_probe)
        for integers in (table.written(fewer, walk.integers).clip(lower, upper), walk.integers):
            self._note_stocks(walk, whole, integers)
        lp = QuantityLp(problem, self._unused(walk), state)
        if lp.value(walk.integers) == math.inf:
            lp = whole
        if (value := lp.value(walk.integers)) == math.inf:
            return False
        lp.keep()
        walk.stretches += 1
        unexplained = max(min(state.value - state.bound, abs(state.value)), FEASIBILITY) / max(setups.sum(), 1)
        heat = unexplained * tuning.first_heat * (tuning.last_heat / tuning.first_heat) ** self._progress(walk)
        until = search.limits.elapsed + min(tuning.stretch_seconds, (self.until - walk.began) / tuning.least_stretches)
        while search.limits.elapsed < until and not state.finished:
            search.limits.spend(_WORK_OF_A_DRAW)
            if (changed := table.changed(setups, random)) is None:
                continue
            trial = _Trial.of(setups, changed)
            allowed = heat * random.exponential()
            if walk.losses.expected(trial, tuning.fading) >= allowed:
                continue
            integers = table.written(changed, walk.integers).clip(lower, upper)
            cutoff = value + allowed + tuning.loss_of_note * heat
            found = lp.value(integers, cutoff)
            walk.losses.note(trial, min(found, cutoff) - value)
            if found >= value + allowed:
                continue
            lp.keep()
            walk.losses.unsettle(trial, min(abs(found - value) / heat, 1.0))
            value = found
            setups = table.read(integers)
            walk.integers = integers
            if value < state.value:
                state.offer(lp.point(integers))
            walk.best = min(walk.best, max(value, state.value))
        return True

    def _note_stocks(self, walk: _Walk, whole: QuantityLp, integers: Floats) -> None:
        buckets = self.network.buckets
        if whole.value(integers) < math.inf:
            whole.keep()
            point = whole.point(integers)
            self.search.state.offer(point)
            kept = np.bincount(buckets.stock, (buckets.carry != NONE) & (point[buckets.carry] > FEASIBILITY))
            use = kept / np.diff(self.network.starts)
            walk.stocked[use > self.search.parameters.annealing.least_use] = walk.stretches

    def _unused(self, walk: _Walk) -> Flags:
        network = self.network
        buckets = network.buckets
        idle = (walk.stretches - walk.stocked > self.search.parameters.annealing.memory) & ~network.market
        idle[network.orders.stock[network.orders.switch != NONE]] = False
        unused = np.zeros(self.search.size, bool)
        unused[buckets.carry[idle[buckets.stock] & (buckets.carry != NONE)]] = True
        return unused
