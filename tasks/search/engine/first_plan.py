"""The first plan: a rhythm of orders for each item, and then the demands class by class and oldest first."""

from collections.abc import Callable

import numpy as np

from ...model.structure.arrays import exploded
from ...model.structure.records import NONE, Arrays, Records, blank
from .kernels.moves import ALL_TURNS
from .kernels.state import EDIT, MOVE, Draft

_FULLEST = 0.85
"""The share of a capacity that the rhythms may fill."""
_SHARES_OF_THE_HORIZON = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
_GOLDEN_RATIO = 0.618033988749895
"""Its multiples spread evenly, so items of one rhythm do not all fall on one day."""


def in_rhythm(s: Arrays, depths: Records) -> Records:
    """Whether each option is open: one in each economic interval, at a price on setup hours that lets them fit."""
    sources = s.sources
    if not len(sources):
        return np.zeros(0, bool)
    stocks = s.stocks[sources["stock"]]
    periods = np.maximum(sources["end_period"] - sources["first_period"], 1)
    volume = _net_volumes(s, depths)[sources["stock"]]
    # Where stock is free, the setup hours alone decide.
    holding = np.maximum(s.buckets["holding"][stocks["first"]] * volume / periods, 1e-9)
    offsets = np.arange(len(sources)) * _GOLDEN_RATIO % 1
    loads = _mean_loads(s)

    def intervals(prices: Records) -> Records:
        setups = np.bincount(loads["source"], loads["per_order"] * prices[loads["capacity"]], len(sources))
        return np.sqrt(2 * (sources["order_cost"] + setups) / holding).clip(1, periods)

    interval = intervals(_prices_of_hours(s, loads, volume, lambda prices: (volume > 0) * periods / intervals(prices)))
    for number in np.flatnonzero(s.capacities["joint"]):
        capacity = s.capacities[number]
        members = s.loads["source"][s.loaders[capacity["first_user"] : capacity["end_user"]]]
        slot = s.slots[capacity["first"] + capacity["periods"] // 2]
        if len(members):
            economic = np.sqrt(2 * slot["fixed_cost"] / holding[members].sum())
            full = slot["least"] / max((volume / periods)[members].sum(), 1e-9)
            common = np.round(np.clip(max(economic, full), 1, capacity["periods"]))
            interval[members] = common * np.round(interval[members] / common).clip(1)
            offsets[members] = 0.0
    owner = s.options["source"]
    step = interval.round().astype(np.int32)
    phase = sources["first_period"] + (offsets * step).astype(np.int32)
    is_best = (s.options["unit_cost"] <= _least_unit_costs(s) * (1 + 1e-9)) & (sources["preference"] == 0)[owner]
    # Netting then places each order period's one order on the day of its first need.
    step[stocks["spaced"] & (step <= _options_in_a_window(s)[sources["stock"]])] = 1
    return ((s.options["period"] - phase[owner]) % step[owner] == 0) & is_best


def _mean_loads(s: Arrays) -> Records:
    """Each with the part of the hours that its map carries."""
    loads = s.loads.copy()
    for name, share in (("per_unit", "share"), ("per_order", "setup_share")):
        parts = s.maps[share].sum(axis=1)[loads["map"]]
        key = np.unique(loads["source"] * len(s.capacities) + loads["capacity"], return_inverse=True)[1]
        loads[name] *= parts / np.bincount(key, parts)[key].clip(1e-9)
    return loads


def _options_in_a_window(s: Arrays) -> Records:
    """For each stock, about how many periods an order period has."""
    stocks = s.stocks
    if not len(s.dues):
        return np.zeros(len(stocks))
    first, last = (stocks[name].clip(0, len(s.dues) - 1) for name in ("first_option", "end_option"))
    last = (last - 1).clip(first)
    windows = s.dues["window"][last] - s.dues["window"][first]
    return np.ceil((s.options["usable"][last] - s.options["usable"][first]) / windows.clip(1))


def _least_unit_costs(s: Arrays) -> Records:
    """For each option: no limit if its source is the cheapest of its stock, on average, and else the others' cost."""
    owner = s.options["source"]
    count = np.bincount(owner, minlength=len(s.sources))
    mean = np.bincount(owner, s.options["unit_cost"], len(s.sources)) / np.maximum(count, 1)
    in_full = s.sources["end_period"] - s.sources["first_period"] > s.sources["periods"] / 2
    in_full &= s.sources["preference"] == 0
    least = np.full(len(s.stocks), np.inf)
    np.minimum.at(least, s.sources["stock"][in_full], mean[in_full])
    return np.where(mean <= least[s.sources["stock"]], np.inf, -np.inf)[owner]


def _net_volumes(s: Arrays, depths: Records) -> Records:
    first = s.stocks["first"]
    own = np.add.reduceat(s.buckets["withdrawn"] - s.buckets["receipts"], first)
    own -= np.bincount(s.commitments["stock"], s.commitments["quantity"], len(first))
    own += np.maximum(np.maximum.reduceat(s.buckets["safety"], first), s.stocks["final_min"])
    if len(s.demands):
        own += np.bincount(s.demands["stock"], np.add.reduceat(s.needs["quantity"], s.demands["first"]), len(first))
    return exploded(s, depths, own)


def _prices_of_hours(s: Arrays, loads: Records, volume: Records, count_orders: Callable[[Records], Records]) -> Records:
    """For each capacity, by bisection on a scale of powers."""
    count = len(s.capacities)
    if not (loads["per_order"] > 0).any():
        return np.zeros(count)
    available = np.add.reduceat(s.slots["available"], s.capacities["first"])
    running = np.bincount(loads["capacity"], loads["per_unit"] * volume[loads["source"]], count)
    for_setups = np.maximum(_FULLEST * available - running, 0.5 * (available - running))
    overtime = np.minimum.reduceat(s.slots["overtime_cost"], s.capacities["first"])
    low = np.full(count, -15.0)
    high = np.full(count, 15.0)
    for _ in range(12):
        middle = (low + high) / 2
        setups = loads["per_order"] * count_orders(np.minimum(10**middle, overtime))[loads["source"]]
        fits = np.bincount(loads["capacity"], setups, count) <= for_setups
        low = np.where(fits, low, middle)
        high = np.where(fits, middle, high)
    return np.minimum(10**high, overtime)


def plain_moves(roots: Records, rounds: int) -> Records:
    """Each nets its root again and keeps every promise."""
    moves = blank(MOVE, len(roots))
    moves["root"] = roots
    moves["wish"] = moves["give_up"] = NONE
    moves["depth"] = moves["protect"] = ALL_TURNS
    moves["until"] = 1.0
    moves["hope"] = np.inf
    moves["rounds"] = rounds
    moves["seed"] = 1 + np.arange(len(roots)) * 7919 % 2**30
    return moves


def edit_moves(options: Records, actions: Records | int, rounds: int) -> tuple[Records, Records]:
    """A move for each edit."""
    edits = blank(EDIT, len(options))
    edits["option"] = options
    edits["action"] = actions
    moves = plain_moves(np.full(len(options), NONE), rounds)
    moves["first_edit"] = np.arange(len(options))
    moves["end_edit"] = moves["first_edit"] + 1
    return moves, edits


def lawful(s: Arrays, quantities: Records | None) -> Records:
    """An earlier plan's orders in sizes that this case allows, with each firm and open order on its own date."""
    firm = s.options["firm"]
    sizes = firm.clip(0)
    if quantities is not None:
        placed = np.flatnonzero((quantities > 0) & (firm < 0))
        sources = s.sources[s.options["source"][placed]]
        size = np.maximum(quantities[placed], sources["least"])
        step = np.where(sources["multiple"] > 0, sources["multiple"], 1.0)
        size = np.where(sources["multiple"] > 0, np.ceil(size / step - 1e-7).clip(1) * step, size)
        size = np.maximum(size, np.ceil(size / sources["most"] - 1e-9) * sources["least"])
        sizes[placed] = size * (size <= s.options["largest"][placed] * (1 + 1e-9))
        sizes[s.goals["first_date"][0] :] = quantities[s.goals["first_date"][0] :]
    dated = np.bincount(s.dates["commitment"], sizes[s.goals["first_date"][0] :], len(s.commitments)) > 0
    resting = s.commitments[~dated & (s.commitments["home"] != NONE)]
    sizes[resting["home"]] = resting["quantity"]
    return sizes


def steady_share(s: Arrays) -> float:
    """Of the horizon, on a later night."""
    sources = s.sources[s.sources["holder"] != NONE]
    return float(((s.holders["steady_periods"][sources["holder"]] - 0.5) / sources["periods"].clip(1)).max(initial=0.0))


def turns_of(s: Arrays) -> list[int]:
    """Safety stock comes last."""
    return [*np.unique(s.demands["turn"]).tolist(), *s.goals["safety_turn"][: int(s.stocks["guarded"].any())].tolist()]


def unserved_in(s: Arrays, p: Draft, turn: int) -> Records:
    """The stocks that lack something in that turn, the weightiest first."""
    if turn == s.goals["safety_turn"][0]:
        stocks = np.flatnonzero(s.stocks["guarded"] & (np.add.reduceat(p.levels["shortfall"], s.stocks["first"]) > 0))
        return stocks[::-1]
    demands = s.demands[(s.demands["turn"] == turn) & (p.services.lateness > 0)]
    stocks = demands["stock"][np.argsort(-demands["weight"], kind="stable")]
    return stocks[np.sort(np.unique(stocks, return_index=True)[1])]


def wishes(roots: Records, turn: int, rounds: int, *, forget_later: bool) -> Records:
    """All that the roots lack up to this turn. With `forget_later`, the near future comes first."""
    shares = _SHARES_OF_THE_HORIZON if forget_later else (1.0,)
    moves = plain_moves(np.tile(roots, len(shares)), rounds)
    moves["until"] = np.repeat(shares, len(roots))
    moves["wish"] = moves["protect"] = turn
    if forget_later:
        moves["depth"] = turn
    return moves.view(np.recarray)
