"""Which obstacles are worth a trial for which late orders, and how many units × days each could take off at most."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from ....schemas.plan import Plan
from ...model.batches import OUTPUT
from ...timescales.demand import HOLDER, IS_ORDER
from ...timescales.lead_times import takes_time
from ..goods import PLACE
from .obstacles import Obstacle, standing_limits
from .upstream import Part, Place, Upstream, at_places, places_in

Hopes = dict[Obstacle, dict[int, float]]
"""By the number of the `late` order."""

_DAY = 86_400e6
_FAINT = 1e-3
"""The share of its hope that an obstacle keeps if the plan shows no sign of it."""
_UNLIKELY = 0.3
_BUSY = 0.5
_RECEIPTS_OF_A_STOCK = 3
_TAKERS_OF_A_PART = 30


def too_late(chains: pl.DataFrame, late: pl.DataFrame) -> pl.DataFrame:
    """The paths of the late orders whose supply comes after it is `needed_by`, if the order is to be on time."""
    paths = chains.join(late.select("row", "late", "due"), "row", maintain_order="left")
    paths = paths.filter(pl.col("ships_at") > pl.col("due"))
    takes = (pl.col("available_at") - pl.col("release_at")).dt.total_microseconds().fill_null(0)
    paths = paths.with_columns(takes=takes)
    parents = np.searchsorted(paths["path"].to_numpy(), paths["parent"].to_numpy())
    levels, durations = paths["level"].to_numpy(), paths["takes"].to_numpy()
    needed = paths["due"].to_physical().to_numpy().copy()
    for level in range(1, levels.max(initial=0) + 1):
        own = levels == level
        needed[own] = (needed - durations)[parents[own]]
    paths = paths.with_columns(needed_by=pl.Series(needed).cast(paths["due"].dtype))
    return paths.filter(pl.col("available_at") > pl.col("needed_by"), pl.col("kind") != "opening_stock")


class Suspects:
    """`late` has each order's number, market, product and `quantity`. `paths` are those that come too late."""

    def __init__(self, upstream: Upstream, plan: Plan, late: pl.DataFrame, paths: pl.DataFrame) -> None:
        self._upstream = upstream
        self._case = case = upstream.case
        self._plan = plan
        self._late = late
        self._paths = paths
        self.parts = [upstream.parts_of(holder) for holder in late.select(HOLDER).iter_rows()]
        self._limits: dict[Part | None, list[Obstacle]] = defaultdict(list)
        for obstacle in standing_limits(upstream):
            self._limits[obstacle.part].append(obstacle)
        supplies = case["supplies"].filter(takes_time("lead_time"))
        slow = [
            upstream.work.filter(takes_time("lead_time").fill_null(False) | pl.col("lead_time").is_null()),
            upstream.cargo.join(supplies, left_on=["origin", "product"], right_on=["supplier", "product"]),
            upstream.cargo.join(case["lanes"].filter(takes_time("lead_time")), "lane", "semi"),
        ]
        self._slow = set().union(*map(places_in, slow))
        self._priorities = dict(self._case_orders().select("row", pl.col("priority").fill_null(math.inf)).rows())
        self.contested: dict[tuple[int, Obstacle], Part] = {}
        self._stocks = places_in(case["stocks"])
        self._blocked: list[set[Part]] = [set() for _ in range(late.height)]
        for number, node, product in paths.select("late", *PLACE).unique().iter_rows():
            self._blocked[number] |= {(node, product), *upstream.resources_of((node, product))}
        # What is never delivered has no chain, so anything upstream may be in its way.
        for number in late.filter(pl.col("short") > 0)["late"]:
            self._blocked[number] = set(self.parts[number])

    def shortcuts(self) -> set[Place]:
        """A source with a limit of its own would double that limit."""
        capped = ("supplier_limit", "machine_capacity", "lane_capacity")
        places = self._slow & self._stocks & set().union(*self._blocked)
        return {place for place in places if not any(limit.cause in capped for limit in self._limits[place])}

    def outranks(self, rows: Iterable[int], number: int) -> bool:
        """Whether any of these rows is of a higher class than that late order."""
        return min(self._priorities[row] for row in rows) < self._priorities[self._late["row"][number]]

    def expires(self, place: Place) -> bool:
        return Obstacle("shelf_life", place) in self._limits[place]

    def expires_in(self, number: int) -> bool:
        """Whether the product of that order does, at any site."""
        product = self._late["product"][number]
        return any(isinstance(part, tuple) and part[1] == product and self.expires(part) for part in self.parts[number])

    def first(self, unit_days: np.ndarray, first_arrivals: pl.DataFrame) -> Hopes:
        """Lead times, hours and standing limits."""
        hopes: Hopes = defaultdict(dict)
        load = self._plan["resource_load"]
        busy = load.filter(pl.col("used") >= _BUSY * pl.col("available"), pl.col("used") > 0)["resource"]
        idle = load.group_by("resource").agg(pl.sum("used")).filter(used=0)["resource"]
        tight = {*busy, *idle}
        expired = places_in(self._plan["inventory"].filter(pl.col("expired") > 0))
        lead_times = self._lead_time_hopes(first_arrivals)
        is_short = (self._late["short"] > 0).to_list()
        for number, (market, product) in enumerate(self._late.select(HOLDER).iter_rows()):
            most = float(unit_days[number])
            for part in (*self._blocked[number], (market, product), None):
                if isinstance(part, str):
                    hopes[Obstacle("resource_capacity", part)][number] = most * (1 if part in tight else _FAINT)
                elif part and part in self._slow:
                    known = lead_times.get((number, part), most)
                    hopes[Obstacle("lead_time", part)][number] = most if is_short[number] else min(known, most)
                for limit in self._limits[part]:
                    if limit.cause != "lot_size":
                        is_faint = limit.cause == "shelf_life" and part not in expired
                        hopes[limit][number] = most * (_FAINT if is_faint else 1)
            for place in expired & self.parts[number]:
                hopes[Obstacle("shelf_life", place)][number] = most
        return {obstacle: own for obstacle, own in hopes.items() if any(own.values())}

    def all_in(self, number: int) -> list[Obstacle]:
        """For an order that no single obstacle holds up."""
        parts = sorted(self.parts[number], key=str)
        hours = [Obstacle("resource_capacity", part) for part in parts if isinstance(part, str)]
        lead_times = [Obstacle("lead_time", part) for part in parts if part in self._slow]
        return [*hours, *lead_times, *(limit for part in (*parts, None) for limit in self._limits[part])]

    def _lead_time_hopes(self, first_arrivals: pl.DataFrame) -> dict[tuple[int, Place], float]:
        """A purchase that could have come in time waits for something else."""
        start = self._case.settings.start
        paths = self._paths.join(first_arrivals, PLACE, "left").join(self._late.select("late", size="quantity"), "late")
        is_work = (pl.col("kind") == "batch") | ~at_places(self._bought())
        could_not = (pl.col("first") > pl.col("needed_by")) | (pl.col("available_at") <= pl.col("first"))
        waited = (pl.coalesce("first", "available_at") - start).dt.total_microseconds()
        days = pl.max_horizontal("takes", pl.when(pl.col("kind") == "receipt").then(waited)) / _DAY
        hope = pl.when(is_work | could_not.fill_null(True)).then(days * pl.col("size")).otherwise(0.0)
        # One that could have come sooner than it does is less likely to be what the order waits for.
        hope *= pl.when(~is_work & (pl.col("available_at") > pl.col("first"))).then(_UNLIKELY).otherwise(1.0)
        hopes = paths.group_by("late", *PLACE).agg(hope=hope.max())
        return {(number, (node, product)): hope for number, node, product, hope in hopes.iter_rows()}

    def _bought(self) -> set[Place]:
        supplies = self._case["supplies"].select("product", origin="supplier")
        return places_in(self._upstream.cargo.join(supplies, ["origin", "product"], "semi"))

    def second(self, unit_days: np.ndarray, waits: pl.DataFrame, hours: pl.DataFrame, chains: pl.DataFrame) -> Hopes:
        """Receipts and other orders, at the stocks that each order `waits` for and on the resources that it lacks."""
        hopes: Hopes = defaultdict(dict)
        receipts = waits.join(
            self._case["receipts"].select(*PLACE, "arrives_at", receipt="row", brings="quantity"), PLACE
        )
        receipts = receipts.filter(pl.col("arrives_at") > pl.col("needed_by")).sort("arrives_at", "receipt")
        receipts = receipts.filter(pl.int_range(pl.len()).over("late", *PLACE) < _RECEIPTS_OF_A_STOCK)
        share = (pl.col("brings") / pl.col("lacks")).clip(upper_bound=1)
        for number, node, product, row, part in receipts.select("late", *PLACE, "receipt", share).iter_rows():
            hopes[Obstacle("receipt", (node, product), (row,))][number] = part * unit_days[number]
        orders = self._case_orders()
        rows = dict(orders.group_by("name").agg(pl.col("row").unique().sort()).iter_rows())
        takers = chains.join(orders.select("row", "name", taker="priority", ordered="product"), "row")
        for number, name, part, *where in self._largest_takers(takers, waits, hours, orders):
            obstacle = Obstacle("other_demand", None, tuple(rows[name]))
            hopes[obstacle][number] = max(hopes[obstacle].get(number, 0.0), part * unit_days[number])
            self.contested.setdefault((number, obstacle), (where[0], where[1]) if len(where) > 1 else where[0])
        return hopes

    def _case_orders(self) -> pl.DataFrame:
        name = pl.coalesce("reference", pl.format("\0{}", "row"))
        return self._case["demand"].filter(IS_ORDER).select("row", "product", "priority", name=name).unique("row")

    def _largest_takers(
        self, takers: pl.DataFrame, waits: pl.DataFrame, hours: pl.DataFrame, orders: pl.DataFrame
    ) -> Iterable[tuple[Any, ...]]:
        """For each late order, the order that takes most of its goods, and of its hours, before it is served."""
        late = self._late.select("late", "row", "delivered_at").join(orders, "row").drop("row")
        late = late.rename({"name": "own", "product": "wanted"})
        by = ["name", "taker", "ordered"]
        goods = takers.join(waits, PLACE, "semi").group_by(*PLACE, *by, at="available_at").agg(pl.sum("quantity"))
        uses = self._case["resource_use"].join(hours, "resource", "semi").group_by(OUTPUT[0], "product", "resource")
        uses = uses.agg(pl.max("hours_per_unit", "hours_per_batch")).rename({"machine": "entity"})
        time = pl.col("quantity") * pl.col("hours_per_unit") + pl.col("hours_per_batch")
        work = takers.filter(kind="batch").join(uses, ["entity", "product"]).with_columns(quantity=time)
        lacking = work.join(self._late.select("row", "late"), "row").group_by("late", "resource")
        lacking = lacking.agg(lacks=pl.sum("quantity"), until=pl.max("release_at"))
        hours = hours.join(lacking, ["late", "resource"], "left").with_columns(pl.col("lacks").fill_null(0))
        work = work.group_by("resource", *by, at="release_at").agg(pl.sum("quantity"))
        # Those ahead in the order's own queue need no trial, unless the goods would not keep.
        keeps = ~at_places([place for place in self._stocks if self.expires(place)])
        in_own_queue = (pl.col("ordered") == pl.col("wanted")) & pl.col("taker").eq_missing(pl.col("priority"))
        for wanted, taken, key, known in ((waits, goods, PLACE, keeps), (hours, work, ["resource"], pl.lit(False))):
            # Only the largest few of each stock or resource can be the largest for an order.
            taken = taken.with_columns(total=pl.sum("quantity").over(*key, "name").round_sig_figs(9))
            rank = pl.struct("total", "name").rank("dense", descending=True).over(key)
            pairs = wanted.join(late, "late").join(taken.filter(rank <= _TAKERS_OF_A_PART), key)
            pairs = pairs.filter(
                pl.col("name") != pl.col("own"),
                (pl.col("at") <= pl.col("until")).fill_null(True),
                ~(in_own_queue & known),
            )
            shares = pairs.group_by("late", *key, "name").agg(share=pl.sum("quantity") / pl.first("lacks"))
            largest = shares.sort("share", "name", *key, descending=True).unique(
                "late", keep="first", maintain_order=True
            )
            yield from largest.select("late", "name", pl.col("share").clip(upper_bound=1), *key).iter_rows()
