"""A phantom is never made or stocked, and what it stands for must be."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from graphlib import CycleError, TopologicalSorter

import polars as pl

from ...schemas.case import Case, Finding
from ..ingest.findings import Rule, flagged, on

_MOST_CYCLES = 20  # each one takes a pass over the table
_LONGEST_PATH = 8

_NEVER = (
    ("outputs", "product", "made"),
    ("by_products", "by_product", "made"),
    ("stocks", "product", "stocked"),
    ("supplies", "product", "bought"),
    ("markets", "product", "sold"),
    ("substitutes", "substitute", "sold"),
)


def _components(case: Case) -> dict[str, dict[str, int]]:
    """The components of each phantom, each with its row."""
    found = defaultdict(dict)
    for product, component, row in case["phantoms"].select("product", "component", "row").drop_nulls().iter_rows():
        found[product][component] = row
    return dict(found)


def _cycles(case: Case) -> Iterator[Finding]:
    components = _components(case)
    for _ in range(_MOST_CYCLES):
        try:
            TopologicalSorter(components).prepare()
            return
        except CycleError as error:
            cycle = error.args[1][::-1]
        path = " > ".join(cycle if len(cycle) <= _LONGEST_PATH else [*cycle[:3], "...", *cycle[-3:]])
        row = components[cycle[0]].pop(cycle[1])
        yield Finding("phantoms", row, "component", cycle[1], f"makes a phantom part of itself: {path}")


def _never(table: str, column: str, what: str, case: Case) -> Iterator[Finding]:
    rows = case[table].join(case["phantoms"], left_on=column, right_on="product", how="semi")
    return flagged(case, table, rows, column, f"is a phantom, which is never {what}")


def _parts_in_stock(case: Case) -> Iterator[Finding]:
    components = _components(case)
    used = case["inputs"].join(case["machines"], on="machine")
    used = used.join(case["nodes"].filter(kind="site"), on="node", how="semi")
    reached = set(used.select("node", "component").iter_rows())
    waiting = list(reached)
    while waiting:
        node, product = waiting.pop()
        found = {(node, component) for component in components.get(product, ())} - reached
        reached |= found
        waiting += found
    places = pl.DataFrame(list(reached), schema={"node": pl.String, "product": pl.String}, orient="row")
    lacking = (
        case["phantoms"]
        .drop_nulls("component")
        .join(places, on="product")
        .join(case["phantoms"], left_on="component", right_on="product", how="anti")
        .join(case["stocks"], left_on=["node", "component"], right_on=["node", "product"], how="anti")
    )
    reason = "has no row in stocks at {node!r}, where a recipe uses the phantom {product!r}"
    return flagged(case, "phantoms", lacking.sort("node"), "component", reason)


PHANTOM_ERRORS: tuple[Rule, ...] = tuple(
    on("phantoms", rule) for rule in (_cycles, *(partial(_never, *entry) for entry in _NEVER), _parts_in_stock)
)
