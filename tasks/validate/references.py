"""Every id that a row names must exist, and be the right kind of thing."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import SCALE, Column, Table
from ...schemas.tables import TABLES
from ..ingest.findings import Rule, flagged, on, unmatched, where
from ..ingest.raw import SETTINGS_FILE
from .network import carried

# An earlier plan may name things that are gone.
_CHECKED = [table for table in TABLES.values() if not table.name.startswith("previous_")]

_NODE_KINDS = {
    "node": ("site",),
    "supplier": ("supplier",),
    "market": ("market",),
    "origin": ("site", "supplier"),
    "destination": ("site", "market"),
}


@dataclass(frozen=True)
class Link:
    """The `columns` of each row of `tables` must be the first columns of a row of `target`."""

    tables: tuple[str, ...]
    columns: tuple[str, ...]
    target: str
    reason: str


_NO_MODE = "machine {machine!r} has no such mode in modes"
_LINKS = (
    Link(
        ("outputs", "inputs", "by_products", "resource_use", "machine_state", "firm_batches", "firm_schedule"),
        ("machine", "mode"),
        "modes",
        _NO_MODE,
    ),
    Link(("changeovers",), ("machine", "from_mode"), "modes", _NO_MODE),
    Link(("changeovers",), ("machine", "to_mode"), "modes", _NO_MODE),
    Link(("machine_state",), ("machine", "previous_mode"), "modes", _NO_MODE),
    Link(
        ("inputs", "by_products", "resource_use", "firm_batches"),
        ("machine", "mode", "product"),
        "outputs",
        "mode {mode!r} of machine {machine!r} has no row for this product in outputs",
    ),
    Link(
        ("demand", "substitutes", "open_orders"),
        ("market", "product"),
        "markets",
        "market {market!r} has no row for this product in markets",
    ),
    Link(("withdrawals", "stock_lots"), ("node", "product"), "stocks", "has no row in stocks at {node!r}"),
    Link(("price_breaks",), ("supplier", "product"), "supplies", "{supplier!r} has no row for it in supplies"),
    Link(("fleet",), ("vehicle",), "vehicle_modes", "this vehicle has no row in vehicle_modes"),
    Link(("vehicle_arrivals",), ("vehicle", "node"), "fleet", "vehicle {vehicle!r} has no row for this site in fleet"),
)


def _exists(table: Table, column: Column, case: Case) -> Iterator[Finding]:
    target = TABLES[str(column.references)]
    rows = case[table.name]
    if column == SCALE:  # a wrong default is reported once, as a setting
        rows = rows.filter(pl.col("scale").ne_missing(case.settings.default_scale))
    known = case[target.name][target.key[0]].to_frame(column.name)
    reason = f"is not in {target.name}" if known.height else f"is not in {target.name}: that table is missing or empty"
    yield from unmatched(case, table.name, rows, [column.name], known, reason)
    if target.name == "nodes":
        kinds = _NODE_KINDS["destination" if table.name == "receipts" else column.name]
        wrong = (
            case["nodes"].filter(~pl.col("kind").is_in(kinds)).select(pl.col("node").alias(column.name), found="kind")
        )
        reason = f"must be a {' or a '.join(kinds)}, but is a {{found}} in nodes"
        yield from flagged(case, table.name, rows.join(wrong, on=column.name), column.name, reason)


def _linked(table: str, link: Link, case: Case) -> Iterator[Finding]:
    known = case[link.target].select(**dict(zip(link.columns, TABLES[link.target].key, strict=False)))
    return unmatched(case, table, case[table], link.columns, known, link.reason)


def _default_scale(case: Case) -> Iterator[Finding]:
    setting = pl.DataFrame({"row": [None], "default_scale": pl.Series([case.settings.default_scale], dtype=pl.String)})
    known = case["time_scales"].select(default_scale="scale")
    return unmatched(case, SETTINGS_FILE, setting, ["default_scale"], known, "is not in time_scales")


def check_scales_given(case: Case) -> Iterator[Finding]:
    if case.settings.default_scale is not None:
        return
    for table in (table for table in _CHECKED if SCALE in table.columns and table.name in case.tables):
        needs_one = pl.col("kind") != "vehicle" if table.name == "lanes" else pl.lit(True)
        reason = "is empty, and the settings have no default_scale"
        yield from where(case, table.name, pl.col("scale").is_null() & needs_one, "scale", reason)


def _stocks_at_machines(table: str, column: str, case: Case) -> Iterator[Finding]:
    rows = case[table].join(case["machines"].select("machine", "node").unique("machine"), on="machine")
    rows = rows.join(case["nodes"].filter(kind="site"), on="node", how="semi")
    rows = rows.join(case["phantoms"], left_on=column, right_on="product", how="anti")
    lacking = rows.join(case["stocks"], left_on=["node", column], right_on=["node", "product"], how="anti")
    return flagged(case, table, lacking, column, "has no row in stocks at {node!r}, the site of machine {machine!r}")


def _vehicle_lanes(case: Case) -> Iterator[Finding]:
    lanes = case["lanes"].filter(kind="vehicle")
    if lanes.is_empty():
        return
    yield from flagged(case, "lanes", lanes.filter(pl.col("vehicle").is_null()), "vehicle", "a vehicle lane needs one")
    yield from unmatched(case, "lanes", lanes, ["vehicle"], case["fleet"], "this vehicle has no row in fleet")
    sites = case["nodes"].filter(kind="site")["node"].implode()
    for end in ("origin", "destination"):
        visits = lanes.join(case["fleet"], on="vehicle", how="semi").filter(pl.col(end).is_in(sites))
        lacking = visits.join(case["fleet"], left_on=["vehicle", end], right_on=["vehicle", "node"], how="anti")
        yield from flagged(case, "lanes", lacking, end, "vehicle {vehicle!r} has no row for this site in fleet")
    suppliers = case["nodes"].filter(kind="supplier")["node"].implode()
    markets = case["nodes"].filter(kind="market")["node"].implode()
    homeless = lanes.filter(pl.col("origin").is_in(suppliers), pl.col("destination").is_in(markets))
    reason = "a vehicle needs a site at one end, so a lane from a supplier to a market is a carrier or a pipe"
    yield from flagged(case, "lanes", homeless, "kind", reason)


def _receipts(case: Case) -> Iterator[Finding]:
    at_sites = case["receipts"].join(case["nodes"].filter(kind="site"), on="node", how="semi")
    lacking = at_sites.drop_nulls("product").join(case["stocks"], on=["node", "product"], how="anti")
    yield from flagged(case, "receipts", lacking, "product", "has no row in stocks at {node!r}")
    yield from _taken_by_market(case, "receipts", case["receipts"].with_columns(market="node"))


def _firm_shipments(case: Case) -> Iterator[Finding]:
    rows = case["firm_shipments"].drop_nulls(["lane", "product"])
    lacking = rows.join(carried(case, rows["lane"]), on=["lane", "product"], how="anti")
    reason = (
        "lane {lane!r} cannot carry it: the origin must have it, the destination must take it, "
        "and lane_products and vehicle_modes must allow it"
    )
    yield from flagged(case, "firm_shipments", lacking, "product", reason)
    ends = case["lanes"].select("lane", market="destination").unique()
    yield from _taken_by_market(case, "firm_shipments", rows.join(ends, on="lane"))


def _taken_by_market(case: Case, table: str, rows: pl.DataFrame) -> Iterator[Finding]:
    rows = rows.join(case["nodes"].filter(kind="market"), left_on="market", right_on="node", how="semi")
    is_own = pl.col("serves").is_null() | (pl.col("serves") == pl.col("product"))
    lacking = rows.filter(is_own).drop_nulls("product").join(case["markets"], on=["market", "product"], how="anti")
    reason = "market {market!r} has no row for it in markets; for a substitute, name the demanded product in serves"
    yield from flagged(case, table, lacking, "product", reason)
    allowed = case["substitutes"].select("market", serves="product", product="substitute")
    lacking = rows.filter(~is_own).join(allowed, on=allowed.columns, how="anti")
    yield from flagged(
        case, table, lacking, "serves", "market {market!r} does not take {product!r} for it in substitutes"
    )


def _firm_trips(case: Case) -> Iterator[Finding]:
    rows = case["firm_trips"].join(case["lanes"].select("lane", "kind", "vehicle").unique(), on="lane")
    yield from flagged(case, "firm_trips", rows.filter(pl.col("kind") != "vehicle"), "lane", "is not a vehicle lane")
    reason = "vehicle {vehicle!r} has no such mode in vehicle_modes"
    yield from unmatched(
        case, "firm_trips", rows.filter(kind="vehicle"), ["vehicle", "mode"], case["vehicle_modes"], reason
    )


REFERENCES: tuple[Rule, ...] = (
    _default_scale,
    *(
        on(table.name, partial(_exists, table, column))
        for table in _CHECKED
        for column in table.columns
        if column.references
    ),
)

LINKS: tuple[Rule, ...] = (
    *(on(table, partial(_linked, table, link)) for link in _LINKS for table in link.tables),
    on("outputs", partial(_stocks_at_machines, "outputs", "product")),
    on("inputs", partial(_stocks_at_machines, "inputs", "component")),
    on("by_products", partial(_stocks_at_machines, "by_products", "by_product")),
    on("lanes", _vehicle_lanes),
    on("receipts", _receipts),
    on("firm_shipments", _firm_shipments),
    on("firm_trips", _firm_trips),
)
