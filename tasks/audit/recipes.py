"""What a batch uses and gives, with phantoms replaced by their components."""

from collections import defaultdict
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from .records import Key, Row, grouped, is_undated
from .view import CaseView

_OUTPUT = ("machine", "mode", "product")
_PARTS = {"inputs": "component", "by_products": "by_product", "resource_use": "resource"}


class Recipe(NamedTuple):
    """`components` are what one unit takes from stock. In a gap, `inputs` has rows but none in force."""

    components: list[tuple[str, float]]
    by_products: list[Row]
    resources: list[Row]
    has_gap: bool


class Recipes:
    """Each `key` is that of a row of `outputs`."""

    def __init__(self, view: CaseView) -> None:
        self._dated = view.dated
        self._rows = {table: grouped(view.dated[table].steady.values(), *_OUTPUT) for table in _PARTS}
        dated = (row for table in _PARTS for row in view.inputs[table] if not is_undated(row))
        self._changing = set(grouped(dated, *_OUTPUT))
        self._known: dict[tuple[Key, int | None], Recipe] = {}
        self._used = grouped((row for row in view.inputs["inputs"] if row.quantity), *_OUTPUT)
        self._phantoms = _flattened(grouped(view.inputs["phantoms"], "product"))

    def in_force(self, key: Key, time: int) -> Recipe:
        known = (key, time if key in self._changing else None)
        if known not in self._known:
            inputs, by_products, resources = (self._rows_in_force(table, key, time) for table in _PARTS)
            components = [
                (part, row.quantity * (1 + row.scrap) * quantity)
                for row in inputs
                for part, quantity in self._stocked_parts(row.component).items()
            ]
            has_gap = not inputs and key in self._rows["inputs"]
            self._known[known] = Recipe(components, [row for row in by_products if row.quantity], resources, has_gap)
        return self._known[known]

    def _rows_in_force(self, table: str, key: Key, time: int) -> list[Row]:
        names = (getattr(row, _PARTS[table]) for row in self._rows[table].get(key, ()))
        return [row for name in names if (row := self._dated[table].at((*key, name), time))]

    def _stocked_parts(self, component: str) -> dict[str, float]:
        """What one unit of a component takes from stock."""
        return self._phantoms.get(component) or {component: 1.0}

    def is_made_from_itself(self, key: Key, product: str) -> bool:
        """Whether a batch of `key` that gives `product` is a step in a cycle of recipes."""
        cycle = self._cycles.get(product)
        return cycle is not None and any(self._cycles.get(part) == cycle for part in self._parts(key))

    def _parts(self, key: Key) -> set[str]:
        parts = (self._stocked_parts(row.component) for row in self._used.get(key, ()))
        return {part for each in parts for part, quantity in each.items() if quantity}

    @cached_property
    def _cycles(self) -> dict[str, int]:
        """Products that can be made from each other share a number."""
        made_from = defaultdict(set)
        for key in self._rows["inputs"]:
            for product in (key[2], *(row.by_product for row in self._rows["by_products"].get(key, ()))):
                made_from[product] |= self._parts(key)
        try:
            TopologicalSorter(made_from).prepare()
        except CycleError:
            return _strong_components(made_from)
        return {}


def _flattened(phantoms: dict[str, list[Row]]) -> dict[str, dict[str, float]]:
    flat: dict[str, dict[str, float]] = {}
    components = {name: [row.component for row in rows] for name, rows in phantoms.items()}
    for name in TopologicalSorter(components).static_order():
        if name in phantoms:
            flat[name] = defaultdict(float)
            for row in phantoms[name]:
                for part, quantity in flat.get(row.component, {row.component: 1.0}).items():
                    flat[name][part] += row.quantity * quantity
    return flat


def _strong_components(graph: dict[str, set[str]]) -> dict[str, int]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    number = {name: index for index, name in enumerate(set(graph).union(*graph.values()))}
    tails = [number[name] for name, others in graph.items() for _ in others]
    heads = [number[other] for others in graph.values() for other in others]
    matrix = coo_array(([1] * len(tails), (tails, heads)), shape=(len(number),) * 2)
    _, labels = connected_components(matrix, connection="strong")
    return dict(zip(number, labels.tolist(), strict=True))
