"""The service times and safety stocks of a chain."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import csr_array, diags_array
from scipy.special import ndtri

from ...schemas.case import Finding
from ...schemas.short_form import SITE
from .chain import DAY, Chain
from .solver import NO_LIMIT, Network, Solution, solve
from .solver.network import Floats, Wholes

GAP = 1e-4
_LEVELS = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.875, 0.9, 0.925, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995, 0.999)


@dataclass(frozen=True)
class Placement:
    """`objective` is the yearly cost of holding what the model asks for, and no placement costs less than `bound`.

    `items` has product, site, service_time and net_time in days, safety_stock, its yearly `cost`, and
    `safety_stock_today` and `cost_today`. `costs` has, for each `service_level` that all items might share, the cost
    with these service times (`placed`), and with stock at `every_level`.
    """

    name: str
    status: str
    objective: float
    bound: float
    gap: float
    seconds: float
    items: pl.DataFrame
    costs: pl.DataFrame
    warnings: tuple[Finding, ...]

    @property
    def safety_stocks(self) -> pl.DataFrame:
        """The table of that name in the short form."""
        site = ["site"] if self.items["site"].count() else []
        return self.items.select("product", *site, pl.col("safety_stock").round_sig_figs(10))

    @property
    def changes(self) -> pl.DataFrame:
        """The items whose safety stock changes, by the size of the change in cost."""
        more = pl.col("safety_stock") - pl.col("safety_stock_today")
        changed = self.items.filter(more.abs() > 1e-9 * pl.col("safety_stock"))
        return changed.sort((pl.col("cost") - pl.col("cost_today")).abs(), descending=True, maintain_order=True)


def place(chain: Chain, time_limit: float, go_on: Callable[[Solution, float], bool] = lambda *_: True) -> Placement:
    """`go_on` gets each round's answer and the seconds so far, and can end the search."""
    stages = Stages(chain)
    levels = stages.items["service_level"].to_numpy()
    network = stages.network(levels)
    best = None
    began = time.monotonic()
    for rounds, best in enumerate(solve(network, GAP)):
        if rounds == 1:  # the first one may have waited for the compiler
            began = time.monotonic()
        if not go_on(best, time.monotonic() - began) or (rounds and time.monotonic() - began >= time_limit):
            break
    assert best is not None
    net_time = network.net_time(best.service)
    stocks = stages.stocks(levels, net_time)
    today = stages.items["safety_stock"].to_numpy()
    yearly = stages.items["yearly_cost"].to_numpy()
    proposed = np.where(stages.has_unknown_demand, np.maximum(stocks, today), stocks)
    items = stages.items.select(
        "product",
        site=pl.col("site").replace(SITE, None),
        service_time=best.service / DAY,
        net_time=net_time / DAY,
        safety_stock=proposed,
        cost=yearly * proposed,
        safety_stock_today=today,
        cost_today=yearly * today,
    )
    objective = float(yearly @ stocks)
    bound = max(0.0, objective - (best.cost - best.bound))
    gap = 1 - bound / objective if objective else 0.0
    status = "optimal" if gap <= GAP * (1 + 1e-6) else "feasible"
    # With one level for all, every stock is in proportion to its quantile.
    at_95 = [float(yearly @ stages.stocks(0.95, net)) for net in (net_time, network.lead_time)]
    factors = _quantile(np.array(_LEVELS)) / _quantile(0.95)
    costs = pl.DataFrame({"service_level": _LEVELS, "placed": at_95[0] * factors, "every_level": at_95[1] * factors})
    seconds = time.monotonic() - began
    return Placement(
        chain.name, status, objective, bound, gap, seconds, items.sort("product", "site"), costs, chain.warnings
    )


def _quantile(level: Floats | float) -> Floats:
    """No stock at all gives a level of a half. One of 100% is left only where nothing is uncertain."""
    return ndtri(np.clip(level, 0.5, 1 - 1e-16))


def _through(direct: csr_array, start: csr_array) -> csr_array:
    """start + direct × start + direct² × start + ..., which ends as there is no cycle."""
    total = reached = start
    while (reached := csr_array(direct @ reached)).nnz:
        total = total + reached
    return total


class Stages:
    """The items that can hold stock. A phantom's components go straight into its products."""

    def __init__(self, chain: Chain) -> None:
        uses = chain.uses
        size = chain.items.height
        direct = csr_array((uses["quantity"].to_numpy(), (uses["component"], uses["product"])), shape=(size, size))
        is_real = (chain.items["source"] != "phantom").to_numpy()
        self.items = chain.items.filter(is_real)
        self.direct = _through(csr_array(direct @ diags_array(1.0 * ~is_real)), direct)[is_real][:, is_real]
        self.use = _through(self.direct, csr_array(diags_array(1.0 * self.items["has_demand"].to_numpy())))
        self.has_unknown_demand = self.use @ self.items["daily_deviation"].is_null().to_numpy() > 0

    def stocks(self, levels: Floats | float, net_time: Wholes) -> Floats:
        per_second, for_late_supply = self._squared_stocks(levels)
        return np.sqrt(per_second * net_time + for_late_supply)

    def network(self, levels: Floats) -> Network:
        items = self.items
        per_second, for_late_supply = self._squared_stocks(levels)
        arcs = self.direct.tocoo()
        return Network(
            lead_time=items["lead_time"].to_numpy(writable=True),
            latest=np.where(items["has_demand"], items["delivery_time"], NO_LIMIT),
            cost=items["yearly_cost"].to_numpy() * np.sqrt(per_second),
            component=arcs.row.astype(np.int64),
            product=arcs.col.astype(np.int64),
            extra_time=np.divide(for_late_supply, per_second, out=np.zeros(items.height), where=per_second > 0),
        )

    def _squared_stocks(self, levels: Floats | float) -> tuple[Floats, Floats]:
        """For each second of net time, and against a late supplier."""
        items = self.items
        z = _quantile(levels)
        per_day = self.use.power(2) @ (z * items["daily_deviation"].fill_null(0).to_numpy()) ** 2
        used_meanwhile = self.use @ items["daily_mean"].to_numpy() * items["lead_time_deviation"].to_numpy() / DAY
        return per_day / DAY, (z * used_meanwhile) ** 2
