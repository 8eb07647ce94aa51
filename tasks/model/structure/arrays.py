"""Turns the structure's frames into records, and links them."""

import numpy as np
import polars as pl

from . import records as r
from .capacities import Capacities
from .periods import runs
from .records import Arrays, Records, as_records, blank, delimit
from .stocks import IS_FIXED

_NOISE = 1e-12
"""As a share of a stock's flow, or of a capacity."""
_PERIODS_OF_PADDING = 6
"""What only fills a lane's least load is held for about so long."""


def stock_records(stocks: pl.DataFrame, buckets: Records, inflow: pl.DataFrame, options: pl.DataFrame) -> Records:
    fields = stocks.select(
        "first", "periods", pl.col("final_min", "safety_weight", "waits", "lag", "spaced", "may_add_days").cast(float)
    )
    records = as_records(r.STOCK, fields.fill_null(0))
    if len(records):
        first = records["first"]
        covers_later = buckets["safety_until"] > np.arange(len(buckets)) - np.repeat(first, records["periods"] + 1)
        records["guarded"] = np.logical_or.reduceat((buckets["safety"] > 0) | covers_later, first)
        records["limited"] = np.logical_or.reduceat(np.isfinite(buckets["ceiling"]), first)
    waiting = [
        inflow.filter(pl.col("usable_from") > pl.col("period").clip(0)),
        options.filter(pl.col("usable") > pl.col("arrival")),
    ]
    records["waits"] *= np.isin(np.arange(len(records)), pl.concat(rows["stock"] for rows in waiting))
    records["perishes"][inflow.filter(~pl.col("never_leaves")).drop_nulls("last_period")["stock"].to_numpy()] = True
    records["perishes"][options.filter(pl.col("last") < r.NEVER)["stock"].to_numpy()] = True
    delimit(records, "option", options.filter(pl.col("date").is_null())["stock"].to_numpy())
    return records


def lot_records(stocks: Records, inflow: pl.DataFrame) -> Records:
    lots = inflow.filter(IS_FIXED, ~pl.col("never_leaves"), stocks["perishes"][inflow["stock"].to_numpy()])
    delimit(stocks, "lot", lots["stock"].to_numpy())
    fields = {"quantity": "coefficient", "usable": "usable_from", "last": pl.col("last_period").fill_null(r.NEVER)}
    return as_records(r.LOT, lots.select(**fields))


def source_records(terms: pl.DataFrame, options: Records) -> tuple[Records, Records]:
    """With `option_at`, for these options of new orders."""
    sources = as_records(r.SOURCE, terms.select(pl.selectors.numeric().fill_null(0)))
    sources["first_period"] = sources["periods"]
    np.minimum.at(sources["first_period"], options["source"], options["period"])
    sources["end_period"] = sources["first_period"]
    np.maximum.at(sources["end_period"], options["source"], options["period"] + 1)
    lengths = sources["end_period"] - sources["first_period"]
    sources["first_index"] = lengths.cumsum() - lengths
    option_at = np.full(lengths.sum(), r.NONE, np.int64)
    offsets = sources["first_index"] - sources["first_period"]
    option_at[offsets[options["source"]] + options["period"]] = np.arange(len(options))
    return sources, option_at


def capacity_records(capacities: Capacities) -> tuple[Records, Records]:
    """With their slots."""
    index = as_records(r.CAPACITY, capacities.index)
    slots = as_records(
        r.SLOT, capacities.slots.select("available", "most", "overtime_cost", "fixed_cost", "least", "capacity")
    )
    finite = np.isfinite(slots["available"])
    slots["noise"] = 1e3 * _NOISE * np.maximum(np.where(finite, slots["available"], 0.0), slots["least"])
    if len(index):
        index["joint"] = np.logical_or.reduceat((slots["fixed_cost"] > 0) | (slots["least"] > 0), index["first"])
        is_hard = finite & (slots["available"] > 0) & np.isfinite(slots["most"])
        index["hard"] = np.logical_or.reduceat(is_hard, index["first"])
    return index, slots


def setup_records(slots: Records, loads: Records, options: Records, maps: Records) -> Records:
    """Also delimits them in their groups' slots."""
    loads = loads[(loads["group"] != r.NONE) & (loads["per_order"] > 0)]
    if not len(loads):
        return blank(r.SETUP, 0)
    by_source = np.argsort(options["source"], kind="stable")
    first, end = (np.searchsorted(options["source"][by_source], loads["source"], side) for side in ("left", "right"))
    option = by_source[runs(first, end - first)]
    loads = np.repeat(loads, end - first)
    mappings = maps[loads["map"], options["period"][option]]
    hours = loads["per_order"] * mappings["setup_share"]
    setups = pl.DataFrame({"slot": loads["group"] + mappings["period"], "hours": hours, "option": option})
    setups = setups.filter(pl.col("hours") > 0).sort("slot", -pl.col("hours"), "option")
    delimit(slots, "setup", setups["slot"].to_numpy())
    return as_records(r.SETUP, setups)


def mark_rivals(s: Arrays, depths: Records, with_choice: Records) -> None:
    """The stocks `with_choice` have sources that take different components."""
    parts = np.zeros(len(s.stocks))
    parts[s.uses["stock"][np.isin(s.sources["stock"][s.uses["source"]], with_choice)]] = 1
    s.stocks["has_rivals"] = exploded(s, depths, parts) > 0


def listed_by(owners: Records, numbers: Records, chosen: Records | None = None) -> Records:
    """The members in the order of their owners' numbers, which each owner then delimits as its users."""
    members = np.arange(len(numbers)) if chosen is None else np.flatnonzero(chosen)
    members = members[np.argsort(numbers[members], kind="stable")]
    delimit(owners, "user", numbers[members])
    return members.astype(np.int64)


def add_sizes(s: Arrays, depths: Records) -> None:
    """Sets each stock's flow and noise, and each capacity's padding cost."""
    stocks = s.stocks
    if not len(stocks):
        return
    own = np.add.reduceat(s.buckets["receipts"] + s.buckets["withdrawn"], stocks["first"]) + stocks["final_min"]
    own += np.maximum.reduceat(s.buckets["safety"], stocks["first"])
    if len(s.demands):
        own += np.bincount(s.demands["stock"], np.add.reduceat(s.needs["quantity"], s.demands["first"]), len(stocks))
    owners = s.sources["stock"]
    own += np.bincount(owners[s.options["source"]], s.options["firm"].clip(0), len(stocks))
    own += np.bincount(s.commitments["stock"], s.commitments["quantity"], len(stocks))
    lots = np.zeros(len(stocks))
    np.maximum.at(lots, owners, s.sources["least"] + s.sources["multiple"])
    flow = exploded(s, depths, own + lots)
    stocks["flow"] = np.where(flow > 0, flow, 1.0)
    stocks["noise"] = _NOISE * stocks["flow"]
    s.capacities["padding_cost"] = np.inf
    holding = s.buckets["holding"][stocks["first"][owners[s.loads["source"]]]]
    np.minimum.at(s.capacities["padding_cost"], s.loads["capacity"], _PERIODS_OF_PADDING * holding)


def exploded(s: Arrays, depths: Records, own: Records) -> Records:
    """Each stock's own need, and what its users take for theirs, not below 0. A user takes the most that it may."""
    uses = s.uses[s.uses["quantity"] > 0]
    lines = pl.DataFrame(
        {
            "user": s.sources["stock"][uses["source"]],
            "stock": uses["stock"],
            "quantity": uses["quantity"] / s.sources["yield_rate"][uses["source"]],
        }
    )
    user, stock, quantity = (
        column.to_numpy() for column in lines.group_by("user", "stock").max().sort("user", "stock")
    )
    need = own.copy()
    for depth in range(depths.max(initial=0)):
        at_depth = depths[user] == depth
        need += np.bincount(stock[at_depth], need[user[at_depth]].clip(0) * quantity[at_depth], len(need))
    return need.clip(0)
