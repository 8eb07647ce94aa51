"""Improves the best plan by solving parts of it again, and spends the time on the operators that pay."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...solve.problem import Flags, Floats
from ...solve.state import SolveState
from ..matrix.approximate import convex_squares
from ..matrix.subproblem import solve_fixed_integers
from ..method import Agenda, Method, Search
from ..parameters import Parameters
from .flow_operators import flow_operators, slide
from .lot_operators import lot_operators
from .operator import Attempt, Operator

_ROUNDING = 1e-9
_WORTHWHILE = 1e-6
_SLIDING_GAIN = 1e-4
"""All three as shares of the plan's value."""


@dataclass
class _Score:
    """`gain` and `seconds` fade, so that their ratio is the operator's recent pace."""

    operator: Operator
    size: float
    gain: float = 0.0
    seconds: float = 0.0
    attempts: int = 0


@dataclass
class _Memory:
    """What a worker has learnt. A `stall` is a long run of `fruitless` attempts."""

    scores: list[_Score]
    random: np.random.Generator
    with_flows: bool
    fruitless: int = 0
    stalls: int = 0
    failed_slides: int = 0

    @staticmethod
    def first(search: Search, stream: int) -> "_Memory":
        random = search.limits.random(stream)
        network = search.network
        operators = [] if network is None else lot_operators(search, network, random)
        with_flows = network is None or not operators or network.is_mixed(search.problem)
        if with_flows:
            operators += flow_operators(search)
        return _Memory([_Score(operator, operator.sizing.first) for operator in operators], random, with_flows)

    def copied(self) -> "_Memory":
        return replace(self, scores=[replace(score) for score in self.scores], random=copy.deepcopy(self.random))


@dataclass(frozen=True)
class LargeNeighbourhoods(Method):
    """Goes on while it is `wanted`, which is told how many attempts in a row have brought nothing."""

    stream: int
    wanted: Callable[[int], bool] = lambda _fruitless: True
    memory: _Memory | None = None
    kind = "neighbourhoods"

    def supports(self) -> bool:
        return self.search.state.point is not None and self.wanted(self.memory.fruitless if self.memory else 0)

    def step(self) -> Agenda:
        search = self.search
        memory = self.memory.copied() if self.memory else _Memory.first(search, self.stream)
        until = search.limits.elapsed + search.parameters.round_seconds
        while search.limits.elapsed < until and self.wanted(memory.fruitless):
            search.state.check()
            _improve(search, memory)
        return [replace(self, memory=memory)]


def _improve(search: Search, memory: _Memory) -> None:
    state = search.state
    random = memory.random
    base = state.point
    assert base is not None
    if not convex_squares(state.problem).all() and random.random() < 1 / (1 + memory.failed_slides):
        state.kind = "prices"
        before = state.value
        slide(state, base, random, shaken=memory.failed_slides > 0)
        gained = state.value < before - _SLIDING_GAIN * abs(before)
        memory.failed_slides = 1 if gained else 2 * memory.failed_slides + 4
    elif memory.with_flows and random.random() < search.parameters.chance_of_lp:
        state.kind = "quantities"
        solve_fixed_integers(state.problem, base, state, hold_left=bool(random.integers(2)))
    else:
        _attempt(search, memory, _choose(memory, search.parameters), base)


def _choose(memory: _Memory, parameters: Parameters) -> _Score:
    """Time goes to each operator in proportion to its pace, and a little to all."""
    scores = memory.scores
    if untried := [score for score in scores if score.attempts < score.operator.sizing.trials]:
        return untried[memory.random.integers(len(untried))]
    seconds = np.array([max(score.seconds, 1e-3) for score in scores])
    pace = np.array([score.gain for score in scores]) / seconds
    weights = (pace + parameters.exploration * pace.max() + 1e-300) / seconds
    return scores[memory.random.choice(len(scores), p=weights / weights.sum())]


def _attempt(search: Search, memory: _Memory, score: _Score, base: Floats) -> None:
    state = search.state
    parameters = search.parameters
    operator = score.operator
    sizing = operator.sizing
    state.kind = operator.name
    began = search.limits.busy
    aim = operator.aim(memory.stalls)
    found = operator.search_near(Attempt(base, score.size, sizing.longest_attempt * aim, score.attempts, memory.random))
    value = state.problem.value(base)
    gain = 0.0 if found.point is None else max(value - state.problem.value(found.point), 0.0)
    if found.point is not None and gain > _ROUNDING * abs(value):
        _keep(state, base, found.point, found.free)
    seconds = search.limits.busy - began

    memory.fruitless = 0 if gain > _WORTHWHILE * abs(value) else memory.fruitless + 1
    if memory.fruitless and memory.fruitless % parameters.failures_before_longer == 0:
        memory.stalls += 1
    score.attempts += 1
    score.gain = parameters.memory * score.gain + gain
    score.seconds = parameters.memory * score.seconds + seconds
    if seconds > aim or not found.in_time:
        score.size *= sizing.shrinking
    elif memory.fruitless or seconds < aim / 2:
        score.size *= sizing.growth
    score.size = max(min(score.size, float(state.problem.integer.sum())), sizing.least)


def _keep(state: SolveState, base: Floats, found: Floats, free: Flags) -> None:
    """If another worker moved the plan meanwhile, both changes are tried together."""
    latest = state.point
    if latest is not None and latest is not base:
        joint = np.where(np.abs(found - base) > _ROUNDING, found, latest)
        if not state.offer(joint, tolerance=1e-7):
            solve_fixed_integers(state.problem, joint, state, within=free | (np.abs(latest - base) > _ROUNDING))
    if state.problem.value(found) < state.value and not state.offer(found, tolerance=1e-7):
        solve_fixed_integers(state.problem, found, state, within=free)
