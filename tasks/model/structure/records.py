"""The case as arrays of records, which compiled loops can read.

Records point to each other by number. `first_x` and `end_x` delimit a run of records in another array.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl

Records: TypeAlias = Any
"""An array, or one of its records. NumPy's types cannot describe fields."""

NONE = -1
NEVER = 2**30
"""The last period of goods that outlast the plan."""

# What becomes of demand that is not delivered in its period.
LOST = 0
LOST_OR_DELIVERED = 1
WAITS = 2

# Every score begins with these two places. The case's own ranks follow.
BROKEN = 0
UNSERVED = 1
FIRST_RANK = 2


def record_type(numbers: str = "", counts: str = "", flags: str = "") -> np.dtype:
    kinds = ((numbers, np.float64), (counts, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


STOCK = record_type(
    "final_min safety_weight flow noise",
    "first periods first_option end_option first_demand end_demand first_user end_user first_lot end_lot waits lag "
    "first_commitment end_commitment first_holder end_holder",
    "perishes guarded limited spaced may_add_days has_rivals",
)
"""An item at a site. Stocks are numbered so that what is made comes before its components.

flow     about how much passes through it; differences below `noise` are rounding
waits    1 if a period's closing level can hold goods that leave only in the next
lag      1 if those goods count as safety stock
guarded  it has a safety stock; a `limited` one has a ceiling
spaced   it has an order period, which is a rank if it `may_add_days`, and else a rule
has_rivals  what is made of it, at some level, has another source too
"""

BUCKET = record_type(
    "receipts withdrawn holding holding_to_end safety safety_penalty days ceiling expiry_cost", "safety_until"
)
"""A period of a stock. One more follows the last, for what can leave only after the plan's end."""

LOT = record_type("quantity", "usable last")
"""Opening stock or a receipt of a stock that perishes. It is part of the bucket's `receipts`."""

SOURCE = record_type(
    "yield_rate least multiple most order_cost preference",
    "stock periods first_period end_period first_index first_use end_use first_load end_load first_break end_break "
    "holder",
    "shares_setups is_kit",
)
"""A way to make, buy or fetch an item, for as long as its terms stay the same.

One order is at `most` so large, and each unit adds `preference` to that rank. A kit is no order, and is never early.
"""

OPTION = record_type("unit_cost price largest firm previous", "source period usable last")
"""An order that may be placed. Its goods can leave from the bucket `usable` to the bucket `last`.

`unit_cost` includes a supplier's usual `price`, and holding until then. `firm` is a fixed quantity, or negative.
A stock's own range has the options of its new orders. Those of all commitments come last, with a `firm` of 0.
"""

DUE = record_type(counts="window day")
"""When an option's goods arrive, if any stock has an order period."""

COMMITMENT = record_type("quantity days_if_never", "stock first_option end_option home", "is_receipt")
"""A firm order that may wait, or an open one that may be pulled in. It takes one of its options, or none."""

DATE = record_type("days_late earliness gained", "commitment rests")
"""Of a commitment's option. One that is ready by then `rests` on that other option until it is needed sooner."""

HOLDER = record_type(counts="steady_periods first_previous end_previous")
"""The sources of an item on one machine or lane. Their orders in the first periods lie in the steady zone."""

PREVIOUS = record_type("quantity claim", "option first_period last_period")
"""An order of last night's steady zone. It was waste if at most its `claim` is ordered in these periods."""

USE = record_type("quantity", "source stock map")
"""What a unit of an order takes from a stock. A by-product is negative."""

PRICE_BREAK = record_type("quantity price")

CAPACITY = record_type("padding_cost", "first periods first_user end_user", "joint hard")
"""Something that orders share: a work centre, a supplier's output or a lane.

A `joint` one has a fixed cost or a least load. `padding_cost` is about what a unit costs that only fills it.
"""

SLOT = record_type("available most overtime_cost fixed_cost least noise", "capacity first_setup end_setup")
"""A period of a capacity. With overtime it has at `most` so much. Where there is none, its cost is infinite."""

LOAD = record_type("per_unit per_order", "source capacity map group")
"""`group` is the first slot of a setup group, whose load is the longest setup among its orders."""

SETUP = record_type("hours", "option")
"""Of an order that a setup group's slot may have, the longest first."""

MAPPING = record_type("share setup_share", "period inverse")
"""`maps[m, k]` has the holder's `period` for a source's period k, and the first source period that maps to k."""

DEMAND = record_type("weight opening", "stock first periods rank turn shortage", "must_serve")
"""One class of a market's demand for one product. Stock goes to the lowest `turn` first."""

NEED = record_type("quantity days backlog_cost lost_cost delivery_cost", "bucket")
"""A period of a demand. Its deliveries leave the stock in `bucket`."""

GOALS = record_type(
    "horizon_days",
    "firm_rank spacing_rank safety_rank preference_rank change_rank cost_rank earliness_rank pull_rank "
    "ranks safety_turn first_date",
)
"""The places of the ranks in a score, or NONE."""


class Arrays(NamedTuple):
    """`option_at` has each source's options by period. `users` lists uses by stock, and `loaders` loads by capacity."""

    stocks: Records
    buckets: Records
    lots: Records
    sources: Records
    options: Records
    option_at: Records
    dues: Records
    commitments: Records
    dates: Records
    holders: Records
    previous: Records
    uses: Records
    users: Records
    price_breaks: Records
    capacities: Records
    slots: Records
    loads: Records
    loaders: Records
    setups: Records
    maps: Records
    demands: Records
    needs: Records
    goals: Records

    @property
    def is_later_night(self) -> bool:
        """Whether there are orders of the last plan to keep."""
        return len(self.holders) > 0


def blank(kind: np.dtype, shape: int | tuple[int, int]) -> Records:
    return np.zeros(shape, kind).view(np.recarray)


def as_records(kind: np.dtype, frame: pl.DataFrame) -> Records:
    """Fields that the frame lacks are 0."""
    records = blank(kind, frame.height)
    for name in set(kind.names or ()) & set(frame.columns):
        records[name] = frame[name].to_numpy()
    return records


def delimit(owners: Records, name: str, owner_numbers: Records) -> None:
    """Sets `first_<name>` and `end_<name>`, from the sorted numbers of each member's owner."""
    edges = np.searchsorted(owner_numbers, np.arange(len(owners) + 1))
    owners[f"first_{name}"] = edges[:-1]
    owners[f"end_{name}"] = edges[1:]
