"""Settles the classes of customers' orders one after the other, each as if nothing ranked below it.

So lower classes and forecasts cannot make an order later than it was settled. Their goods may still let it ship sooner.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...model.structure import Outcome, Structure
from ...model.structure.records import FIRST_RANK, Arrays, Records
from ...solve.progress import Limits
from .annealing import Annealing
from .outcomes import outcome_of
from .parameters import Parameters

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Settled:
    """In the `structure`, each order is due when the `quantities` deliver it: it may not slip, and asks for no more.

    That holds for the classes with these `places` in a score.
    """

    structure: Structure
    quantities: Records
    places: list[int]

    def tightened(self, outcome: Outcome) -> "Settled | None":
        """To the true outcome of a plan, if goods that were made for later needs have let any order ship sooner."""
        s = self.structure.arrays
        tighter = _with_needs(s, np.isin(s.demands["rank"], self.places), outcome.delivered)
        if np.allclose(tighter.needs["quantity"], s.needs["quantity"], atol=s.stocks["noise"].max()):
            return None
        return Settled(replace(self.structure, arrays=tighter), outcome.quantities, self.places)


def settle_orders(structure: Structure, limits: Limits, parameters: Parameters, threads: int) -> Settled | None:
    """None if there are no orders, or if a class gets no valid plan or no time."""
    places = [place for place, rank in enumerate(structure.ranks, FIRST_RANK) if rank.name == "orders"]
    places = places[: parameters.most_classes]
    s = structure.arrays
    quantities = None
    for place in places:
        part = replace(structure, arrays=_down_to(s, place))
        annealing = Annealing(part, limits, parameters, threads)
        annealing.start_from(quantities, is_part=True)
        if not annealing.build():
            return None
        _improve(annealing, part, place, limits.share(parameters.time_for_classes / len(places)), parameters, threads)
        outcome, score = outcome_of(part.arrays, annealing.quantities())
        if score[:FIRST_RANK].any():
            return None
        s = _with_needs(s, s.demands["rank"] == place, outcome.delivered)
        quantities = outcome.quantities
    return None if quantities is None else Settled(replace(structure, arrays=s), quantities, places)


def _improve(
    annealing: Annealing, part: Structure, place: int, limits: Limits, parameters: Parameters, threads: int
) -> None:
    budget = parameters.class_budget(part)
    epoch = parameters.epoch(part, budget / threads)
    patience = parameters.fruitless_share * budget
    until = patience
    while (lateness := annealing.lateness(place)) and annealing.work < min(until, budget) and limits.remaining:
        if not annealing.anneal(parameters.coolness_for_a_class, epoch, limits):
            break
        if annealing.lateness(place) < lateness * (1 - _ROUNDING):
            until = annealing.work + max(annealing.work, patience)
    annealing.finish()


def _down_to(s: Arrays, place: int) -> Arrays:
    stocks = s.stocks.copy()
    stocks["guarded"] = False
    return _with_needs(s, s.demands["rank"] > place, np.zeros(len(s.needs)))._replace(stocks=stocks)


def _with_needs(s: Arrays, demands: Records, quantities: Records) -> Arrays:
    """Demand that must be served is a rule, and stays as it is."""
    chosen = np.repeat(demands & ~s.demands["must_serve"], s.demands["periods"])
    needs = s.needs.copy()
    needs["quantity"][chosen] = quantities[chosen]
    return s._replace(needs=needs)
