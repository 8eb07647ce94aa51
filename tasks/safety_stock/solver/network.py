"""The problem: stages with a lead time and a cost for the root of their net time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Wholes = NDArray[np.int64]

NO_LIMIT = 2**60


@dataclass(frozen=True)
class Network:
    """Times are whole numbers of any one unit. A stage promises at most `latest`.

    It costs `cost` × √(net time + `extra_time`). Each arc leads from a `component` to a `product` with a higher number.
    """

    lead_time: Wholes
    latest: Wholes
    cost: Floats
    component: Wholes
    product: Wholes
    extra_time: Floats

    def __len__(self) -> int:
        return len(self.cost)

    @cached_property
    def components(self) -> tuple[Wholes, Wholes]:
        """Where each stage's components begin in the second array."""
        by_product = np.argsort(self.product, kind="stable")
        return np.searchsorted(self.product[by_product], np.arange(len(self) + 1)), self.component[by_product]

    def inbound(self, service: Wholes) -> Wholes:
        """How long each stage waits for its components."""
        waits = np.zeros(len(self), np.int64)
        np.maximum.at(waits, self.product, service[self.component])
        return waits

    def net_time(self, service: Wholes) -> Wholes:
        return np.maximum(0, self.inbound(service) + self.lead_time - service)

    def total(self, service: Wholes) -> float:
        return float(self.cost @ np.sqrt(self.net_time(service) + self.extra_time))

    @cached_property
    def _parts(self) -> Wholes:
        """The connected part of each stage, or -1 in a tree."""
        arcs = coo_array((np.ones(len(self.product)), (self.component, self.product)), (len(self), len(self)))
        count, part = connected_components(arcs, directed=False)
        is_tree = np.bincount(part[self.product], minlength=count) < np.bincount(part, minlength=count)
        return np.where(is_tree[part], -1, part)

    @property
    def is_forest(self) -> bool:
        return bool((self._parts < 0).all())

    def parts(self) -> list[tuple[Wholes, "Network"]]:
        """The stages of each part that can be solved by itself. All trees form one, as they need no search."""
        return [self._only(self._parts == number) for number in np.unique(self._parts)]

    def _only(self, kept: Flags) -> tuple[Wholes, "Network"]:
        place = np.cumsum(kept) - 1
        arcs = kept[self.product]
        ends = place[self.component[arcs]], place[self.product[arcs]]
        part = Network(self.lead_time[kept], self.latest[kept], self.cost[kept], *ends, self.extra_time[kept])
        return np.flatnonzero(kept), part
