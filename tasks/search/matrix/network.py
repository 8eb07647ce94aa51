"""The model as a network of stocks, and of the orders that move goods between them.

A market's product counts as a stock here. All numbers that point into the model are its rows and columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import Flags, Floats, Indices, Problem
from .layout import NONE


@dataclass(frozen=True)
class Buckets:
    """One for each period of each stock, in order of stock and time.

    row          its balance
    carry        what a stock keeps for the next period, or what a market owes it
    sale         demand that may be lost; `surplus` is what a market gets beyond its demand
    expired      what a stock scraps
    floor        the least closing level; `floor_slack` is what it may fall short by, at a price
    same_period  whether the closing level is `carry` alone, or also holds what the next bucket receives
    """

    stock: Indices
    row: Indices
    carry: Indices
    sale: Indices
    surplus: Indices
    expired: Indices
    floor: Floats
    floor_slack: Indices
    same_period: Flags


@dataclass(frozen=True)
class OrderColumns:
    """One for each batch or shipment that may be made.

    stock       the one that it supplies
    switch      its setup, or its carrier's dispatch; `lots` counts its batch multiples
    own_switch  where `switch` is a dispatch, and the order has a cost or a least size too
    gate        any integer that must be at least 1 for it: the switch, or a campaign or a trip
    lane        a number for its lane, if it is a shipment

    `multiple` is the size of one of its lots, or 0.
    """

    column: Indices
    stock: Indices
    switch: Indices
    lots: Indices
    own_switch: Indices
    gate: Indices
    lane: Indices
    multiple: Floats


@dataclass(frozen=True)
class Network:
    """`market`, `product` and `most` are by stock, and the other arrays by column.

    A `slack` column only pays for what others do, as overtime does. An `other` one is no part of lot sizing: it
    belongs to campaigns, vehicles or prices. One that is `derived_from` a stock follows from that stock's orders.
    `time` is a share of the horizon. Some best plan never holds more than `most`.
    """

    buckets: Buckets
    orders: OrderColumns
    market: Flags
    product: Indices
    most: Floats
    slack: Flags
    other: Flags
    derived_from: Indices
    time: Floats

    @cached_property
    def starts(self) -> Indices:
        """Each stock's first bucket, and last of all the number of buckets."""
        return np.searchsorted(self.buckets.stock, np.arange(len(self.market) + 1))

    @cached_property
    def grids(self) -> list[Indices]:
        """The buckets as tables of stocks by periods: one for each length of stock, and of market."""
        shape = 2 * np.diff(self.starts) + self.market
        kinds = [np.flatnonzero(shape == kind) for kind in np.unique(shape[shape > 1])]
        return [self.starts[stocks, None] + np.arange(int(shape[stocks[0]]) // 2) for stocks in kinds]

    @cached_property
    def lot_integers(self) -> Flags:
        """The columns that are setups, dispatches or counts of lots."""
        return np.isin(np.arange(len(self.slack)), [self.orders.switch, self.orders.lots, self.orders.own_switch])

    def is_mixed(self, problem: Problem) -> bool:
        """Whether there are campaigns, vehicles or prices to decide as well."""
        return bool(self.other.any() or len(problem.terms))

    def accumulate(self, function: np.ufunc, values: Floats) -> Floats:
        """Along the buckets of each stock."""
        result = np.empty_like(values)
        for grid in self.grids:
            result[grid] = function.accumulate(values[grid], axis=1)
        return result

    def part(self, columns: Indices, rows: Indices) -> "Network":
        """For these columns, and all the rows that they are in. Both are sorted."""
        listed = np.flatnonzero(_places(self.buckets.row, rows) != NONE)
        buckets = {name: values[listed] for name, values in vars(self.buckets).items()}
        stocks, buckets["stock"] = np.unique(buckets["stock"], return_inverse=True)
        buckets["row"] = _places(buckets["row"], rows)
        for name in ("carry", "sale", "surplus", "expired", "floor_slack"):
            buckets[name] = _places(buckets[name], columns)
        buckets["floor"] = buckets["floor"] * (buckets["carry"] != NONE)
        listed = _places(columns, self.orders.column)
        listed = listed[listed != NONE]
        listed = listed[_places(self.orders.stock[listed], stocks) != NONE]
        orders = {name: values[listed] for name, values in vars(self.orders).items()}
        orders["stock"] = _places(orders["stock"], stocks)
        for name in ("column", "switch", "lots", "own_switch", "gate"):
            orders[name] = _places(orders[name], columns)
        return Network(
            Buckets(**buckets),
            OrderColumns(**orders),
            self.market[stocks],
            self.product[stocks],
            self.most[stocks],
            self.slack[columns],
            self.other[columns],
            _places(self.derived_from[columns], stocks),
            self.time[columns],
        )

    def balances(self, problem: Problem) -> tuple[csr_array, Floats]:
        """`flows @ point == need` in each bucket, where a supply is positive and a use negative."""
        sign = np.where(self.market[self.buckets.stock], 1.0, -1.0)
        flows = csr_array(problem.matrix[self.buckets.row])
        flows.data *= np.repeat(sign, np.diff(flows.indptr))
        return flows, sign * problem.row_lower[self.buckets.row]


@dataclass(frozen=True)
class Links:
    """Each order's entries in the balances.

    It brings `gain` a unit to its stock, between the buckets `first` and `last`. These are NONE if it arrives too
    late to be used. It takes `quantity` a unit from each `bucket` that is listed with its number in `order`.
    """

    gain: Floats
    first: Indices
    last: Indices
    order: Indices
    bucket: Indices
    quantity: Floats

    @staticmethod
    def in_problem(network: Network, problem: Problem) -> "Links":
        return Links.of(network, network.balances(problem)[0])

    @staticmethod
    def of(network: Network, flows: csr_array) -> "Links":
        orders = network.orders
        count = len(orders.column)
        entries = flows[:, orders.column].tocoo()
        own = (entries.data > 0) & (network.buckets.stock[entries.row] == orders.stock[entries.col])
        gain = sums(entries.col[own].astype(int), entries.data[own].astype(float), count)
        last = np.full(count, NONE)
        np.maximum.at(last, entries.col[own], entries.row[own])
        first = last.copy()
        np.minimum.at(first, entries.col[own], entries.row[own])
        used = entries.data < 0
        return Links(
            gain, first, last, entries.col[used].astype(int), entries.row[used].astype(int), -entries.data[used]
        )


def _places(numbers: Indices, among: Indices) -> Indices:
    """Where each number is in the sorted `among`, or NONE."""
    places = np.searchsorted(among, numbers)
    return np.where(np.append(among, NONE - 1)[places] == numbers, places, NONE)


def values_at(values: Floats, indices: Indices, missing: float = 0.0) -> Floats:
    """`missing` stands where an index is NONE."""
    if not len(values):
        return np.full(indices.shape, missing)
    return np.where(indices == NONE, missing, values[indices])


def sums(groups: Indices, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count).astype(float)
