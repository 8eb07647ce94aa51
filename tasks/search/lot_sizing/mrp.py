"""Plans orders level by level, as MRP does, with lot sizes that weigh setups, stock, components and capacity."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import Flags, Floats, Indices, Problem
from ..matrix.layout import NONE
from ..matrix.network import Links, Network, padded, values_at
from . import tuning
from .expiry import Expiry
from .levels import low_level_codes
from .loads import shared_out, whole_orders
from .lot_sizes import Chances, size_lots
from .rules import LotRules, rounded_down

_MOST_TURNS = 32
"""Stocks that share a capacity take turns, up to so many. The others are planned at the same time."""


@dataclass(frozen=True)
class _Turn:
    """Stocks that are planned at the same time, with a row of `buckets` and of `orders` for each."""

    buckets: Indices
    orders: Indices
    flows: csr_array
    market: bool


@dataclass(frozen=True)
class _Level:
    """`lanes` has a row for each lane that brings several of the level's stocks under one dispatch."""

    turns: list[_Turn]
    orders: Indices
    inputs: csr_array
    joint_orders: Indices


class Mrp:
    """`quantity` holds the planned orders. They may use components that are not there: `Rationing` cuts those."""

    def __init__(self, network: Network, problem: Problem, rules: LotRules) -> None:
        flows, need = network.balances(problem)
        links = Links.of(network, flows)
        orders = network.orders
        count = len(orders.column)
        self._network = network
        self._problem = problem
        self._rules = rules
        self._links = links
        self._flows = csr_array(flows[:, orders.column])
        self._need = need - flows @ np.where(network.foreign, problem.lower, 0.0)
        self._inputs = csr_array((links.quantity, (links.order, links.bucket)), shape=(count, len(need)))
        self._capacity, self._per_unit, self._per_setup = rules.capacities.by_order()
        self._holding = self._holding_to_end()
        self._expiry = Expiry(network, problem)

        level, against = low_level_codes(network, links)
        returns = against & (orders.lane != NONE)
        self._upper = np.where(returns | (links.last == NONE), rules.lower, rules.upper)
        self.quantity = rules.lower.copy()
        self._surcharge = np.zeros(len(need))
        self._price = np.zeros(len(need))
        self._unit_cost = np.zeros(count)
        self._load = np.append(rules.capacities.load(self.quantity), 0.0)
        self._excess_price = np.append(rules.capacities.price, 0.0)
        self._levels = [self._level(level == number) for number in np.unique(level)]

    def plan(self, excess_price: Floats) -> None:
        """One pass over all stocks. A capacity with an infinite price is not passed."""
        self._excess_price = np.append(excess_price, 0.0)
        self._load = np.append(self._rules.capacities.load(self.quantity), 0.0)
        lot = self._usual_lots()
        for level in reversed(self._levels):
            self._set_prices(level, lot)
        for level in self._levels:
            for turn in level.turns:
                self._plan_turn(turn, lot)
            if len(level.joint_orders):
                self._consolidate(level.joint_orders)

    def discourage_use(self, short: Flags) -> None:
        """Makes the buckets that are short dearer to use in the next pass."""
        price = np.abs(self._price - self._surcharge)
        doubled = (2 * self._surcharge).clip(price, tuning.HIGHEST_SURCHARGE * price)
        self._surcharge = np.where(short, doubled, self._surcharge)

    def limit_use(self, short: Flags, possible: Floats) -> None:
        """Holds the orders that use those buckets to what is possible."""
        uses = (self._inputs @ short > 0) & (possible < self.quantity)
        self._upper = np.where(uses, np.minimum(possible, self._upper), self._upper)

    def _holding_to_end(self) -> Floats:
        network = self._network
        cost = values_at(self._problem.cost, network.buckets.carry) * ~network.market[network.buckets.stock]
        so_far = network.accumulate(np.add, cost)
        return so_far[network.starts[network.buckets.stock + 1] - 1] - so_far + cost

    def _level(self, members: Flags) -> _Level:
        network = self._network
        chosen = np.flatnonzero(members[network.orders.stock] & (self._upper > self._rules.lower))
        chosen = chosen[np.argsort(self._links.last[chosen], kind="stable")]
        stock = network.orders.stock[chosen]
        sizes = np.bincount(stock, minlength=len(members))
        shared = np.full(len(members), NONE)
        np.maximum.at(shared, stock, self._capacity[chosen].max(axis=1))
        sharing = padded(shared[shared != NONE], np.flatnonzero(shared != NONE), len(self._load))
        turn = np.zeros(len(members), int)
        turn[sharing[sharing != NONE]] = np.nonzero(sharing != NONE)[1] % _MOST_TURNS
        stocks = np.flatnonzero(sizes)
        lengths = np.diff(network.starts)
        kinds = np.column_stack([turn, lengths, np.log2(sizes.clip(1)).astype(int)])[stocks]
        kind = np.unique(kinds, axis=0, return_inverse=True)[1]
        turns = []
        for number in range(kind.max(initial=NONE) + 1):
            own = stocks[kind == number]
            place = np.full(len(members), NONE)
            place[own] = np.arange(len(own))
            listed = place[stock] != NONE
            buckets = network.starts[own, None] + np.arange(int(lengths[own[0]]))
            table = padded(place[stock[listed]], chosen[listed], len(own))
            turns.append(_Turn(buckets, table, csr_array(self._flows[buckets.ravel()]), bool(network.market[own[0]])))
        joint = self._rules.joint[chosen] & ~network.market[stock]
        return _Level(turns, chosen, csr_array(self._inputs[chosen]), chosen[joint])

    def _usual_lots(self) -> Floats:
        """For each order, the size that its setup would be spread over."""
        orders = self._network.orders
        count = len(self._network.market)
        made = np.bincount(orders.stock, self.quantity > 0, count)
        lot = (np.bincount(orders.stock, self.quantity, count) / made.clip(1))[orders.stock]
        sharers = np.bincount(orders.switch + 1, lot)[orders.switch + 1]
        lot = np.where(self._rules.joint, sharers, lot)
        return np.where(lot > 0, np.maximum(lot, self._rules.least_load), np.inf)

    def _set_prices(self, level: _Level, lot: Floats) -> None:
        """What one more unit would cost in each bucket: from a lot that is made anyway, or with a share of a setup."""
        network = self._network
        chosen = level.orders
        self._unit_cost[chosen] = self._problem.cost[network.orders.column[chosen]] + level.inputs @ self._price
        over = self._load > np.append(self._rules.capacities.limit, np.inf)
        capacity_price = np.where(over & np.isfinite(self._excess_price), self._excess_price, 0.0)
        for turn in level.turns:
            orders = turn.orders
            cost = self._unit_cost[orders] + (capacity_price[self._capacity[orders]] * self._per_unit[orders]).sum(2)
            cost += (self.quantity[orders] == 0) * self._rules.setup_cost[orders] / lot[orders]
            usable = (orders != NONE) & (self._upper[orders] > 0)
            arrival = self._links.last[orders]
            to_end = cost / self._links.gain[orders].clip(1e-300) + self._holding[arrival]
            cheapest = np.full(turn.buckets.shape, np.inf)
            np.minimum.at(cheapest, (np.nonzero(usable)[0], (arrival - turn.buckets[:, :1])[usable]), to_end[usable])
            cheapest = np.minimum.accumulate(cheapest, axis=1)
            # Opening stock is worth what it saves of the first order.
            first = np.where(np.isfinite(cheapest), cheapest, -np.inf).max(axis=1, keepdims=True)
            cheapest = np.where(np.isfinite(cheapest), cheapest, np.nan_to_num(first, neginf=0.0))
            self._price[turn.buckets] = cheapest - self._holding[turn.buckets] + self._surcharge[turn.buckets]

    def _plan_turn(self, turn: _Turn, lot: Floats) -> None:
        rules = self._rules
        listed = turn.orders[turn.orders != NONE]
        self._set(listed, rules.lower[listed])
        need = self._need[turn.buckets] - (turn.flows @ self.quantity).reshape(turn.buckets.shape)

        # Of two orders that arrive together, the recursion fills the later one first.
        orders = turn.orders
        cost = (self._unit_cost[orders] + rules.setup_cost[orders] / lot[orders]) / self._links.gain[orders].clip(
            1e-300
        )
        period = np.where(orders == NONE, turn.buckets.shape[1], self._links.last[orders] - turn.buckets[:, :1])
        sequence = np.lexsort((cost if turn.market else -cost, period))
        orders = np.take_along_axis(orders, sequence, axis=1)
        chances = self._chances(orders, lot)
        if turn.market:
            self._set_lots(orders, self._deliveries(turn.buckets, need, period, chances))
            return
        # What expires must be replaced, and the new lots may then expire differently.
        perishes = self._expiry.perishes[self._network.buckets.stock[turn.buckets[:, 0]]].any()
        expired = self._expiry.of(self.quantity)[turn.buckets] if perishes else np.zeros(need.shape)
        for _ in range(tuning.PASSES_FOR_EXPIRY):
            self._set_lots(orders, size_lots(chances, *self._requirements(turn.buckets, need, expired, period)))
            if not perishes or np.allclose(expired, now := self._expiry.of(self.quantity)[turn.buckets]):
                break
            expired = now

    def _set_lots(self, orders: Indices, lots: Floats) -> None:
        present = orders != NONE
        orders = orders[present]
        self._set(orders, self._rules.lower[orders] + lots[present] / self._links.gain[orders])

    def _set(self, orders: Indices, quantity: Floats) -> None:
        before = self.quantity[orders]
        change = self._per_unit[orders] * (quantity - before)[:, None]
        change += self._per_setup[orders] * (1.0 * (quantity > 0) - (before > 0))[:, None]
        np.add.at(self._load, self._capacity[orders], change)
        self.quantity[orders] = quantity

    def _chances(self, orders: Indices, lot: Floats) -> Chances:
        """In the units of the stocks. A shared dispatch is paid by the unit here, and decided for its whole lane."""
        rules = self._rules
        gain = np.where(orders == NONE, 1.0, self._links.gain[orders])
        capacity = self._capacity[orders]
        room = (np.append(rules.capacities.limit, 0.0) - self._load)[capacity].clip(0)
        price = self._excess_price[capacity]
        hard = np.isinf(price)
        per_unit = self._per_unit[orders]
        per_setup = self._per_setup[orders]
        fitting = np.where(room >= per_setup, (room - per_setup + 1e-12) / per_unit.clip(1e-300), 0.0)
        upper = np.minimum(self._upper[orders] - rules.lower[orders], np.where(hard, fitting, np.inf).min(axis=2))
        joint = rules.joint[orders]
        unit_cost = self._unit_cost[orders] + joint * rules.setup_cost[orders] / lot[orders]
        return Chances(
            setup_cost=rules.setup_cost[orders] * ~joint + rules.order_cost[orders],
            unit_cost=unit_cost / gain + self._holding[self._links.last[orders]],
            least=rules.least[orders] * gain,
            multiple=rules.multiple[orders] * gain,
            upper=np.where(orders == NONE, 0.0, upper * gain),
            per_unit=per_unit / gain[:, :, None],
            per_setup=per_setup,
            room=room,
            excess_price=np.where(hard, 0.0, price),
        )

    def _requirements(self, buckets: Indices, need: Floats, expired: Floats, period: Indices) -> tuple[Floats, Floats]:
        """The least and the most that the orders up to each one may bring in all."""
        details = self._network.buckets
        used = (need + expired).cumsum(axis=1)
        same_period = details.same_period[buckets]
        floor = used + details.floor[buckets]
        ceiling = used + details.ceiling[buckets]
        # Without `same_period_use`, what a bucket receives is in the closing level before it.
        before = np.s_[:, :-1]
        least = np.where(same_period, floor, used - expired)
        least[:, 1:] = np.maximum(least[:, 1:], np.where(same_period, 0.0, floor)[before])
        least[:, -1] = np.maximum(least[:, -1], floor[:, -1])
        most = np.where(same_period, ceiling, np.inf)
        most[:, 1:] = np.minimum(most[:, 1:], np.where(same_period, np.inf, ceiling)[before])
        last_use = self._expiry.last_use[buckets] - buckets[:, :1]
        expires = last_use < buckets.shape[1]
        fresh = np.take_along_axis(floor - expired, np.where(expires, last_use, 0), axis=1)
        most = np.where(expires, np.minimum(most, fresh), most)
        least = np.maximum.accumulate(np.pad(least, ((0, 0), (1, 0))), axis=1)
        most = np.minimum.accumulate(np.pad(most, ((0, 0), (0, 1)), constant_values=np.inf)[:, ::-1], axis=1)[:, ::-1]
        following = np.pad(period[:, 1:], ((0, 0), (0, 1)), constant_values=buckets.shape[1])
        return np.take_along_axis(least, following, axis=1), np.take_along_axis(most, period, axis=1)

    def _deliveries(self, buckets: Indices, need: Floats, period: Indices, chances: Chances) -> Floats:
        """Demand is met as soon as it can be, by the cheapest lane first, unless that costs more than losing it."""
        details = self._network.buckets
        sale = details.sale[buckets]
        demand = np.pad(need + values_at(self._problem.upper, sale), ((0, 0), (1, 1)))
        worth = np.where(
            need + values_at(self._problem.lower, sale) > 0, np.inf, -values_at(self._problem.cost, sale)
        ).max(axis=1)
        waits = details.carry[buckets[:, 0]] != NONE
        due = demand.cumsum(axis=1)
        items = np.arange(len(buckets))
        lots = np.zeros(period.shape)
        delivered = np.zeros(len(buckets))
        for chance, now in enumerate(period.T):
            delivered = np.where(waits, delivered, np.maximum(delivered, due[items, now]))
            lot = np.minimum(due[items, now + 1] - delivered, chances.upper[:, chance])
            lot = rounded_down(lot, chances.multiple[:, chance])
            pays = (lot > 0) & (
                lot * chances.unit_cost[:, chance] + chances.setup_cost[:, chance] <= lot.clip(1e-300) * worth
            )
            lots[:, chance] = np.where(pays & (lot >= chances.least[:, chance]), lot, 0.0)
            delivered += lots[:, chance]
        return lots

    def _consolidate(self, orders: Indices) -> None:
        """Sizes each lane's loads as if they were one item's lots, and shares each load out by what is needed next."""
        network = self._network
        rules = self._rules
        by_lane = orders[np.argsort(network.orders.lane[orders], kind="stable")]
        for own in np.split(by_lane, np.flatnonzero(np.diff(network.orders.lane[by_lane])) + 1):
            departure = np.unique(network.orders.switch[own], return_inverse=True)[1]
            item = np.unique(network.orders.stock[own], return_inverse=True)[1]
            table = np.full((item.max() + 1, departure.max() + 1), NONE)
            table[item, departure] = own
            wanted = values_at(self.quantity - rules.lower, table)
            if not wanted.any():
                continue
            upper = values_at(self._upper - rules.lower, table)
            holding = self._holding[self._links.last[table]] * (table != NONE)
            cost = (values_at(self._unit_cost, table) + holding) * wanted.sum(axis=1, keepdims=True) / wanted.sum()
            any_order = table.max(axis=0)[None]
            nothing = np.zeros((*any_order.shape, 1))
            chances = Chances(
                rules.setup_cost[any_order],
                cost.sum(axis=0)[None],
                rules.least_load[any_order],
                nothing[:, :, 0],
                upper.sum(axis=0)[None],
                *[nothing] * 4,
            )
            chances = replace(chances, upper=np.minimum(chances.upper, self._largest_loads(table)))
            need = wanted.sum(axis=0).cumsum()
            loads = size_lots(chances, need[None], np.full(any_order.shape, np.inf))[0]
            sizes = values_at(rules.least, table), values_at(rules.multiple, table)
            if any(size.any() for size in sizes) or rules.order_cost[own].any():
                shares = whole_orders(loads > 0, wanted, holding, upper, chances.least[0], *sizes)
            else:
                shares = shared_out(loads, wanted, holding.max(axis=1), upper)
            self._set(own, rules.lower[own] + shares[item, departure])

    def _largest_loads(self, table: Indices) -> Floats:
        """What each departure can carry, by the hard limits that all of its orders share."""
        capacities = self._rules.capacities
        any_order = table.max(axis=0)
        capacity = self._capacity[any_order]
        takes = (self._capacity[table][:, :, :, None] == capacity[:, None, :]).any(axis=2)
        shared = (takes | (table == NONE)[:, :, None]).all(axis=0)
        hard = np.isinf(values_at(capacities.price, capacity))
        load = values_at(capacities.limit, capacity) / self._per_unit[any_order].clip(1e-300)
        return np.where(shared & hard, load, np.inf).min(axis=1)
