"""The goods on the shelves."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable

from .plant import Item

ROUNDING = 1e-7
"""A plan's quantities are rounded, so this share of a need may be missing."""


class Store:
    def __init__(self, items: Iterable[Item]) -> None:
        self.level: dict[Item, float] = {}
        self.expired: dict[Item, float] = defaultdict(float)
        # Of perishable items, the day of each arrival with its quantity. The oldest goods leave first.
        self._arrivals: dict[Item, deque[tuple[int, float]]] = defaultdict(deque)
        for item in items:
            self.level[item] = 0.0
            self.put(item, item.on_hand, 0)

    def put(self, item: Item, quantity: float, day: int) -> None:
        self.level[item] += quantity
        if item.shelf_life < math.inf:
            self._arrivals[item].append((day, quantity))

    def has(self, item: Item, quantity: float) -> bool:
        return self.level[item] >= quantity * (1 - ROUNDING) - ROUNDING

    def take(self, item: Item, quantity: float) -> float:
        """As much of it as there is."""
        taken = min(quantity, self.level[item])
        self.level[item] -= taken
        return taken

    def expire(self, day: int) -> None:
        for item, arrivals in self._arrivals.items():
            while arrivals and arrivals[0][0] + item.shelf_life <= day and arrivals[0][0] < day:
                arrivals.popleft()
            fresh = sum(quantity for _, quantity in arrivals)
            self.expired[item] += self.take(item, max(0.0, self.level[item] - fresh))
