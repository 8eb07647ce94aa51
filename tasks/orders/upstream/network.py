"""An audited plan as stocks and markets, each with the ways in which it can be filled."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ....schemas.case import Case
from ....schemas.plan import Plan
from ...audit.arrays import Bools, Floats, Ints, ints
from ...audit.clock import Scale
from ...audit.departures import Departures, departures
from ...audit.lead_times import is_instant
from ...audit.play import Played, play
from ...audit.recipes import Recipes
from ...audit.records import Key, Row, grouped
from ...audit.replay import Replay
from ...audit.sources import Source, sources_by_stock

OUTPUT = ("machine", "mode", "product")


class Node(NamedTuple):
    """A key of `stocks` or `markets`, by its number in that table's grid."""

    table: str
    number: int


@dataclass(eq=False)
class Way:
    """A machine's output or a lane's product. What leaves at one of its `starts` is there at that of its `arrivals`.

    `parts` holds, for each start, what it takes of a stock for each unit that it brings. A purchase that is
    `unlimited` can be had in any quantity.
    """

    key: Key
    starts: Ints
    arrivals: Ints
    parts: dict[Node, Floats]
    resources: tuple[str, ...] = ()
    unlimited: bool = False

    def latest(self, deadlines: Ints) -> Ints:
        """The number of the last start that arrives by each. -1 if none does."""
        return np.searchsorted(self.arrivals, deadlines, "right") - 1


class Network:
    def __init__(self, played: Played) -> None:
        self.played = played
        self.replay = replay = played.replay
        self._recipes = Recipes(replay)
        self._inputs = grouped(replay.inputs["inputs"], *OUTPUT)
        self._uses = grouped(replay.inputs["resource_use"], *OUTPUT)
        self._timing = cache(self._machine_timing)
        self.ways = cache(self._ways)
        self.way = cache(self._way)

    def stock(self, site: str, product: str) -> Node:
        return Node("stocks", int(self.replay.grids["stocks"].numbers([(site, product)])[0]))

    def key(self, node: Node) -> Key:
        return self.replay.grids[node.table].keys[node.number]

    def cells(self, node: Node) -> slice:
        return self.replay.grids[node.table].span(node.number)

    def starts(self, node: Node) -> Ints:
        return self.replay.grids[node.table].start[self.cells(node)]

    def ends(self, node: Node) -> Ints:
        return self.replay.grids[node.table].end[self.cells(node)]

    def period(self, node: Node, times: Ints) -> Ints:
        return np.searchsorted(self.starts(node), times, "right") - 1

    def deadlines(self, node: Node) -> Ints:
        """By when goods must be there to serve each period."""
        if node.table == "markets":
            return self.ends(node) - 1
        same_period = self.replay.dated["stocks"].steady[self.key(node)].same_period_use
        return self.ends(node) if same_period else self.starts(node)

    def users_first(self, roots: Iterable[Node]) -> list[Node]:
        """These and all that they draw on, each before its parts, as far as cycles allow."""
        done: list[Node] = []
        seen: set[Node] = set()
        pending = [(root, False) for root in roots]
        while pending:
            node, finished = pending.pop()
            if finished:
                done.append(node)
            elif node not in seen:
                seen.add(node)
                pending.append((node, True))
                pending += ((part, False) for way in self.ways(node) for part in way.parts)
        return done[::-1]

    @cached_property
    def sources(self) -> dict[Key, list[Source]]:
        return sources_by_stock(self.replay)

    @cached_property
    def _lanes_to(self) -> dict[str, list[Row]]:
        return grouped(self.replay.steady("lanes"), "destination")

    def _ways(self, node: Node) -> list[Way]:
        """The most preferred first."""
        place, product = self.key(node)
        if node.table == "markets":
            offered = self.replay.scales["stocks"]
            keys = [(lane.lane, product) for lane in self._lanes_to.get(place, ()) if (lane.origin, product) in offered]
        else:
            sources = sorted(self.sources.get((place, product), ()), key=lambda source: source.preference)
            keys = [(each.lane.lane, product) if each.lane else output_key(each.output) for each in sources]
        return [way for way in map(self.way, dict.fromkeys(keys)) if len(way.starts)]

    def _way(self, key: Key) -> Way:
        return self._by_machine(key) if len(key) == len(OUTPUT) else self._by_lane(key)

    def _by_machine(self, key: Key) -> Way:
        replay = self.replay
        output = replay.dated["outputs"].steady[key]
        machine = replay.machines[output.machine]
        cells = replay.grids["machines"].cells(machine.machine)
        lead_time = output.lead_time if machine.flow == "discrete" else None
        if lead_time is None and not is_instant(output.batch_time):
            lead_time = output.batch_time
        starts, arrivals = self._timing(replay.scales["machines"][machine.machine], lead_time, machine.calendar)
        in_force = replay.dated["outputs"].in_force([key], np.zeros_like(starts), starts).exists
        usable = in_force & (replay.open_times["machines"][cells] > 0)
        starts = starts[usable]
        parts: dict[Node, Floats] = {}
        for line in self._inputs.get(key, ()):
            used = line.quantity * (1 + line.scrap) / output.yield_rate * _in_force(line, starts)
            for part, quantity in self._recipes.stocked_parts(line.component).items():
                stock = self.stock(machine.node, part)
                parts[stock] = parts.get(stock, 0.0) + used * quantity
        resources = tuple(dict.fromkeys(row.resource for row in self._uses.get(key, ())))
        return Way(key, starts, np.maximum.accumulate(arrivals[usable]), parts, resources)

    def _machine_timing(self, scale: Scale, lead_time: str | None, calendar: str | None) -> tuple[Ints, Ints]:
        if lead_time is None:
            return ints(scale.starts), ints(scale.bounds[1:])
        arrivals = (self.replay.lead_times.end(start, lead_time, calendar, scale.zone) for start in scale.starts)
        return ints(scale.starts), ints(arrivals)

    @cached_property
    def _departures(self) -> Departures:
        return departures(self.replay, self.replay.grids["lanes"].places)

    def _by_lane(self, key: Key) -> Way:
        replay = self.replay
        lane = replay.dated["lanes"].steady[key[0]]
        cells = replay.grids["lanes"].cells(lane.lane)
        sent = self._departures
        starts = sent.departs_at[cells]
        arrivals = np.maximum.accumulate(np.maximum(sent.arrives_at[cells], sent.arrives_until[cells]))
        usable = sent.fault[cells] < 0
        if replay.kinds[lane.origin] == "site":
            return Way(key, starts[usable], arrivals[usable], {self.stock(lane.origin, key[1]): np.ones(usable.sum())})
        supply = (lane.origin, key[1])
        terms = replay.dated["supplies"].steady[supply]
        scale = replay.scales["supplies"][supply]
        cell = replay.grids["supplies"].cells(supply).start + np.searchsorted(scale.starts, starts, "right") - 1
        usable &= (replay.terms["supplies"].number[cell] >= 0) & (replay.open_times["supplies"][cell] > 0)
        usable &= starts >= replay.lead_times.first_loading(replay.start, terms.lead_time, terms.calendar, scale.zone)
        unlimited = lane.kind == "carrier" and min(lane.max_quantity, terms.capacity_per_day) == np.inf
        return Way(key, starts[usable], arrivals[usable], {}, unlimited=unlimited)


def network_of(case: Case, plan: Plan) -> Network | None:
    """Nothing for a plan that breaks a rule, as one of an older release may."""
    played = play(Replay(case, plan))
    return Network(played) if played and not played.replay.violations else None


def output_key(row: Row) -> Key:
    return row.machine, row.mode, row.product


def _in_force(row: Row, times: Ints) -> Bools:
    begun = row.valid_from is None or times >= row.valid_from
    return np.ones(len(times), np.bool_) & begun & (row.valid_to is None or times < row.valid_to)
