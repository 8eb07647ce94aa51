"""Billing on delivery, where a period's discount is `stimulated × delivered / slope`.

That product is 0 if a market orders in one period, at a low price, and is served in the next, at the highest. Where
backlog is cheap, the best plans alternate like that, and no small step leads there from a steady plan.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...solve.builder import ProblemBuilder
from ...solve.linearise import linearised
from ...solve.problem import OBJECTIVE, Flags, Floats, Indices, Problem, Terms

_MOST_ORDERS = 0.5  # if this share of a market's stimulated orders waits, it orders and is served in turns
_LONGEST_BILLING_CYCLE = 5  # periods
_NONE = -1


@dataclass(frozen=True)
class Billing:
    """An entry for each such market period, in the order of time. `backlog` is its closing one, or −1.

    delivered = `least_demand` + stimulated + opening backlog − closing backlog. `fixed` is the constant part of that.
    """

    market: Indices
    stimulated: Indices
    backlog: Indices
    least_demand: Floats
    fixed: Floats

    def part(self, chosen: Flags) -> "Billing | None":
        number = np.append(np.cumsum(chosen) - 1, _NONE)
        own = chosen[self.stimulated]
        columns = number[self.stimulated[own]], number[self.backlog[own]]
        amounts = self.least_demand[own], self.fixed[own]
        return Billing(self.market[own], *columns, *amounts) if own.any() else None

    def relaxation(self, problem: Problem) -> Problem:
        """With the convex `prompt × (least_demand + prompt)` for each product, in new columns at the end.

        prompt = max(0, stimulated − closing backlog) is at most `stimulated`. Where it is above 0, `delivered` is at
        least `least_demand` + prompt. So either orders wait, and pay for that, or they are billed at their discount.
        """
        squares = problem.terms.where((problem.terms.row == OBJECTIVE) & (problem.terms.left == problem.terms.right))
        discount = np.bincount(squares.left, squares.coefficient, len(problem.cost))[self.stimulated]
        builder = ProblemBuilder(problem)
        prompt = builder.columns(len(self.stimulated), 0.0, problem.upper[self.stimulated])
        rows = builder.rows(len(prompt), 0.0)
        waits = self.backlog != _NONE
        builder.add(rows, prompt, 1.0)
        builder.add(rows, self.stimulated, -1.0)
        builder.add(rows[waits], self.backlog[waits], 1.0)
        builder.add(OBJECTIVE, self.stimulated, -self.fixed * discount)
        builder.add(OBJECTIVE, prompt, self.least_demand * discount)
        rest = problem.terms.where(~_discounts(problem, self.stimulated))
        terms = Terms(
            np.append(rest.row, np.full(len(prompt), OBJECTIVE)),
            np.append(rest.left, prompt),
            np.append(rest.right, prompt),
            np.append(rest.coefficient, discount).astype(float),
        )
        return replace(builder.problem(), terms=terms)

    def lifted(self, point: Floats) -> Floats:
        """A plan as a point of the relaxation."""
        return np.append(point, (point[self.stimulated] - self._waiting(point)).clip(0))

    def alternating(self, point: Floats) -> Flags:
        """The periods of the markets in which most stimulated orders wait."""
        ordered = point[self.stimulated]
        waiting = np.bincount(self.market, np.minimum(self._waiting(point), ordered))
        return (waiting > _MOST_ORDERS * np.bincount(self.market, ordered))[self.market]

    def in_cycles(self, problem: Problem, relaxed: Floats) -> Problem:
        """A stand-in in which markets take turns: enough periods to order what the relaxation sells, then delivery."""
        use = np.bincount(self.market, relaxed[self.stimulated]) / np.bincount(
            self.market, problem.upper[self.stimulated]
        ).clip(1e-9)
        cycle = np.round(1 / (1 - use).clip(1 / _LONGEST_BILLING_CYCLE)).clip(2).astype(int)
        to_come = np.searchsorted(self.market, self.market, "right") - 1 - np.arange(len(self.market))
        return self._stand_in(problem, self.alternating(relaxed), to_come % cycle[self.market] > 0)

    def as_in(self, problem: Problem, plan: Floats, random: np.random.Generator) -> Problem:
        """A stand-in with the plan's own turns. A period that neither orders nor delivers may get either part."""
        ordered = plan[self.stimulated]
        waiting = self._waiting(plan)
        opening = np.where(np.diff(self.market, prepend=_NONE) == 0, np.roll(waiting, 1), 0.0)
        delivered = self.fixed + ordered + opening - waiting
        ordering = ordered - delivered > 1e-3 * problem.upper[self.stimulated] * random.uniform(-1, 1, len(ordered))
        return self._stand_in(problem, self.alternating(plan), ordering)

    def _stand_in(self, problem: Problem, alternating: Flags, ordering: Flags) -> Problem:
        """The discounts of those markets as tangent planes, which are exact for any plan that keeps the turns."""
        full = problem.upper[self.stimulated]
        waits = self.backlog != _NONE
        point = np.zeros(len(problem.cost))
        point[self.stimulated] = full * ordering
        # Each delivering period clears the backlog of at least one full order.
        backlog = 0.0
        for period in np.flatnonzero(waits):
            first = period == 0 or self.market[period] != self.market[period - 1]
            opening = 0.0 if first else backlog
            backlog = opening + self.fixed[period] + full[period] * (1 if ordering[period] else -1)
            point[self.backlog[period]] = backlog
        return linearised(problem, point, _discounts(problem, self.stimulated[alternating]))

    def _waiting(self, point: Floats) -> Floats:
        return np.where(self.backlog != _NONE, point[self.backlog], 0.0)


def _discounts(problem: Problem, stimulated: Indices) -> Flags:
    terms = problem.terms
    return (np.isin(terms.left, stimulated) | np.isin(terms.right, stimulated)) & (terms.row == OBJECTIVE)
