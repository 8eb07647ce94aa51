"""The units in which a case is solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class Units:
    """The size of each unit, in the user's units. Each is a power of two, so converting loses nothing.

    A lane, a machine and a site's storage have a unit for what they sum over products. So do the `totals` behind
    the objectives that count goods. Whatever is not listed has the user's unit.
    """

    money: float = 1.0
    products: Mapping[str, float] = field(default_factory=dict)
    lanes: Mapping[str, float] = field(default_factory=dict)
    machines: Mapping[str, float] = field(default_factory=dict)
    storage: Mapping[str, float] = field(default_factory=dict)
    totals: Mapping[str, float] = field(default_factory=dict)

    def of(self, unit: str) -> pl.Expr:
        """The size of a unit such as `money/product`, in each row of a frame."""
        factors, _, divisors = unit.partition("/")
        size = pl.lit(1.0)
        for name in factors.split():
            size = size * self._named(name)
        for name in divisors.split():
            size = size / self._named(name)
        return size

    def product(self, name: str | None) -> float:
        return self.products.get(name or "", 1.0)

    def share_of_total(self, objective: str) -> pl.Expr:
        """What a unit of each row's product adds to the total behind an objective."""
        return self.of("product") / self.totals.get(objective, 1.0)

    def objective(self, name: str) -> float:
        if name in ("profit", "revenue", "cost", "service"):
            return self.money
        return 1.0 if name == "fill_rate" else self.totals.get(name, 1.0)

    def _named(self, name: str) -> pl.Expr:
        if name == "money":
            return pl.lit(self.money)
        sizes = {"lane": self.lanes, "machine": self.machines, "node": self.storage}.get(name, self.products)
        return pl.col(name).replace_strict(sizes, default=1.0, return_dtype=pl.Float64) if sizes else pl.lit(1.0)


USERS_UNITS = Units()
