"""The parts of sentences, and the tables that hold them."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ...schemas.explanations import EXPLANATION_TABLES
from ..model.declare import SETTINGS
from ..naming import Names
from .elastic import OWN_COLUMN, Blocker

_LIFTS = {
    "machine_capacity": "more time on machine {}",
    "resource_capacity": "more hours of resource {}",
    "supplier_limit": "more from supplier {}",
    "fleet": "more vehicles of type {}",
    "lane_capacity": "more room on lane {}",
    "storage": "more storage at {}",
    "shelf_life": "a longer shelf_life at {}",
    "lot_size": "freer lot sizes on {}",
    "commitment": "looser commitments at {}",
}
_SHORT_FORM_LIFTS = {
    "machine_capacity": "more time to make {}",
    "resource_capacity": "more hours of work centre {}",
    "storage": "more room for {}",
    "shelf_life": "a longer shelf_life of {}",
    "lot_size": "freer order sizes for {}",
    "commitment": "looser commitments for {}",
}


class Reason(NamedTuple):
    cause: str
    entity: str | None
    message: str


def as_frame(reasons: Sequence[Reason]) -> pl.DataFrame:
    return pl.DataFrame(reasons, dict.fromkeys(Reason._fields, pl.String), orient="row")


def declared(table: str, frame: pl.DataFrame | None = None) -> pl.DataFrame:
    """Exactly the table's columns and types. Without a frame, no rows."""
    schema = {column.name: column.dtype for column in EXPLANATION_TABLES[table].columns}
    if frame is None or frame.is_empty():
        return pl.DataFrame(schema=schema)
    return frame.select(pl.col(name).cast(dtype) for name, dtype in schema.items())


def listed(names: Sequence[str], most: int = 4) -> str:
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def lifts(limits: Sequence[Blocker], names: Names) -> str:
    """What it would take to lift these limits."""
    words = _LIFTS | _SHORT_FORM_LIFTS if names.short_form else _LIFTS
    holders: dict[str, dict[str, None]] = {}
    for cause, entity, held in limits:
        product, _, column = (held or "").partition(OWN_COLUMN)
        kind = column or cause
        holder = f"{entity} ({product})" if product else entity or SETTINGS
        if names.short_form and entity and kind in _SHORT_FORM_LIFTS and kind != "resource_capacity":
            holder = names.item(product) if product else names.goods_of(entity)
        holders.setdefault(words.get(kind, f"a larger {kind} on machine {{}}"), {})[holder] = None
    return listed([lift.format(listed(list(named))) for lift, named in holders.items()], len(_LIFTS))
