"""The hours that work under way still needs. They are taken off the work centres, as dated rows of `resources`."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from .fitting import Shop
from .work import Work

_NOISE = 1e-9


def without_booked_hours(short: Case, work: Work, shop: Shop) -> Work:
    names = work.centres.select("work_centre", "resource", centre_site="site")
    rows = short["booked_hours"].filter(pl.col("hours") > 0)
    rows = rows.join(names, on=["work_centre", "centre_site"], nulls_equal=True).sort("resource", "until", "hours")
    bookings = rows.group_by("resource", maintain_order=True).agg("hours", pl.col("until").dt.epoch("us"))
    dated = []
    for resource, hours, until in bookings.iter_rows():
        boundaries = shop.real.boundaries
        free = _free_shares(shop.real.regular(resource), hours, np.searchsorted(boundaries, until))
        firsts = np.flatnonzero(np.diff(free, prepend=np.nan) != 0)
        since = pl.Series(boundaries[firsts]).cast(INSTANT)
        dated.append(pl.DataFrame({"resource": resource, "free": free[firsts], "valid_from": since}))
    if not dated:
        return work
    spans = pl.concat(dated).filter(pl.col("valid_from") < short.settings.end)
    spans = spans.with_columns(
        pl.when(~pl.col("resource").is_first_distinct()).then("valid_from"),
        valid_to=pl.col("valid_from").shift(-1).over("resource"),
    )
    centres = work.centres.join(spans, on="resource", how="left", maintain_order="left_right")
    centres = centres.with_columns(pl.col("hours_per_day") * pl.col("free").fill_null(1.0)).drop("free")
    return replace(work, centres=centres)


def _free_shares(regular: NDArray[np.float64], hours: list[float], ends: NDArray[np.intp]) -> NDArray[np.float64]:
    """Of each bucket's `regular` hours. A booking is spread over the buckets before its end, or else comes first.

    What a bucket cannot hold goes on to the next.
    """
    booked = np.zeros(len(regular))
    for amount, end in zip(hours, ends, strict=True):
        if total := regular[:end].sum():
            booked[:end] += amount * regular[:end] / total
        else:
            booked[0] += amount
    # The hours that have stayed free so far never become fewer.
    free = np.diff(np.maximum.accumulate((regular - booked).cumsum().clip(0)), prepend=0.0)
    return np.where(regular > _NOISE, free / regular.clip(_NOISE), 1.0).round(9)
