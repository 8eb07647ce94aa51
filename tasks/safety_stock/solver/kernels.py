"""Dynamic programming along the links between times.

Each stage has two times: when its components are there, and the service time that it promises. A time takes one of its
spans, and a link costs the least that it can for a span at either end. Each end of a link holds a *share* for each span
of its time: cost that has moved from the link to that span. No move changes the cost of any placement, so the sum of
each link's and each time's least cost is a bound. The moves are those of sequential tree-reweighted message passing.
"""

import math
from typing import NamedTuple

from ...compiled import kernel, routine
from .network import Floats, Wholes

AT_MOST, AT_LEAST, INBOUND, OUTBOUND = range(4)
"""What a time is to the other one of a link: a component's promise, a product's wait, or a side of one stage."""


class Links(NamedTuple):
    """`first` has each time's first end. The other arrays are by end, and `twin` is the link's other end."""

    first: Wholes
    other: Wholes
    twin: Wholes
    role: Wholes
    lead_time: Wholes
    cost: Floats
    extra_time: Floats


class Spans(NamedTuple):
    """`first` has each time's first span, and `first_share` each end's first share. A span includes both its ends."""

    first: Wholes
    low: Wholes
    high: Wholes
    first_share: Wholes
    share: Floats


@routine
def _link_cost(links: Links, spans: Spans, end: int, own: int, other: int) -> float:
    role = links.role[end]
    if role == AT_MOST:
        return 0.0 if spans.low[own] <= spans.high[other] else math.inf
    if role == AT_LEAST:
        return 0.0 if spans.high[own] >= spans.low[other] else math.inf
    apart = spans.low[own] - spans.high[other] if role == INBOUND else spans.low[other] - spans.high[own]
    return links.cost[end] * math.sqrt(max(0, apart + links.lead_time[end]) + links.extra_time[end])


@routine
def _collect(links: Links, spans: Spans, time: int, end: int) -> None:
    """Moves to each span of the time all that the link must cost with it."""
    low, high, share = spans.low, spans.high, spans.share
    start, stop = spans.first[time], spans.first[time + 1]
    other_start, other_stop = spans.first[links.other[end]], spans.first[links.other[end] + 1]
    own_shares = spans.first_share[end] - start
    other_shares = spans.first_share[links.twin[end]] - other_start
    role = links.role[end]
    least = math.inf
    if role == AT_MOST:
        other = other_stop - 1
        for own in range(stop - 1, start - 1, -1):
            while other >= other_start and high[other] >= low[own]:
                least = min(least, -share[other_shares + other])
                other -= 1
            share[own_shares + own] = least
    elif role == AT_LEAST:
        other = other_start
        for own in range(start, stop):
            while other < other_stop and low[other] <= high[own]:
                least = min(least, -share[other_shares + other])
                other += 1
            share[own_shares + own] = least
    else:
        for own in range(start, stop):
            share[own_shares + own] = math.inf
        # From the span that makes the net time shortest: a further one can win only if it is cheaper by itself.
        for step in range(other_stop - other_start):
            other = other_stop - 1 - step if role == INBOUND else other_start + step
            if -share[other_shares + other] >= least:
                continue
            least = -share[other_shares + other]
            shift = links.lead_time[end] + (-high[other] if role == INBOUND else low[other])
            for own in range(start, stop):
                net = max(0, shift + (low[own] if role == INBOUND else -high[own])) + links.extra_time[end]
                share[own_shares + own] = min(share[own_shares + own], least + links.cost[end] * math.sqrt(net))


@routine
def _sum_shares(links: Links, spans: Spans, time: int, excess: Floats) -> float:
    """The time's least cost. `excess` gets what each span costs beyond it."""
    start, stop = spans.first[time], spans.first[time + 1]
    for span in range(start, stop):
        excess[span] = 0.0
    for end in range(links.first[time], links.first[time + 1]):
        shares = spans.first_share[end] - start
        for span in range(start, stop):
            excess[span] += spans.share[shares + span]
    least = math.inf
    for span in range(start, stop):
        least = min(least, excess[span])
    for span in range(start, stop):
        excess[span] -= least
    return least


@routine
def _hand_over(spans: Spans, time: int, end: int, excess: Floats, part: float) -> None:
    shares = spans.first_share[end] - spans.first[time]
    for span in range(spans.first[time], spans.first[time + 1]):
        spans.share[shares + span] -= part * excess[span]


@kernel
def arrange(links: Links, spans: Spans, order: Wholes, place: Wholes, degree: Wholes) -> int:
    """Orders the times: settled ones, then trees from their leaves, then the core. Returns where the core begins."""
    count = 0
    for time in range(len(order)):
        place[time] = -1
        degree[time] = links.first[time + 1] - links.first[time]
        if spans.first[time + 1] - spans.first[time] == 1:
            order[count] = time
            place[time] = count
            count += 1
    done = 0
    while done < count:
        for end in range(links.first[order[done]], links.first[order[done] + 1]):
            other = links.other[end]
            degree[other] -= 1
            if place[other] < 0 and degree[other] <= 1:
                order[count] = other
                place[other] = count
                count += 1
        done += 1
    for time in range(len(order)):
        if place[time] < 0:
            order[count] = time
            place[time] = count
            count += 1
    return done


@kernel
def sweep(links: Links, spans: Spans, order: Wholes, place: Wholes, core: int, step: int, excess: Floats) -> float:
    """Passes cost along `order`, or against it if `step` is -1, and returns the sum of its times' least costs.

    Nothing goes back to a time before `core`.
    """
    bound = 0.0
    for at in range(len(order)):
        time = order[at if step > 0 else len(order) - 1 - at]
        ahead = behind = 0
        for end in range(links.first[time], links.first[time + 1]):
            other = place[links.other[end]]
            if other < core:
                continue
            if (other - place[time]) * step > 0:
                ahead += 1
            else:
                behind += 1
                _collect(links, spans, time, end)
        bound += _sum_shares(links, spans, time, excess)
        for end in range(links.first[time], links.first[time + 1]):
            other = place[links.other[end]]
            if other >= core and (other - place[time]) * step > 0:
                _hand_over(spans, time, end, excess, 1 / max(ahead, behind))
    return bound


@kernel
def fold_trees(links: Links, spans: Spans, order: Wholes, place: Wholes, core: int, excess: Floats) -> float:
    """Moves all cost of the times before `core` towards their roots, and returns what stays with them."""
    bound = 0.0
    for time in order:
        for end in range(links.first[time], links.first[time + 1]):
            if place[links.other[end]] < min(core, place[time]):
                _collect(links, spans, time, end)
        if place[time] < core:
            bound += _sum_shares(links, spans, time, excess)
            for end in range(links.first[time], links.first[time + 1]):
                if place[links.other[end]] > place[time]:
                    _hand_over(spans, time, end, excess, 1.0)
    return bound


@kernel
def unfold_trees(links: Links, spans: Spans, order: Wholes, place: Wholes, core: int, excess: Floats) -> None:
    """Gives the times before `core` their excess, from that of their roots. It spoils the shares."""
    for at in range(core - 1, -1, -1):
        time = order[at]
        for end in range(links.first[time], links.first[time + 1]):
            if place[links.other[end]] > at:
                _hand_over(spans, time, end, excess, -1.0)
                _hand_over(spans, links.other[end], links.twin[end], excess, 1.0)
                _collect(links, spans, time, end)
        _sum_shares(links, spans, time, excess)


@kernel
def choose(links: Links, spans: Spans, order: Wholes, place: Wholes, chosen: Wholes) -> None:
    """After a sweep along `order`: from the last time back, the best span beside those that are chosen."""
    for at in range(len(order) - 1, -1, -1):
        time = order[at]
        start = spans.first[time]
        chosen[time] = start
        least = math.inf
        for span in range(start, spans.first[time + 1]):
            cost = 0.0
            for end in range(links.first[time], links.first[time + 1]):
                if place[links.other[end]] > at:
                    cost += _link_cost(links, spans, end, span, int(chosen[links.other[end]]))
                else:
                    cost += spans.share[spans.first_share[end] + span - start]
            if cost < least:
                least = cost
                chosen[time] = span


@kernel
def promise(first: Wholes, components: Wholes, lead_time: Wholes, free: Wholes, service: Wholes) -> None:
    """Cuts each service time to what its stage needs. One that can be that long within `free` becomes so."""
    for stage in range(len(service)):
        inbound = 0
        for arc in range(first[stage], first[stage + 1]):
            inbound = max(inbound, service[components[arc]])
        if inbound + lead_time[stage] <= max(free[stage], service[stage]):
            service[stage] = inbound + lead_time[stage]
