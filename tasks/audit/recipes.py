"""What a batch uses and gives, with phantoms replaced by their components."""

from collections import defaultdict
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from .records import Key, Row, grouped
from .view import CaseView

_OUTPUT = ("machine", "mode", "product")


class Recipes:
    """Each `key` is that of a row of `outputs`."""

    def __init__(self, view: CaseView) -> None:
        self._dated = view.dated
        self._rows = {
            table: grouped(view.dated[table].steady.values(), *_OUTPUT)
            for table in ("inputs", "by_products", "resource_use")
        }
        self._used = grouped((row for row in view.inputs["inputs"] if row.quantity), *_OUTPUT)
        self._phantoms = _flattened(grouped(view.inputs["phantoms"], "product"))

    def in_force(self, table: str, key: Key, time: int) -> list[Row]:
        """The output's rows of `inputs`, `by_products` or `resource_use`."""
        column = {"inputs": "component", "by_products": "by_product", "resource_use": "resource"}[table]
        rows = (self._dated[table].at((*key, getattr(row, column)), time) for row in self._rows[table].get(key, ()))
        return [row for row in rows if row is not None]

    def has_inputs(self, key: Key) -> bool:
        return key in self._rows["inputs"]

    def stocked_parts(self, component: str) -> dict[str, float]:
        """What one unit of a component takes from stock."""
        return self._phantoms.get(component) or {component: 1.0}

    def is_made_from_itself(self, key: Key, product: str) -> bool:
        """Whether a batch of `key` that gives `product` is a step in a cycle of recipes."""
        cycle = self._cycles.get(product)
        return cycle is not None and any(self._cycles.get(part) == cycle for part in self._parts(key))

    def _parts(self, key: Key) -> set[str]:
        parts = (self.stocked_parts(row.component) for row in self._used.get(key, ()))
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
