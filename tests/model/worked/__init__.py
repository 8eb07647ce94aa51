"""Small cases, each solved by hand in the comment above it."""

from . import (
    campaigns,
    commitments,
    expiry,
    lanes,
    machines,
    markets,
    objectives,
    open_orders,
    orders,
    recipes,
    service,
    situations,
    stocks,
    time,
)

_FAMILIES = (
    stocks,
    expiry,
    lanes,
    orders,
    machines,
    recipes,
    campaigns,
    markets,
    time,
    commitments,
    objectives,
    service,
    open_orders,
    situations,
)
EXAMPLES = {
    f"{family.__name__.rpartition('.')[2]}: {name}": example
    for family in _FAMILIES
    for name, example in family.EXAMPLES.items()
}
