"""The user's own words for what is in a case. The user of a short form never wrote its machines, lanes or site."""

import io
from collections.abc import Mapping

import polars as pl

from ..schemas.duration import Duration, working_days
from ..schemas.short_form import DEFAULT_SUPPLIER, MARKET, MODE, SITE

_SHAPE_TABLES = ("nodes", "lanes", "machines", "outputs", "products")


class Names:
    """A short form is known by its shape, so that it is still one after `expand`, and in the lake."""

    def __init__(self, tables: Mapping[str, pl.DataFrame]) -> None:
        self.short_form = _has_short_shape(tables)
        products = tables.get("products", pl.DataFrame())
        described = self.short_form and "description" in products.columns
        self._made = set(tables["outputs"]["machine"]) if self.short_form and "outputs" in tables else set()
        nodes = tables.get("nodes", pl.DataFrame(schema={"node": pl.String, "kind": pl.String}))
        self._sites = set(nodes.filter(kind="site")["node"])
        self._markets = set(nodes.filter(kind="market")["node"])
        self.nodes = _labels(nodes, "node")
        self.machines = _labels(tables.get("machines"), "machine")
        machines = tables.get("machines", pl.DataFrame())
        self.picking = set(machines.filter("picking")["machine"]) if "picking" in machines.columns else set()
        lanes = tables["lanes"].select("lane", "origin").rows() if self.short_form and "lanes" in tables else []
        senders = {lane: self.nodes.get(origin, origin) for lane, origin in lanes if lane not in self._markets}
        self.labels = senders | self.machines | self.nodes
        self.descriptions = dict(products.select("product", "description").drop_nulls().rows()) if described else {}
        self.units = dict(products.select("product", "unit").drop_nulls().rows()) if "unit" in products.columns else {}

    @classmethod
    def of_run(cls, stored: pl.DataFrame) -> "Names":
        """From a run's rows in the lake's table of stored inputs."""
        shape = stored.filter(pl.col("table").is_in(_SHAPE_TABLES)).select("table", "parquet")
        return cls({name: pl.read_parquet(io.BytesIO(data)) for name, data in shape.iter_rows()})

    def item(self, product: str) -> str:
        description = self.descriptions.get(product, product)
        return product if description == product else f"{description} ({product})"

    def stock(self, node: str, product: str) -> str:
        """With its site, if there are several."""
        return f"{self.item(product)} at {node}" if len(self._sites) > 1 else self.item(product)

    def supplier(self, node: str) -> str | None:
        """None if the user named none."""
        supplier = self.nodes.get(node, node)
        return None if self.short_form and supplier == DEFAULT_SUPPLIER else supplier

    def source(self, entity: pl.Expr, bought: pl.Expr) -> pl.Expr:
        """Where an order's goods come from. Of a short form's sources, the user named only suppliers."""
        return pl.when(bought, entity != DEFAULT_SUPPLIER).then(entity) if self.short_form else entity

    def origin(self, kind: str, entity: str | None) -> str | None:
        """The entity of a source in `pegging`, unless it is made up."""
        made_up = kind in ("batch", "shipment") or (kind, entity) == ("opening_stock", SITE)
        if entity is None or (self.short_form and made_up):
            return None
        return self.supplier(entity) if kind == "purchase" else entity

    def goods_of(self, holder: str) -> str:
        """What the user of a short form knows one of its machines or lanes by."""
        if holder in self._made:
            return self.item(self.machines.get(holder, holder))
        if holder in self._sites | self._markets:
            return "the stock" if holder in self._sites else "deliveries"
        if self.labels.get(holder) in self._sites:
            return f"transfers from {self.labels[holder]}"
        return f"purchases from {supplier}" if (supplier := self.supplier(holder)) else "purchases"

    def resource(self, resource: str) -> str:
        return f"work centre {resource}" if self.short_form else f"resource {resource}"


def length_of(lead_time: str) -> str:
    """`1d12h` reads "1 day 12 hours"."""
    if (days := working_days(lead_time)) is not None:
        return counted(days, "working day")
    span = Duration.parse(lead_time)
    parts = {
        "day": span.days,
        "hour": span.seconds // 3600,
        "minute": span.seconds // 60 % 60,
        "second": span.seconds % 60,
    }
    return " ".join(counted(size, unit) for unit, size in parts.items() if size)


def amount(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{value:.5g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _labels(rows: pl.DataFrame | None, key: str) -> dict[str, str]:
    return {} if rows is None or "label" not in rows.columns else dict(rows.select(key, "label").drop_nulls().rows())


def _has_short_shape(tables: Mapping[str, pl.DataFrame]) -> bool:
    nodes = tables.get("nodes")
    if nodes is None:
        return False
    sites = nodes.filter(kind="site")["node"]
    made_up = {MARKET} if len(sites) == 1 else {f"{MARKET} at {site}" for site in sites}
    if sites.is_empty() or set(nodes.filter(kind="market")["node"]) != made_up:
        return False
    outputs = tables.get("outputs")
    if outputs is None:
        return True
    machines = tables.get("machines", pl.DataFrame())
    picking = machines.filter("picking")["machine"] if "picking" in machines.columns else []
    label = pl.col("machine").replace(_labels(machines, "machine"))
    is_made_up = ((label == pl.col("product")) | pl.col("machine").is_in(list(picking))) & (pl.col("mode") == MODE)
    return outputs.filter(~is_made_up).is_empty()
