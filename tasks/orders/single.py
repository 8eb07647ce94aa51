"""A period's total as the single orders that a buyer places."""

import polars as pl

from ..order_rules import order_limits

_ROUNDING = 1e-6
_MOST_IN_A_PERIOD = 10_000  # beyond that, `max_order` is in the wrong unit, and the rows would fill the memory


def single_orders(totals: pl.DataFrame, firm: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Each `firm` order, and the rest of each total in as few orders as its rules allow. Each gets its `cost`."""
    firm = firm.filter(pl.col("quantity") > 0).sort(*key, "reference", "quantity")
    sums = firm.group_by(key).agg(firm_total=pl.sum("quantity"), exact=~pl.col("may_wait").any())
    rest = pl.col("quantity") - pl.col("firm_total").fill_null(0)
    new = totals.join(sums, on=key, how="left").filter(
        rest > _ROUNDING * pl.col("quantity"), ~pl.col("exact").fill_null(False)
    )
    new = _split(new.with_columns(quantity=rest)).with_columns(firm=False, pays=True)
    # Firm rows that cannot wait are one order to the plan, which pays its cost once.
    pays = pl.col("may_wait") | pl.struct(key).is_first_distinct()
    firm = firm.with_columns(firm=True, pays=pays).join(totals.drop("quantity"), on=key)
    cost = pl.col("quantity") * pl.col("unit_cost") + pl.col("order_cost") * pl.col("pays")
    return pl.concat([new, firm], how="diagonal").with_columns(cost=cost)


def _split(totals: pl.DataFrame) -> pl.DataFrame:
    """Full orders first. If the last would be too small, all are as even as their multiple allows."""
    if totals["max_order"].is_infinite().all():
        return totals
    names = ("min_order", "max_order", "order_multiple", "other_multiple", "whole")
    limits = order_limits(*(totals[name].cast(pl.Float64).to_numpy() for name in names))
    quantity, least, most, step, count, place = map(pl.col, ("quantity", "least", "most", "step", "count", "place"))
    needed = (quantity * (1 - _ROUNDING) / most).ceil().clip(lower_bound=1)
    last = quantity - (count - 1) * most
    steps = (quantity / step).round()
    even = pl.when(step > 0).then((steps // count + (place < steps % count)) * step).otherwise(quantity / count)
    size = pl.when(count == 1).then(quantity).when(last < least * (1 - _ROUNDING)).then(even)
    return (
        totals.with_columns(least=limits[0], most=limits[1], step=limits[2])
        .with_columns(count=pl.when(needed <= _MOST_IN_A_PERIOD).then(needed).otherwise(1).cast(pl.Int64))
        .with_columns(place=pl.int_ranges("count"))
        .explode("place")
        .with_columns(quantity=size.when(place < count - 1).then(most).otherwise(last))
    )
