"""A relaxation in which each time is known only to lie in one of some spans, and how it is made tighter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import kernels
from .kernels import AT_LEAST, AT_MOST, INBOUND, OUTBOUND, Links, Spans
from .network import Flags, Floats, Network, Wholes

_FIRST_SPANS = 16
_SPLIT_AT_ONCE = 4
_PIECES = 3
_SWEEPS = 8


def links_of(network: Network) -> Links:
    """Time 2 × i is the wait of stage i, and the next one its promise."""
    waits = 2 * np.arange(len(network))
    arcs = len(network.product)
    one = np.concatenate([waits, 2 * network.component + 1])
    another = np.concatenate([waits + 1, 2 * network.product])
    time = np.concatenate([one, another])
    role = np.repeat([INBOUND, AT_MOST, OUTBOUND, AT_LEAST], [len(network), arcs] * 2)
    ends = np.argsort(time, kind="stable")
    twin = np.argsort(ends)[(ends + len(one)) % len(time)]
    terms: tuple[Any, ...] = (network.lead_time, network.cost, network.extra_time)
    lead_time, cost, extra_time = (np.tile(np.pad(values, (0, arcs)), 2)[ends] for values in terms)
    first = np.searchsorted(time[ends], np.arange(2 * len(network) + 1))
    return Links(first, time[ends][twin], twin, role[ends], lead_time, cost, extra_time)


def longest_promises(network: Network, service: Wholes, free: Wholes | None = None) -> Wholes:
    service = service.copy()
    kernels.promise(*network.components, network.lead_time, service.copy() if free is None else free, service)
    return service


def _starts(counts: Wholes) -> Wholes:
    return np.concatenate([[0], np.cumsum(counts)])


def _counting(counts: Wholes) -> Wholes:
    """0, 1, ... up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(_starts(counts)[:-1], counts)


@dataclass(frozen=True)
class Tightened:
    """No placement with a time in some span costs less than `bound` and that span's `excess`."""

    bound: float
    excess: Floats
    chosen: Wholes
    core: Wholes


@dataclass(frozen=True)
class Relaxation:
    network: Network
    links: Links
    spans: Spans

    @classmethod
    def of(cls, network: Network) -> "Relaxation":
        links = links_of(network)
        longest = longest_promises(network, network.latest)
        high = np.column_stack([network.inbound(longest), longest]).ravel()
        ends = len(links.twin)
        whole = Spans(np.arange(len(high) + 1), np.zeros_like(high), high, np.arange(ends + 1), np.zeros(ends))
        return cls(network, links, whole).cut(np.full(len(high), _FIRST_SPANS))

    @property
    def time_of_span(self) -> Wholes:
        return np.repeat(np.arange(len(self.spans.first) - 1), np.diff(self.spans.first))

    def tighten(self) -> Tightened:
        links, spans = self.links, self.spans
        order, place, degree, chosen = np.zeros((4, 2 * len(self.network)), np.int64)
        excess = np.zeros(len(spans.low))
        core = kernels.arrange(links, spans, order, place, degree)
        in_trees = kernels.fold_trees(links, spans, order, place, core, excess)
        in_core = 0.0
        for step in (-1, 1) * _SWEEPS:
            in_core = kernels.sweep(links, spans, order[core:], place, core, step, excess)
        kernels.choose(links, spans, order, place, chosen)
        kernels.unfold_trees(links, spans._replace(share=spans.share.copy()), order, place, core, excess)
        return Tightened(in_trees + in_core, excess, chosen, order[core:])

    def placements(self, chosen: Wholes) -> list[Wholes]:
        """Service times near the chosen spans."""
        network = self.network
        low, high = self.spans.low[chosen[1::2]], self.spans.high[chosen[1::2]]
        holds_nothing = self.spans.low[chosen[::2]] + network.lead_time <= high
        free = np.where(holds_nothing, network.latest, high)
        return [longest_promises(network, *start) for start in ((low, free), (high, free), (high, high))]

    def refinement(self, tightened: Tightened) -> Wholes:
        """Into how many pieces to cut each span: those that look best get several."""
        time = self.time_of_span
        rank = np.empty(len(time), np.int64)
        rank[np.lexsort((tightened.excess, time))] = _counting(np.diff(self.spans.first))
        rank[tightened.chosen] = 0
        return np.where(rank < _SPLIT_AT_ONCE, _PIECES, 1)

    def disagreement(self, chosen: Wholes) -> Floats:
        """For each span, the sum of what the links of its time would gain or lose with it in the chosen one's place."""
        spans = self.spans
        time = self.links.other[self.links.twin]
        shares = np.diff(spans.first)[time]
        span = np.repeat(spans.first[time], shares) + _counting(shares)
        of_chosen = spans.share[spans.first_share[:-1] + chosen[time] - spans.first[time]]
        return np.bincount(span, np.abs(spans.share - np.repeat(of_chosen, shares)), len(spans.low)).astype(float)

    def cut(self, pieces: Wholes) -> "Relaxation":
        """Each span in so many pieces, as far as it has whole numbers. With 0 it is left out."""
        spans = self.spans
        width = spans.high - spans.low + 1
        pieces = np.minimum(pieces, width)
        parent = np.repeat(np.arange(len(pieces)), pieces)
        piece = _counting(pieces)
        low = spans.low[parent] + width[parent] * piece // pieces[parent]
        high = spans.low[parent] + width[parent] * (piece + 1) // pieces[parent] - 1
        first = _starts(pieces)[spans.first]
        time = self.links.other[self.links.twin]
        shares = np.diff(first)[time]
        span = np.repeat(first[time], shares) + _counting(shares)
        share = spans.share[np.repeat(spans.first_share[:-1] - spans.first[time], shares) + parent[span]]
        return Relaxation(self.network, self.links, Spans(first, low, high, _starts(shares), share))

    def supported(self, kept: Flags) -> Flags | None:
        """Less the spans that no kept one of a linked time agrees with. None if a time is then left without any."""
        spans = self.spans
        starts = spans.first[:-1]
        if not np.logical_or.reduceat(kept, starts).all():
            return None
        promises, waits = 2 * self.network.component + 1, 2 * self.network.product
        earliest = np.minimum.reduceat(np.where(kept, spans.low, spans.high.max()), starts)
        latest = np.maximum.reduceat(np.where(kept, spans.high, 0), starts)
        np.maximum.at(earliest, waits, earliest[promises])
        np.minimum.at(latest, promises, latest[waits])
        time = self.time_of_span
        kept = kept & (spans.high >= earliest[time]) & (spans.low <= latest[time])
        return kept if np.logical_or.reduceat(kept, starts).all() else None
