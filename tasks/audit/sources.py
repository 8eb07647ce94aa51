"""The machines and lanes that can fill each stock, and how they are preferred."""

from collections import defaultdict
from typing import NamedTuple

from .records import Key, Row, grouped
from .view import CaseView


class Source(NamedTuple):
    """A row of `outputs` or else of `lanes`, with the best preference that it has at any time."""

    preference: int
    output: Row | None = None
    lane: Row | None = None


def sources_by_stock(view: CaseView) -> dict[Key, list[Source]]:
    sources = defaultdict(list)
    for row in view.inputs["outputs"]:
        sources[view.machines[row.machine].node, row.product].append(Source(row.preference, output=row))
    stocks = view.scales["stocks"]
    to_sites = (lane for lane in view.steady("lanes") if view.kinds[lane.destination] == "site")
    leaving = grouped(to_sites, "origin")
    listed = grouped(view.inputs["lane_products"], "lane", "product")
    restricted = {lane for lane, _ in listed}
    loadable = {(row.vehicle, row.product) for row in view.inputs["vehicle_modes"]}
    offers = dict.fromkeys(stocks, ()) | grouped(view.inputs["supplies"], "supplier", "product")
    for (origin, product), supplies in offers.items():
        for lane in leaving.get(origin, ()):
            terms = listed.get((lane.lane, product), ())
            allowed = (terms or lane.lane not in restricted) and (lane.destination, product) in stocks
            if allowed and (lane.kind != "vehicle" or (lane.vehicle, product) in loadable):
                best = (min(row.preference for row in rows) for rows in (supplies, terms) if rows)
                sources[lane.destination, product].append(Source(max(best, default=1), lane=lane))
    return dict(sources)
