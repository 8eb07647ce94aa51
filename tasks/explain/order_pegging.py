"""Follows each customer's order upstream through `pegging`, to the stock, receipts and planned orders behind it.

The units of a step stand in a line: the first that it gives are made of the first that it takes. So a share of one
step is a share of each that feeds it, and no supply is pegged twice.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from ...schemas.case import Case
from ..model.structure.periods import numbered, runs
from ..naming import Names
from ..solve.problem import Flags, Floats, Indices
from .goods import PLACE
from .wording import declared

_DUST = 1e-7
_DEEPEST = 200
"""A recipe that takes its own product at once would lead on for ever."""
_MOST_PATHS = 500_000
"""Of one level. Beyond that, the paths of one order to one step are followed as one."""
_SUPPLIES = {"opening_stock": "stock", "receipt": "receipt", "batch": "order", "shipment": "order"}


class _Shares(NamedTuple):
    """Each is the part from `low` to `high` of a `step`, as `weight` of the units in between."""

    delivery: Indices
    parent: Indices
    level: Indices
    step: Indices
    low: Floats
    high: Floats
    weight: Floats

    def only(self, chosen: Flags | Indices) -> "_Shares":
        return _Shares._make(column[chosen] for column in self)


class _Lines:
    """Quantities that stand in numbered lines, each of which runs from 0 to 1. `lines` is sorted."""

    def __init__(self, lines: pl.Series, quantities: pl.Series) -> None:
        frame = pl.DataFrame({"line": lines, "quantity": quantities})
        reach = pl.col("quantity").cum_sum().over("line")
        frame = frame.with_columns(reach=reach).with_columns(total=pl.last("reach").over("line"))
        self._lines = lines.to_numpy()
        self.totals = frame["total"].to_numpy()
        self._highs = frame["reach"].to_numpy() / self.totals
        self.lows = self._highs - quantities.to_numpy() / self.totals
        self._marks = self._lines + self._highs

    def overlaps(self, lines: Indices, low: Floats, high: Floats) -> tuple[Indices, Indices, Floats, Floats]:
        """Each pair of a stretch and a member of its line that overlap, and from where to where."""
        first = np.searchsorted(self._marks, lines + low)
        end = np.minimum(np.searchsorted(self._marks, lines + high, "right") + 1, len(self._marks))
        stretch = np.repeat(np.arange(len(lines)), end - first)
        member = runs(first, end - first)
        since = np.maximum(low[stretch], self.lows[member])
        until = np.minimum(high[stretch], self._highs[member])
        real = (self._lines[member] == lines[stretch]) & (until - since > _DUST * (high - low)[stretch])
        return stretch[real], member[real], since[real], until[real]


def find_chains(
    steps: pl.DataFrame, pegging: pl.DataFrame, deliveries: pl.DataFrame, orders: pl.DataFrame
) -> pl.DataFrame:
    """A row for each `path` from one of the orders' `deliveries` to a supply. It comes after that of its `parent`."""
    steps = _with_orders(numbered(steps, "step"), orders)
    links = _links(steps.unique("step", keep="first", maintain_order=True), pegging)
    sold = steps.filter(kind="delivery").select("step", "product", "start", market="entity", size="quantity")
    deliveries = deliveries.join(sold, ["market", "product", "start"], maintain_order="left")
    low = (deliveries["behind"] / deliveries["size"]).to_numpy()
    count = deliveries.height
    shares = _Shares(
        np.arange(count),
        np.full(count, -1),
        np.zeros(count, np.int64),
        deliveries["step"].to_numpy(),
        low,
        low + (deliveries["quantity"] / deliveries["size"]).to_numpy(),
        np.ones(count),
    )
    paths = _walk(shares, links, steps)
    shipped = deliveries.select("row", ships_at="start")[paths["delivery"]]
    taken = links.select(*PLACE, "use_at", available_at="source_at")[paths["link"]]
    given = steps.select("kind", "entity", "order_id", "reference", "release_at", "input_row")[paths["supply"]]
    chains = numbered(paths.hstack([*shipped, *taken, *given]), "path")
    used_at = pl.when(level=0).then("ships_at").otherwise("use_at")
    return chains.with_columns(used_at=used_at).drop("use_at", "link", "delivery")


def _with_orders(steps: pl.DataFrame, orders: pl.DataFrame) -> pl.DataFrame:
    """A batch or a shipment comes once for each of the orders that it is, with the `ordered` quantity."""
    orders = orders.select(
        *("product", "order_id", "reference", "release_at"),
        kind=pl.when(kind="work").then(pl.lit("batch")).otherwise(pl.lit("shipment")),
        entity=pl.coalesce("machine", "lane"),
        start=pl.coalesce("departs_at", "release_at"),
        ordered="quantity",
    )
    steps = steps.join(orders, ["kind", "entity", "product", "start"], "left", maintain_order="left_right")
    return steps.with_columns(pl.col("ordered").fill_null(1.0))


def _links(steps: pl.DataFrame, pegging: pl.DataFrame) -> pl.DataFrame:
    """By `line`: all that one step takes of one product. A link has its source's units from `begins` on."""
    links = pegging.filter(pl.col("source_kind") != "purchase", pl.col("quantity") > 0)
    of_a_recipe = pl.when(pl.col("use_kind") == "batch").then("product")
    return links.select(
        *("use", "source", "quantity", "use_at", "source_at", *PLACE),
        line=pl.struct("use", of_a_recipe).rle_id().cast(pl.Int64),
        begins=(pl.col("quantity").cum_sum() - pl.col("quantity")).over("source", order_by=["use_at", "use"]),
        size=steps["quantity"].gather(links["source"]),
        is_shown=~((pl.col("use_kind") == "delivery") & pl.col("source").is_in(links["use"].implode())),
    )


def _walk(shares: _Shares, links: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    taken = _Lines(links["line"], links["quantity"])
    ordered = _Lines(steps["step"], steps["ordered"])
    owners = links.unique("line", maintain_order=True)["use"].to_numpy()
    source, begins, size, is_shown = (links[name].to_numpy() for name in ("source", "begins", "size", "is_shown"))
    found = []
    count = 0
    for _ in range(_DEEPEST):
        first, end = (np.searchsorted(owners, shares.step, side) for side in ("left", "right"))
        shares = shares.only(np.repeat(np.arange(len(first)), end - first))
        share, link, since, until = taken.overlaps(runs(first, end - first), shares.low, shares.high)
        low, high = (
            (begins[link] + (mark - taken.lows[link]) * taken.totals[link]) / size[link] for mark in (since, until)
        )
        part, supply, low, high = ordered.overlaps(source[link], low, high)
        link = link[part]
        shares = shares.only(share[part])._replace(step=source[link], low=low, high=high)
        shown = is_shown[link]
        columns = {"delivery": shares.delivery, "parent": shares.parent, "level": shares.level}
        columns |= {"link": link, "supply": supply, "quantity": (high - low) * size[link] * shares.weight}
        found.append(pl.DataFrame(columns).filter(shown))
        if not len(link):
            break
        parent = np.where(shown, count + shown.cumsum() - 1, shares.parent)
        shares = shares._replace(parent=parent, level=shares.level + shown)
        count += int(shown.sum())
        if len(link) > _MOST_PATHS:
            shares = _merged(shares)
    return pl.concat(found)


def _merged(shares: _Shares) -> _Shares:
    length = pl.col("high") - pl.col("low")
    merged = (
        pl.DataFrame(shares._asdict())
        .group_by("delivery", "step", maintain_order=True)
        .agg(pl.first("parent", "level"), pl.min("low"), pl.max("high"), weight=(length * pl.col("weight")).sum())
        .with_columns(pl.col("weight") / length)
    )
    return _Shares(*(merged[name].to_numpy() for name in _Shares._fields))


def with_ancestors(chains: pl.DataFrame, paths: pl.Series) -> Flags:
    """For each path, whether it is one of these, or leads to one."""
    parents = chains["parent"].to_numpy()
    chosen = np.zeros(chains.height, np.bool_)
    reached = paths.to_numpy()
    while len(reached):
        chosen[reached] = True
        reached = parents[reached]
        reached = np.unique(reached[reached >= 0])
    return chosen


def order_pegging(case: Case, chains: pl.DataFrame, waits: Flags, status: pl.DataFrame) -> pl.DataFrame:
    """A supply has one row for each order, or for each day on which the order ships some of it."""
    key = ["row", "supply", "product", pl.when(level=0).then("ships_at").alias("day")]
    paths = chains.with_columns(waits=waits, first=pl.min("path").over(key))
    rows = paths.group_by("first").agg(pl.sum("quantity").round_sig_figs(10), pl.any("waits"), pl.min("used_at"))
    rows = rows.sort("first")
    rows = rows.hstack(chains.drop("quantity", "used_at")[rows["first"]])
    rows = rows.with_columns(step=pl.int_range(1, pl.len() + 1).over("row"))
    step_of = np.zeros(chains.height, np.int64)
    step_of[rows["first"].to_numpy()] = rows["step"].to_numpy()
    parents = step_of[paths["first"].to_numpy()][rows["parent"].to_numpy()]
    rows = rows.rename({"reference": "firm"}).with_columns(parent=pl.when(pl.col("level") > 0).then(pl.Series(parents)))
    is_lot = (pl.col("kind") == "opening_stock") & (pl.col("entity") != pl.col("node"))
    is_named = is_lot | (pl.col("kind") == "receipt")
    rows = rows.join(status.select("row", "reference"), "row").with_columns(
        supply=pl.col("kind").replace_strict(_SUPPLIES, return_dtype=pl.String),
        supply_reference=pl.when(is_named).then("entity").otherwise("firm"),
        site="node",
        source=_sources(case),
    )
    return declared("order_pegging", rows.sort("row", "step"))


def _sources(case: Case) -> pl.Expr:
    """As `orders` and `reschedules` name them."""
    names = Names(case.tables)
    origins = dict(case["lanes"].select("lane", "origin").rows())
    senders = dict(case["receipts"].select("row", "supplier").rows())
    origin = pl.col("entity").replace_strict(origins, default=None, return_dtype=pl.String)
    return (
        pl.when(kind="batch")
        .then(pl.col("entity").replace(names.machines))
        .when(kind="shipment")
        .then(origin.replace(names.nodes))
        .when(kind="receipt")
        .then(pl.col("input_row").replace_strict(senders, default=None, return_dtype=pl.String))
    )
