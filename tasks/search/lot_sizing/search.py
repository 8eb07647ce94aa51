"""Runs the first plans, the improvement and the bound, in rounds of a few seconds."""

import itertools
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import replace

import numpy as np

from ...solve.problem import Floats, Problem
from ...solve.progress import usable_cores
from ...solve.state import Finished, SolveState
from ..bound.lagrangian import EchelonBound
from ..improve.large_neighbourhoods import FixAndOptimise
from ..improve.lot_operators import Neighbourhoods
from ..improve.working_plan import WorkingPlan
from ..matrix.network import Network
from . import tuning
from .construction import draft_plans
from .proof import prove_by_cuts, prove_by_tree
from .rules import LotRules


class LotSizingSearch:
    """Offers plans and bounds to the state. `problem` is the state's, with the foreign columns held.

    The proof runs in a thread beside the rounds, until `close`. A round that fails may be run again.
    """

    def __init__(
        self,
        network: Network,
        problem: Problem,
        state: SolveState,
        hint: Floats | None,
        with_proof: bool,
        draft: Floats | None,
    ) -> None:
        self._with_proof = with_proof
        self._network = network
        self._problem = problem
        self._shared = state
        self._state = SolveState(replace(state.problem, maximise=False), state.limits)
        if state.point is not None:
            self._state.offer(state.point)
        self._rules = LotRules.of(network, problem)
        self._drafts = draft_plans(network, problem, self._rules, hint) if draft is None else iter([draft])
        self._draft = np.clip(0.0, problem.lower, problem.upper)
        self._draft_rank = (math.inf, math.inf)
        self._plan: WorkingPlan | None = None
        self._improvement: FixAndOptimise | None = None
        self._cores = usable_cores()
        self._threads = ThreadPoolExecutor(self._cores + 1, "lot sizing")
        self._proof: Future[EchelonBound | None] | None = None
        self._values: list[float] = []
        self._context = copy_context()  # the proof's tasks belong to the flow, not to the round that starts it
        self._seeds = itertools.count()

    @property
    def drafting(self) -> bool:
        return self._improvement is None

    def run_round(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        with suppress(Finished):
            if self.drafting:
                self._draft_until(deadline)
            else:
                self._improve_until(deadline)
        self._report()

    def close(self) -> None:
        """Ends the proof. The threads have a state of their own for this."""
        self._state.cancelled = True
        self._threads.shutdown()
        if self._proof is not None:
            self._proof.result()
        self._report()

    def _report(self) -> None:
        self._shared.kind = self._state.kind
        if self._state.point is not None:
            self._shared.offer(self._state.point)
        self._shared.prove(self._state.bound)

    def _draft_until(self, deadline: float) -> None:
        self._state.kind = "mrp"
        for point in self._drafts:
            feasible = self._state.offer(point)
            rank = (0.0 if feasible else self._problem.violation(point), self._problem.value(point))
            if rank < self._draft_rank:
                self._draft = point
                self._draft_rank = rank
            if self._proof is None and self._with_proof:
                self._proof = self._threads.submit(self._context.run, prove_by_cuts, self._network, self._state, point)
            self._state.check()
            if time.monotonic() > deadline:
                return
        neighbourhoods = Neighbourhoods(self._network, self._problem, self._rules)
        self._plan = WorkingPlan(self._network, self._problem, self._draft, self._state)
        self._improvement = FixAndOptimise(self._plan, neighbourhoods, self._state)

    def _improve_until(self, deadline: float) -> None:
        self._state.kind = "fix and optimise"
        self._values.append(self._state.value)
        relaxation = self._proof.result() if self._proof is not None and self._proof.done() else None
        if relaxation is not None and not self._gains_quickly():
            self._proof = self._threads.submit(self._context.run, prove_by_tree, relaxation, self._state)
        proving = self._proof is not None and not self._proof.done()
        count = max(self._cores - proving, 1)
        workers = [self._threads.submit(self._work, next(self._seeds), deadline) for _ in range(count)]
        try:
            for worker in workers:
                worker.result()
        finally:
            self._exchange()

    def _gains_quickly(self) -> bool:
        """As long as it does, a core closes more of the gap by improving the plan than by branching."""
        earlier = self._values[-tuning.ROUNDS_BEFORE_A_TREE :][0]
        gain = earlier - self._state.value
        return gain > tuning.QUICK_GAIN * (self._state.value - self._state.bound)

    def _work(self, seed: int, deadline: float) -> None:
        assert self._improvement is not None
        random = np.random.default_rng(seed)
        with suppress(Finished):
            while time.monotonic() < deadline:
                self._state.check()
                self._improvement.attempt(random)

    def _exchange(self) -> None:
        """Offers the working plan, or goes on from a better one that the proof or the caller has found."""
        assert self._plan is not None
        point = self._plan.snapshot()
        feasible = self._state.offer(point)
        best = self._state.point
        if best is None or self._problem.violation(best) > tuning.FEASIBLE:
            return
        value = self._problem.value(point)
        if not feasible or self._problem.value(best) < value - 1e-9 * abs(value):
            self._plan.restart(best)
