"""Forecasts in markets with no `forecast_scale`: how long each spans, and what orders leave of it."""

from calendar import monthrange
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import lru_cache
from itertools import groupby

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.declare import INSTANT, in_force_at
from ...schemas.duration import Duration
from .clock import Instants, as_times, earlier, from_wall, later, to_wall

HOLDER = ["market", "product"]
SPREAD = (pl.col("end") > pl.col("start")).fill_null(False)
CONSUMES = pl.col("kind").is_in(["order", "shipped"]).fill_null(False)
CONSUMABLE = pl.col("kind").eq_missing("forecast") & (pl.col("row") >= 0)
"""A forecast that rolling forward has carried is backlog, and its own orders have consumed it."""
ROUNDING = 1e-12

_SPAN = [*HOLDER, "start", "until"]


def forecast_spans(case: Case) -> pl.DataFrame:
    """The forecasts of the markets with no `forecast_scale`, each with the time `until` which it spans."""
    steps = case["time_scales"].select("scale", "step")
    markets = case["markets"].filter(pl.col("forecast_scale").is_null()).select(*HOLDER, "scale").unique(HOLDER)
    rows = case["demand"].filter(CONSUMABLE).join(markets, on=HOLDER, how="semi", maintain_order="left")
    dates = rows.group_by(*HOLDER, "start").agg(own_end=pl.when(SPREAD.all()).then(pl.col("end").max())).sort("start")
    dates = dates.join(markets, on=HOLDER, maintain_order="left").join(steps, "scale", "left", maintain_order="left")
    following = pl.col("start").shift(-1).over(HOLDER)
    last = following.is_null()
    dates = dates.with_columns(
        following=following,
        before=pl.when(last).then(pl.col("start").shift().over(HOLDER)),
        before_ends=pl.when(last).then(pl.col("own_end").shift().over(HOLDER)),
        step=pl.lit("1d") if case.settings.common_scale else pl.col("step").fill_null("1d"),
    )
    times = ["start", "following", "before", "before_ends"]
    kinds = dates.select(*times, "step").unique()
    zone = case.settings.timezone
    ends = [_span_end(zone, *kind) for kind in kinds.with_columns(pl.col(times).dt.epoch("us")).iter_rows()]
    kinds = kinds.with_columns(until=as_times(np.array(ends, np.int64)))
    dates = dates.join(kinds, on=[*times, "step"], nulls_equal=True).select(_SPAN)
    rows = rows.join(dates, on=[*HOLDER, "start"], maintain_order="left")
    return rows.with_columns(until=pl.when(SPREAD).then("end").otherwise("until"))


def net_forecasts(case: Case) -> pl.DataFrame:
    """Those forecasts after orders have consumed them. What is left of one that has begun with no `end` is due now."""
    rows = forecast_spans(case)
    if rows.is_empty():
        return rows.drop("until")
    start = pl.lit(case.settings.start, INSTANT)
    spans = rows.group_by(_SPAN).agg(total=pl.col("quantity").sort().sum()).filter(pl.col("total") > 0).sort(_SPAN)
    spans = spans.with_columns(left=pl.Series(_left_by_orders(case, spans), dtype=pl.Float64))
    length = (pl.col("until") - pl.col("start")).dt.total_microseconds()
    ahead = (pl.col("until") - start).dt.total_microseconds() / length
    is_running = (pl.col("start") <= start) & (start < pl.col("until"))
    # `forecast_consumed` comes off what these still ask for.
    opening = case["markets"].filter(in_force_at(case.settings.start)).select(*HOLDER, "forecast_consumed")
    spans = spans.join(opening, on=HOLDER, how="left", maintain_order="left")
    asked = (pl.col("left") * ahead).filter(is_running).sum().over(HOLDER)
    rest = (1 - pl.col("forecast_consumed").fill_null(0.0) / asked).clip(lower_bound=0)
    left = pl.col("left") * pl.when(is_running, asked > 0).then(rest).otherwise(1.0)
    spans = spans.select(*_SPAN, "total", left=pl.when(left > ROUNDING * pl.col("total")).then(left).otherwise(0.0))
    quantity = pl.col("quantity")
    net = pl.when(pl.col("left") != pl.col("total")).then(quantity * pl.col("left") / pl.col("total"))
    rows = rows.join(spans, on=_SPAN, how="left", maintain_order="left").with_columns(quantity=net.otherwise(quantity))
    has_begun = is_running & ~SPREAD
    return rows.with_columns(
        quantity=pl.when(has_begun).then(quantity * ahead).otherwise(quantity),
        start=pl.when(has_begun).then(start).otherwise("start"),
    ).select(case["demand"].columns)


def _span_end(
    zone: str, start: int, following: int | None, before: int | None, before_ends: int | None, step: str
) -> int:
    """Forecasts for the last day of each month leave no gap between them."""
    wall = to_wall(start, zone)
    if following is None and before is None:
        if step.endswith("mo"):
            return from_wall(_months_later(wall, int(step[:-2])), zone)
        return int(later(np.array([start]), Duration.parse(step), zone)[0])
    neighbour = to_wall(following or before or 0, zone)
    month = _months_later(wall, 1)
    if _ends_a_month(wall) and _ends_a_month(neighbour):
        month = month.replace(day=monthrange(month.year, month.month)[1])
    if following is not None:
        return min(following, from_wall(month, zone))
    ends = wall if before_ends is None else to_wall(before_ends, zone)
    if ends >= _months_later(neighbour, 1):
        return from_wall(month, zone)
    return max(from_wall(min(wall + (ends - neighbour), month), zone), start + 1)


@lru_cache(maxsize=4096)
def _months_later(wall: datetime, months: int) -> datetime:
    return pl.Series([wall]).dt.offset_by(f"{months}mo")[0]


def _ends_a_month(wall: datetime) -> bool:
    return wall.day == monthrange(wall.year, wall.month)[1]


def _left_by_orders(case: Case, spans: pl.DataFrame) -> list[float]:
    """`spans` are sorted. Each order looks only at those from the `first` to the `last` that it can reach."""
    left = spans["total"].to_list()
    orders = _orders(case, spans)
    if orders.is_empty():
        return left
    spans = spans.with_row_index("position").with_columns(reach=pl.col("until").cum_max().over(HOLDER))
    firsts = spans.group_by(*HOLDER, since="reach").agg(first=pl.col("position").min()).sort("since")
    lasts = spans.group_by(*HOLDER, till="start").agg(last=pl.col("position").max()).sort("till")
    orders = orders.sort("since").join_asof(firsts, on="since", by=HOLDER, strategy="forward", check_sortedness=False)
    orders = orders.sort("till").join_asof(lasts, on="till", by=HOLDER, check_sortedness=False)
    orders = orders.filter(pl.col("first") <= pl.col("last")).sort("due")
    starts, ends = (spans[name].dt.epoch("us").to_list() for name in ("start", "until"))
    columns = orders.select(pl.col("due", "since").dt.epoch("us"), "quantity", "first", "last")
    for due, since, quantity, first, last in columns.iter_rows():
        near = range(first, last + 1)
        quantity = _consume(left, [span for span in near if starts[span] <= due < ends[span]], quantity)
        if quantity and (first < last or not starts[first] <= due < ends[first]):
            past = sorted((span for span in near if since <= ends[span] <= due), key=lambda span: -ends[span])
            coming = (span for span in near if due < starts[span])
            for equally_near in (*_in_groups(past, ends), *_in_groups(coming, starts)):
                quantity = _consume(left, equally_near, quantity)
    return left


def _in_groups(spans: Iterable[int], times: list[int]) -> list[list[int]]:
    return [list(same) for _, same in groupby(spans, times.__getitem__)]


def _consume(left: list[float], spans: list[int], quantity: float) -> float:
    """Takes from each in proportion, and returns what is left of the order."""
    there = sum(left[span] for span in spans)
    taken = min(there, quantity)
    for span in spans if taken else ():
        left[span] = (there - taken) * (left[span] / there)
    return quantity - taken


def _orders(case: Case, spans: pl.DataFrame) -> pl.DataFrame:
    """What is `due` at each time. It reaches the spans that end from `since` on, and start up to `till`."""
    rows = case["demand"].filter(CONSUMES, pl.col("quantity") > 0).join(spans, on=HOLDER, how="semi")
    rows = pl.concat([rows.filter(~SPREAD).select(*HOLDER, "quantity", due="start"), _cut(rows.filter(SPREAD), spans)])
    orders = rows.group_by(*HOLDER, "due").agg(pl.col("quantity").sort().sum())
    windows = case["markets"].select(*HOLDER, "consume_backward", "consume_forward").unique(HOLDER)
    orders = orders.join(windows, on=HOLDER)
    zone = case.settings.timezone
    orders = _with_limit(orders, "consume_backward", "since", earlier, zone)
    orders = _with_limit(orders, "consume_forward", "till", later, zone)
    just_after = pl.col("due") + pl.duration(microseconds=1)
    return orders.with_columns(pl.col("since").fill_null(just_after), pl.col("till").fill_null(pl.col("due")))


def _with_limit(
    orders: pl.DataFrame, window: str, name: str, move: Callable[[Instants, Duration, str], Instants], zone: str
) -> pl.DataFrame:
    """Empty where there is no window."""
    times = orders.select(window, "due").filter(pl.col(window) != "0m").unique()
    parts = [times.clear().with_columns(pl.lit(None, INSTANT).alias(name))]
    for (length,), part in times.group_by(window):
        moved = move(part["due"].dt.epoch("us").to_numpy(), Duration.parse(str(length)), zone)
        parts.append(part.with_columns(as_times(moved).alias(name)))
    return orders.join(pl.concat(parts), on=[window, "due"], how="left")


def _cut(spread: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """An order with an `end` is cut wherever a span begins or ends, and each piece is due at its own start."""
    spread = spread.select(*HOLDER, "start", "end", "quantity").with_row_index("order")
    edges = pl.concat(spans.select(*HOLDER, due=edge) for edge in ("start", "until")).unique()
    inside = spread.join(edges, on=HOLDER).filter(pl.col("due").is_between("start", "end", "none"))
    pieces = pl.concat([spread.with_columns(due="start"), inside]).sort("order", "due")
    length = pl.col("due").shift(-1).over("order").fill_null(pl.col("end")) - pl.col("due")
    share = length.dt.total_microseconds() / (pl.col("end") - pl.col("start")).dt.total_microseconds()
    return pieces.select(*HOLDER, pl.col("quantity") * share, "due")
