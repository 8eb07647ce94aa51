"""The draws of one run. Each depends only on its kind, item and day, so that two planners meet the same luck."""

import random
from collections.abc import Mapping
from dataclasses import dataclass

from .plant import Item


@dataclass(frozen=True)
class Chance:
    seed: int
    mishaps: Mapping[str, float]

    def normal(self, kind: str, item: Item, day: int) -> float:
        return self._dice(kind, item, day).gauss()

    def befalls(self, mishap: str, item: Item | None, day: int) -> bool:
        share = self.mishaps.get(mishap, 0.0)
        return share > 0 and self._dice(mishap, item, day).random() < share

    def _dice(self, kind: str, item: Item | None, day: int) -> random.Random:
        return random.Random(f"{self.seed}\n{kind}\n{day}\n{item and (item.product, item.site)}")
