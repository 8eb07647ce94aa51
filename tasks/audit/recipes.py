"""What a batch uses and gives, with phantoms replaced by their components."""

from collections import defaultdict
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from .arrays import Ints, ints, members, strong_components
from .grid import Places
from .records import InForce, Key, Row, grouped
from .view import CaseView

_OUTPUT = ("machine", "mode", "product")


class Recipes:
    """Each `key` is that of a row of `outputs`."""

    def __init__(self, view: CaseView) -> None:
        self._view = view
        self._phantoms = _flattened(grouped(view.inputs["phantoms"], "product"))

    def lines(self, table: str, batches: Places) -> tuple[Ints, InForce]:
        """Pairs each batch with each of its lines in `inputs`, `by_products` or `resource_use`, in force or not."""
        dated = self._view.dated[table]
        by_output = defaultdict(list)
        for line in dated.steady:
            by_output[line[:3]].append(line)
        keys, batch, line = members([by_output.get(key, ()) for key in batches.keys], batches.key)
        return batch, dated.in_force(keys, line, batches.time[batch])

    def stocked_parts(self, component: str) -> dict[str, float]:
        """What one unit of a component takes from stock."""
        return self._phantoms.get(component) or {component: 1.0}

    def gross_needs(self, taken: dict[str, float]) -> dict[str, float]:
        """What is `taken` of each product, and what the most wasteful recipes use of it. Cycles use nothing."""
        by_output = defaultdict(float)
        for key, rows in grouped(self._view.inputs["inputs"], *_OUTPUT, "component").items():
            if not self.is_made_from_itself(key[:3], key[2]):
                for part, quantity in self.stocked_parts(key[3]).items():
                    by_output[key[:3], part] += quantity * max(row.quantity * (1 + row.scrap) for row in rows)
        users: dict[str, dict[str, float]] = defaultdict(dict)
        for ((_, _, product), part), quantity in by_output.items():
            if quantity:
                users[part][product] = max(users[part].get(product, 0.0), quantity)
        needs = defaultdict(float, taken)
        for name in TopologicalSorter(users).static_order():
            needs[name] += sum(needs[user] * quantity for user, quantity in users[name].items())
        return needs

    def is_made_from_itself(self, key: Key, product: str) -> bool:
        """Whether a batch of `key` that gives `product` is a step in a cycle of recipes."""
        cycle = self._cycles.get(product)
        return cycle is not None and any(self._cycles.get(part) == cycle for part in self._parts.get(key, ()))

    @cached_property
    def _parts(self) -> dict[Key, set[str]]:
        parts = defaultdict(set)
        for row in self._view.inputs["inputs"]:
            used = (part for part, quantity in self.stocked_parts(row.component).items() if quantity and row.quantity)
            parts[row.machine, row.mode, row.product].update(used)
        return parts

    @cached_property
    def _cycles(self) -> dict[str, int]:
        """Products that can be made from each other share a number."""
        by_products = grouped(self._view.inputs["by_products"], *_OUTPUT)
        made_from = defaultdict(set)
        for key, parts in self._parts.items():
            for product in (key[2], *(row.by_product for row in by_products.get(key, ()))):
                made_from[product] |= parts
        try:
            TopologicalSorter(made_from).prepare()
        except CycleError:
            number = {name: index for index, name in enumerate(set(made_from).union(*made_from.values()))}
            tails = ints(number[name] for name, parts in made_from.items() for _ in parts)
            heads = ints(number[part] for parts in made_from.values() for part in parts)
            return dict(zip(number, strong_components(tails, heads, len(number)).tolist(), strict=True))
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
