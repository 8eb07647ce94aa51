"""The parts of sentences."""

from collections.abc import Sequence
from typing import NamedTuple

from ..model.declare import SETTINGS
from .limits import SHELF_LIFE, Blocker

_LIFTS = {
    "machine_capacity": "more time on machine {}",
    "max_batch": "a larger max_batch on machine {}",
    "resource_capacity": "more hours of resource {}",
    "supplier_limit": "more from supplier {}",
    "fleet": "more vehicles of type {}",
    "lane_capacity": "more room on lane {}",
    "storage": "more storage at {}",
    "shelf_life": "a longer shelf_life at {}",
    "lot_size": "freer lot sizes on {}",
    "commitment": "looser commitments at {}",
}


class Reason(NamedTuple):
    cause: str
    entity: str | None
    message: str


def amount(value: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{value:.5g}"


def listed(names: Sequence[str], most: int = 4) -> str:
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def lifts(limits: Sequence[Blocker]) -> str:
    """What it would take to lift these limits."""
    names: dict[str, list[str]] = {}
    for cause, entity, product in limits:
        # Of a machine's limits, only that one belongs to a product.
        kind = "max_batch" if cause == "machine_capacity" and product else cause
        if product and cause == "storage" and product.endswith(SHELF_LIFE):
            kind = "shelf_life"
            product = product.removesuffix(SHELF_LIFE)
        names.setdefault(kind, []).append(f"{entity} ({product})" if product else entity or SETTINGS)
    return listed([_LIFTS[cause].format(listed(named)) for cause, named in names.items()], len(_LIFTS))
