"""Where the short form's horizon ends, and what its buckets do to lead times."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import numpy as np
import polars as pl

from ....schemas.case import Case, Finding, InvalidCase
from ....schemas.duration import Duration
from ....schemas.limits import MAX_PERIODS, MAX_ROW_PERIODS
from ....schemas.short_form import AFTER_LAST_DEMAND, ITEMS
from ...timescales.clock import HOUR, instant, later, to_moment
from ..findings import flagged, shown
from .buckets import Buckets


def default_end(short: Case, buckets: Buckets) -> datetime:
    """Four weeks after the last demand, or after the start. Raises `InvalidCase` if no horizon can be so long."""
    demand = short["demand"].with_columns(last=pl.max_horizontal("start", "end"))
    last = max([short.settings.start, *demand["last"].top_k(1)])
    end = int(
        later(np.array([min(instant(last), buckets.furthest)]), Duration.parse(AFTER_LAST_DEMAND), buckets.zone)[0]
    )
    if end > _furthest_end(short, buckets) and last > short.settings.start:
        row = demand.filter(last=last).head(1)
        reason = "is the last demand, and lies too far ahead for a plan to reach; correct it, or give the setting end"
        raise InvalidCase(list(flagged(short, "demand", row, "start" if row["start"][0] == last else "end", reason)))
    return to_moment(end)


def past_longest_chain(short: Case, buckets: Buckets, settings_from: str) -> tuple[datetime, list[Finding]]:
    """An end that leaves a bucket in which to deliver each demanded item, if all of it must be bought and made."""
    end = short.settings.end
    demanded = short["demand"].filter(pl.col("quantity") > 0)["product"].unique().sort().to_list()
    earliest = _earliest_buckets(short, buckets, demanded)
    slow = [item for item in demanded if earliest[item] >= instant(end)]
    furthest = _furthest_end(short, buckets)
    ends = {item: buckets.holding(earliest[item])[1] for item in slow}
    hopeless = short[ITEMS].filter(pl.col("product").is_in([item for item in slow if ends[item] > furthest]))
    reason = "takes longer to buy and make than a plan can reach, so the end does not move for it"
    warnings = list(flagged(short, ITEMS, hopeless, "product", reason))
    slowest = max((item for item in slow if ends[item] <= furthest), key=ends.__getitem__, default=None)
    if slowest is None:
        return end, warnings
    moved = to_moment(ends[slowest])
    reason = (
        f"moves to {shown(moved, short)}, because the lead times of {slowest!r} and of what goes into it "
        f"last until {shown(to_moment(earliest[slowest]), short)}. Demand in the added time counts"
    )
    return moved, [Finding(settings_from, None, "end", shown(end, short), reason), *warnings]


def rounded_lead_times(short: Case, buckets: Buckets, settings_from: str) -> Iterator[Finding]:
    """One warning for a bucket of more than a day."""
    if buckets.length <= 24 * HOUR:
        return
    items = short[ITEMS].filter(pl.col("source") != "phantom")
    uneven = [lead_time for lead_time in items["lead_time"].unique() if buckets.rounds_up(lead_time)]
    rounded = items.filter(pl.col("lead_time").is_in(uneven))
    if rounded.height:
        product, lead_time = rounded.select("product", "lead_time").row(0)
        reason = (
            f"rounds up {rounded.height:,} lead time{'s' * (rounded.height > 1)} to whole buckets, "
            f"such as the {lead_time} of {product!r}; leave it out to plan by the day"
        )
        yield Finding(settings_from, None, "bucket", buckets.written, reason)


def _furthest_end(short: Case, buckets: Buckets) -> int:
    periods = min(MAX_PERIODS, MAX_ROW_PERIODS // short[ITEMS].height)
    return min(buckets.furthest, buckets.start + periods * buckets.length)


def _earliest_buckets(short: Case, buckets: Buckets, items: list[str]) -> dict[str, int]:
    """The start of the first bucket in which each of them can be used, with no stock and no open orders."""
    terms = {item: rest for item, *rest in short[ITEMS].select("product", "source", "lead_time").iter_rows()}
    parts = defaultdict(list)
    for product, component in short["bom"].filter(pl.col("quantity") > 0).select("product", "component").iter_rows():
        if terms[product][0] != "buy":
            parts[product].append(component)
    earliest: dict[str, int] = {}
    for item in _components_first(items, parts):
        source, lead_time = terms[item]
        # A component that has no time yet closes a cycle, which only stock can begin.
        ready = max((earliest.get(part, buckets.start) for part in parts[item]), default=buckets.start)
        if source == "buy":
            ready = buckets.first_purchase(lead_time)
        elif source == "make":
            ready = buckets.next_start(buckets.after(buckets.first_open(ready), lead_time))
        earliest[item] = ready
    return earliest


def _components_first(items: list[str], parts: dict[str, list[str]]) -> Iterator[str]:
    """Depth first, so that a cycle of recipes is cut where it closes."""
    seen = set()
    waiting = [(item, False) for item in items]
    while waiting:
        item, has_parts = waiting.pop()
        if has_parts:
            yield item
        elif item not in seen:
            seen.add(item)
            waiting.append((item, True))
            waiting += ((part, False) for part in sorted(parts[item]) if part not in seen)
