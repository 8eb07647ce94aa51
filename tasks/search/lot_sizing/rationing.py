"""Cuts planned orders down to those that can be carried out, and completes them to a point of the model."""

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import Flags, Floats, Indices, Problem
from ..matrix.layout import NONE
from ..matrix.network import Links, Network, sums, values_at
from . import tuning
from .derived import with_derived
from .expiry import Expiry
from .rules import LotRules, Uses, rounded_down

_GENTLE_ROUNDS = 60
"""Each round of cuts reaches one level further. After so many, what is still short is in a cycle, and is dropped."""


class Rationing:
    def __init__(self, network: Network, problem: Problem, rules: LotRules) -> None:
        flows, need = network.balances(problem)
        self._network = network
        self._problem = problem
        self._rules = rules
        links = Links.of(network, flows)
        self._components = Uses(links.bucket, links.order, links.quantity, np.zeros(len(links.order)))
        self._flows = csr_array(flows[:, network.orders.column])
        self._need = need - flows @ np.where(network.foreign, problem.lower, 0.0)
        self._expiry = Expiry(network, problem)
        self._at_site = ~network.market[network.buckets.stock]
        self._slacks = np.flatnonzero(network.slack)
        self._slack_entries = problem.matrix[:, self._slacks].tocoo()
        uses = rules.capacities.uses()
        self._hard_capacities = uses.where(np.isinf(rules.capacities.price)[uses.row])
        waits = (network.buckets.carry != NONE)[network.starts[:-1]]
        self.customers_wait = bool((waits & network.market).any())
        self._next_chance = _next_chances(network, links, rules, waits)

    def shortages(self, quantity: Floats) -> Floats:
        """By bucket, how much less must be used there."""
        network = self._network
        moved = abs(self._flows) @ quantity
        level = network.accumulate(np.add, self._flows @ quantity - self._need - self._expiry.of(quantity))
        deficit = np.where(self._at_site & (level < -1e-11 * network.accumulate(np.add, moved)), -level, 0.0)
        worst = network.accumulate(np.maximum, deficit)
        shortage = np.diff(worst, prepend=0.0)
        first = network.starts[:-1]
        shortage[first] = worst[first]
        return shortage

    def ration(self, quantity: Floats) -> Floats:
        capacities = self._rules.capacities
        for round_number in range(2 * _GENTLE_ROUNDS):
            excess = capacities.load(quantity) - capacities.limit
            excess[excess < 1e-11 * capacities.limit] = 0.0
            shortage = self.shortages(quantity)
            if round_number >= _GENTLE_ROUNDS:
                shortage[shortage > 0] = np.inf
            cut = self._cuts(quantity, shortage, self._components)
            cut = np.maximum(cut, self._cuts(quantity, excess, self._hard_capacities))
            allowed = self._allowed(quantity - cut)
            if (allowed >= quantity).all():
                break
            quantity = np.minimum(quantity, allowed)
        return quantity

    def postpone(self, quantity: Floats) -> Floats:
        """Like `ration`, but what is cut waits for the next chance to order from the same source."""
        rules = self._rules
        follows = self._next_chance != NONE
        possible = self.ration(quantity)
        for _ in range(tuning.LONGEST_POSTPONEMENT):
            moved = sums(self._next_chance[follows], (quantity - possible)[follows], len(quantity))
            if not (moved > 1e-9).any():
                break
            quantity = possible + moved
            possible = self.ration(self._allowed(np.minimum(quantity, rules.upper)))
        return possible

    def _cuts(self, quantity: Floats, excess: Floats, uses: Uses) -> Floats:
        """Takes each row's excess evenly from what its orders have above their least size, then drops the smallest."""
        rules = self._rules
        uses = uses.where((excess[uses.row] > 0) & (quantity[uses.order] > rules.lower[uses.order]))
        row = uses.row
        order = uses.order
        spare = (quantity[order] - np.maximum(rules.least, rules.lower)[order]).clip(0)
        available = np.bincount(row, spare * uses.per_unit, len(excess))
        cut = spare * np.minimum(excess, available)[row] / available[row].clip(1e-300)

        rest = (quantity[order] - spare) * uses.per_unit + uses.per_setup
        sequence = np.lexsort((rest, row))
        before = rest[sequence].cumsum() - rest[sequence]
        before -= before[np.searchsorted(row[sequence], row[sequence])]
        dropped = sequence[before < (excess - available)[row[sequence]]]
        cut[dropped] = quantity[order[dropped]]
        cuts = np.zeros(len(quantity))
        np.maximum.at(cuts, order, cut)
        return cuts

    def _allowed(self, quantity: Floats) -> Floats:
        """The largest orders within these that keep the rules on lots and loads."""
        rules = self._rules
        switch = self._network.orders.switch + 1
        quantity = rounded_down(quantity, rules.multiple)
        quantity = np.where(quantity < rules.least * (1 - 1e-11), 0.0, quantity)
        load = np.where(rules.joint, np.bincount(switch, quantity)[switch], quantity)
        too_small = (load < rules.least_load * (1 - 1e-11)) | (quantity < 1e-9)
        return np.maximum(np.where(too_small, 0.0, quantity), rules.lower)

    def point(self, quantity: Floats) -> Floats:
        """With all that follows from the orders. It can break a rule that asks for more, such as `must_serve`."""
        network = self._network
        problem = self._problem
        orders = network.orders
        point = np.clip(0.0, problem.lower, problem.upper)
        point[orders.column] = quantity
        for switch in (orders.switch, orders.inner):
            point[switch[(switch != NONE) & (quantity > 0)]] = 1.0
        in_lots = orders.lots != NONE
        point[orders.lots[in_lots]] = 0.0
        np.add.at(point, orders.lots[in_lots], (quantity[in_lots] / self._rules.multiple[in_lots]).round())
        expired = self._expiry.of(quantity)
        scraps = network.buckets.expired != NONE
        point[network.buckets.expired[scraps]] = expired[scraps]
        arriving = self._flows @ quantity - self._need - expired
        point[network.buckets.carry[self._at_site]] = network.accumulate(np.add, arriving)[self._at_site].clip(0)
        for grid in network.grids:
            if not self._at_site[grid[0, 0]]:
                self._sell(grid, arriving[grid], point)
        entries = self._slack_entries
        activity = problem.matrix @ point
        side = np.where(entries.data > 0, problem.row_lower[entries.row], problem.row_upper[entries.row])
        wanted = point[self._slacks[entries.col]] + (side - activity[entries.row]) / entries.data
        np.maximum.at(point, self._slacks[entries.col], wanted)
        return with_derived(network, problem, point.clip(problem.lower, problem.upper))

    def _sell(self, grid: Indices, arriving: Floats, point: Floats) -> None:
        """Where not all demand is met, the oldest is lost, which keeps the backlog as small as it can be."""
        buckets = self._network.buckets
        upper = self._problem.upper
        demand = values_at(upper, buckets.sale[grid])
        longest = values_at(upper, buckets.carry[grid])
        periods = grid.shape[1]
        # Column k + 1 is the backlog at the end of period k.
        backlog = np.zeros((len(grid), periods + 1))
        for period in range(periods):
            backlog[:, period + 1] = (backlog[:, period] - arriving[:, period]).clip(0, longest[:, period])
        for period in range(periods - 1, 0, -1):
            waited = backlog[:, period + 1] + arriving[:, period] - demand[:, period]
            backlog[:, period] = waited.clip(backlog[:, period], longest[:, period - 1])
        received = arriving + np.diff(backlog, axis=1)
        sold = received.clip(0, demand)
        for columns, values in (
            (buckets.carry, backlog[:, 1:]),
            (buckets.sale, sold),
            (buckets.surplus, received - sold),
        ):
            present = columns[grid] != NONE
            point[columns[grid][present]] = values[present]


def _next_chances(network: Network, links: Links, rules: LotRules, waits: Flags) -> Indices:
    """For each order, the next open one of its lane or machine. A market without backorders takes nothing late."""
    orders = network.orders
    following = np.full(len(orders.column), NONE)
    listed = np.flatnonzero(waits[orders.stock] & (links.last != NONE) & (rules.upper > rules.lower))
    # The columns of one source are neighbours, in order of time.
    listed = listed[np.lexsort((orders.column[listed], orders.stock[listed]))]
    same_source = (np.diff(orders.stock[listed]) == 0) & (np.diff(network.time[orders.column[listed]]) > 0)
    following[listed[:-1][same_source]] = listed[1:][same_source]
    return following
