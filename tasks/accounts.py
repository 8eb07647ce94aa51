"""The tables for a manager's questions: money by period, the value of stock, and what each product is."""

import numpy as np
import polars as pl

from ..schemas.case import Case
from ..schemas.lake import conform
from ..schemas.plan import Plan
from .audit.arrays import Floats, Ints
from .audit.grid import Places
from .audit.play import play
from .audit.replay import Replay
from .timescales import Timeline

# For each category: the table whose scale gives its periods, and where the product stands in the audit's key.
_BOOKS = {
    **dict.fromkeys(("revenue", "backorder", "lost_sale", "substitution"), ("markets", 1)),
    **dict.fromkeys(("purchase", "order"), ("supplies", 1)),
    **dict.fromkeys(("transport", "shipment_change"), ("lanes", 1)),
    **dict.fromkeys(("holding", "expiry", "safety_stock", "target_stock"), ("stocks", 1)),
    **dict.fromkeys(("production", "batch", "batch_change"), ("machines", 2)),
    **dict.fromkeys(("setup", "changeover"), ("machines", None)),
    "dispatch": ("lanes", None),
    "overtime": ("resources", None),
}
_HOLDERS = {
    "markets": ("market", "product"),
    "supplies": ("supplier", "product"),
    "stocks": ("node", "product"),
    "lanes": ("lane",),
    "machines": ("machine",),
    "resources": ("resource",),
}
_PLACE = ["node", "product"]
_ACCOUNT = ["category", "entity", "product"]
_ENTRY = {"account": pl.Int64, "time": pl.Int64, "amount": pl.Float64}


def with_stock_values(case: Case, plan: Plan) -> Plan:
    """The plan as the lake holds it."""
    values = case["stocks"].select(*_PLACE, "value").unique(_PLACE)
    inventory = plan["inventory"].join(values, _PLACE, "left", maintain_order="left")
    return plan | {"inventory": inventory.with_columns(pl.col("value") * pl.col("closing"))}


def account_tables(case: Case, timeline: Timeline, plan: Plan) -> dict[str, pl.DataFrame]:
    return {"ledger_by_period": _ledger_by_period(case, timeline, plan), "product_details": _product_details(case)}


def _product_details(case: Case) -> pl.DataFrame:
    values = case["stocks"].group_by("product").agg(pl.col("value").sort().mean())
    prices = case["markets"].filter(pl.col("price") > 0).group_by("product").agg(asked=pl.col("price").sort().mean())
    picked = case["outputs"].join(case["machines"].filter("picking"), "machine", "semi")
    products = case["products"].join(picked, "product", "anti").join(values, "product", "left")
    price = pl.when(pl.col("price") > 0).then("price").otherwise("asked")
    return conform("product_details", products.join(prices, "product", "left").with_columns(price))


class _Bookkeeper(Replay):
    """Notes each amount that the audit puts into its ledger."""

    def __init__(self, case: Case, plan: Plan) -> None:
        super().__init__(case, plan)
        self.accounts: list[tuple[str, str, str | None]] = []
        self.entries = [pl.DataFrame(schema=_ENTRY)]

    def pay(self, category: str, places: Places, costs: Floats, time: Ints, until: Ints | None = None) -> None:
        super().pay(category, places, costs, time, until)
        paid = np.flatnonzero(costs)
        if len(paid):
            self._note(places.key[paid], time[paid], costs[paid])
            at = _BOOKS[category][1]
            keys = (key if isinstance(key, tuple) else (key,) for key in places.keys)
            self.accounts += ((category, key[0], None if at is None else key[at]) for key in keys)

    def pay_once(self, category: str, entity: str, cost: float, time: int) -> None:
        super().pay_once(category, entity, cost, time)
        if cost:
            self._note(np.zeros(1, np.int64), np.array([time]), np.array([cost], np.float64))
            self.accounts.append((category, entity, None))

    def _note(self, keys: Ints, times: Ints, costs: Floats) -> None:
        self.entries.append(pl.DataFrame([keys + len(self.accounts), times, -costs], _ENTRY, orient="col"))


def _ledger_by_period(case: Case, timeline: Timeline, plan: Plan) -> pl.DataFrame:
    books = _Bookkeeper(case, plan)
    play(books)
    accounts = pl.DataFrame(books.accounts, dict.fromkeys(_ACCOUNT, pl.String), orient="row")
    accounts = _with_scales(timeline, accounts).with_columns(number=pl.struct(_ACCOUNT).rank("dense"))
    entries = pl.concat(books.entries)
    entries = entries.hstack(accounts.select("number", "scale")[entries["account"]])
    parts = []
    for (scale,), own in entries.group_by("scale"):
        periods = timeline.periods.filter(scale=scale).sort("start")
        period = np.searchsorted(periods["start"].to_physical().to_numpy(), own["time"].to_numpy(), "right") - 1
        parts.append(own.hstack(periods.select("start", "end")[period.clip(0)]))
    if not parts:
        return conform("ledger_by_period")
    totals = pl.concat(parts).group_by("number", "start", "end").agg(pl.col("amount").sum())
    return totals.join(accounts.unique("number"), "number").select(*_ACCOUNT, "start", "end", "amount")


def _with_scales(timeline: Timeline, accounts: pl.DataFrame) -> pl.DataFrame:
    """What no such row holds, as a transfer's order cost, counts in the periods of the first scale."""
    accounts = accounts.with_columns(
        table=pl.col("category").replace({category: table for category, (table, _) in _BOOKS.items()}),
        scale=pl.lit(next(iter(timeline.scales), None), pl.String),
    )
    for table, key in _HOLDERS.items():
        columns = dict(zip(("entity", "product"), key, strict=False))
        scales = timeline.case[table].select(**columns, own="scale", table=pl.lit(table)).unique([*columns])
        accounts = accounts.join(scales, ["table", *columns], "left", maintain_order="left")
        accounts = accounts.with_columns(scale=pl.coalesce("own", "scale")).drop("own")
    return accounts
