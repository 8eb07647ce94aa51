"""What the model's rows say about each order: its size, and the capacity that it takes."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import Flags, Floats, Indices, Problem
from ..matrix.layout import NONE
from ..matrix.network import Network, padded, values_at


@dataclass(frozen=True)
class Uses:
    """What each listed order takes of the row beside it: for a unit, and for its setup."""

    row: Indices
    order: Indices
    per_unit: Floats
    per_setup: Floats

    def where(self, chosen: Flags) -> "Uses":
        return Uses(self.row[chosen], self.order[chosen], self.per_unit[chosen], self.per_setup[chosen])


@dataclass(frozen=True)
class Capacities:
    """Rows that limit several orders, or an order with its setup: `per_unit @ quantity + per_setup @ on ≤ limit`.

    The columns are orders. `price` is that of going over the limit, and infinite where that is forbidden.
    """

    per_unit: csr_array
    per_setup: csr_array
    limit: Floats
    price: Floats

    def load(self, quantity: Floats) -> Floats:
        return self.per_unit @ quantity + self.per_setup @ (quantity > 0)

    def largest_orders(self) -> Floats:
        """What the hard limits allow each order if it has them to itself."""
        rows, per_unit, per_setup = self.by_order()
        room = values_at(self.limit, rows) - per_setup
        largest = np.where(room < -1e-9, 0.0, np.inf)
        np.divide(room.clip(0), per_unit, out=largest, where=per_unit > 0)
        return np.where(np.isinf(values_at(self.price, rows)), largest, np.inf).min(axis=1)

    def by_order(self) -> tuple[Indices, Floats, Floats]:
        """For each order, a row of its capacities, and what it takes of each for a unit and for its setup."""
        uses = self.uses()
        places = padded(uses.order, np.arange(len(uses.order)), self.per_unit.shape[1])  # pyright: ignore
        rows = np.append(uses.row, NONE)[places]
        return rows, values_at(uses.per_unit, places), values_at(uses.per_setup, places)

    def uses(self) -> Uses:
        # As one complex matrix, the two have their entries in the same places.
        entries = csr_array(self.per_unit + 1j * self.per_setup).tocoo()
        per_unit = np.real(entries.data).astype(float)
        per_setup = np.imag(entries.data).astype(float)
        return Uses(entries.row.astype(int), entries.col.astype(int), per_unit, per_setup)


@dataclass(frozen=True)
class LotRules:
    """By order. One that is made lies between `least` and `upper`, and is a whole `multiple` if that is above 0.

    `joint` orders share their switch with others, and then those together must reach `least_load`. The
    `setup_cost` is that of the switch, and `order_cost` that of the inner one.
    """

    lower: Floats
    upper: Floats
    least: Floats
    multiple: Floats
    setup_cost: Floats
    order_cost: Floats
    joint: Flags
    least_load: Floats
    capacities: Capacities

    @staticmethod
    def of(network: Network, problem: Problem) -> "LotRules":
        """Columns whose bounds meet are constants."""
        orders = network.orders
        switched = orders.switch != NONE
        joint = switched & (np.bincount(orders.switch + 1, minlength=1)[orders.switch + 1] > 1)
        rows = _SideRows(network, problem)
        lower, upper = rows.bounds()
        multiple = orders.multiple
        least_load = rows.least_sizes(inner=False)
        least = rounded_up(np.maximum(np.where(joint, 0.0, least_load), rows.least_sizes(inner=True)), multiple)
        capacities = rows.capacities(joint)
        may_open = values_at(problem.upper, orders.switch, 1.0) > 0
        upper = rounded_down(np.where(may_open, np.minimum(upper, capacities.largest_orders()), 0.0), multiple)
        upper = np.maximum(np.where(upper < least, 0.0, upper), lower)
        setup_cost = values_at(problem.cost, orders.switch)
        order_cost = values_at(problem.cost, orders.inner)
        return LotRules(lower, upper, least, multiple, setup_cost, order_cost, joint, least_load, capacities)


def rounded_up(quantity: Floats, multiple: Floats) -> Floats:
    step = np.where(multiple > 0, multiple, 1.0)
    return np.where(multiple > 0, np.ceil(quantity / step - 1e-9) * step, quantity)


def rounded_down(quantity: Floats, multiple: Floats) -> Floats:
    return -rounded_up(-quantity, multiple) + 0.0


class _SideRows:
    """The rows that hold nothing but orders, their switches and lots, and slack."""

    def __init__(self, network: Network, problem: Problem) -> None:
        orders = network.orders
        fixed = problem.lower == problem.upper
        known = network.slack | fixed
        for columns in (orders.column, orders.switch, orders.lots, orders.inner):
            known[columns[columns != NONE]] = True
        chosen = abs(problem.matrix) @ ~known == 0
        chosen[network.buckets.row] = False
        matrix = csr_array(problem.matrix[np.flatnonzero(chosen)])
        constant = matrix @ np.where(fixed & network.foreign, problem.lower, 0.0)
        self._network = network
        self._problem = problem
        self._lower = problem.row_lower[chosen] - constant
        self._upper = problem.row_upper[chosen] - constant
        self._matrix = matrix
        self._units = csr_array(matrix[:, orders.column])
        inner = self._by_order(orders.inner)
        self._with_inner = np.diff(inner.indptr) > 0
        self._switches = csr_array(self._by_order(orders.switch) + inner)
        self._order_count = np.diff(self._units.indptr)
        self._soft = abs(matrix) @ network.slack > 0
        self._with_setups = np.asarray(self._switches.maximum(0).sum(axis=1)) > 0
        self._with_lots = np.diff(self._by_order(orders.lots).indptr) > 0
        # A switch with a negative entry makes room for its orders.
        self._allowance = np.zeros(len(constant))
        entries = self._switches.tocoo()
        np.maximum.at(self._allowance, entries.row, -entries.data.astype(float))

    def _by_order(self, columns: Indices) -> csr_array:
        """The entries of each order's column of that kind."""
        present = np.flatnonzero(columns != NONE)
        shape = (len(self._problem.cost), len(columns))
        return csr_array(self._matrix @ csr_array((np.ones(len(present)), (columns[present], present)), shape=shape))

    def _single(self) -> Flags:
        return (self._order_count == 1) & ~self._soft & ~self._with_setups & ~self._with_lots

    def bounds(self) -> tuple[Floats, Floats]:
        columns = self._network.orders.column
        lower = self._problem.lower[columns]
        upper = self._problem.upper[columns]
        entries = self._units.tocoo()
        single = self._single()[entries.row] & (entries.data > 0)
        row = entries.row[single]
        np.maximum.at(lower, entries.col[single], self._lower[row] / entries.data[single])
        np.minimum.at(upper, entries.col[single], (self._upper + self._allowance)[row] / entries.data[single])
        return lower, upper

    def least_sizes(self, *, inner: bool) -> Floats:
        least = np.zeros(len(self._network.orders.column))
        entries = self._units.tocoo()
        minimum = (self._lower[entries.row] == 0) & (entries.data > 0) & (self._with_inner[entries.row] == inner)
        np.maximum.at(least, entries.col[minimum], self._allowance[entries.row[minimum]] / entries.data[minimum])
        return least

    def capacities(self, joint: Flags) -> Capacities:
        takes = (self._order_count > 0) | self._with_setups
        gives = self._units.minimum(0).sum(axis=1) < 0
        rows = np.flatnonzero(takes & ~gives & np.isfinite(self._upper) & ~self._single() & ~self._with_lots)
        slacks = np.flatnonzero(self._network.slack)
        relief = self._matrix[rows][:, slacks].tocoo()
        relieves = relief.data < 0
        price = np.full(len(rows), np.inf)
        unit_price = self._problem.cost[slacks[relief.col[relieves]]] / np.abs(relief.data[relieves])
        np.minimum.at(price, relief.row[relieves], unit_price)
        per_setup = csr_array(self._switches[rows].maximum(0).multiply(~joint))
        per_setup.eliminate_zeros()
        return Capacities(csr_array(self._units[rows]), per_setup, (self._upper + self._allowance)[rows], price)
