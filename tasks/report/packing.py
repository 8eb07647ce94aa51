"""Frames as compact JSON of bounded size, with a note of all that did not fit."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl
import polars.selectors as cs

Json = dict[str, Any]

NOISE = 1e-6
"""Quantities below this are the solver's rounding."""


@dataclass(frozen=True)
class Limits:
    rows: int = 10_000
    """Of each list: flows, shortages, bottlenecks, stocks, markets, machines, resources, lanes."""
    messages: int = 1_000
    points: int = 250_000
    """Periods or bars of one kind of chart, over all its series."""
    periods: int = 9_000
    """Of one series: a year of hours."""
    orders: int = 300_000
    cells: int = 600_000
    """Periods of all planning grids."""
    runs: int = 20
    characters: int = 1_000


LIMITS = Limits()


def plain(frame: pl.DataFrame) -> pl.DataFrame:
    """Times as epoch seconds, and numbers with no more digits than the page shows. No limit becomes null."""
    number = cs.float()
    return frame.with_columns(
        cs.datetime().dt.epoch("s"),
        pl.when(number.abs() < 1)
        .then(number.round(9).round_sig_figs(4))
        .when(number.is_finite())
        .then(number.round(3)),
    )


def pack(frame: pl.DataFrame) -> Json:
    return {"columns": frame.columns, "rows": plain(frame).rows()}


def pack_columns(frame: pl.DataFrame) -> Json:
    """For long lists, which keep their digits. Text and times repeat, so the rows hold a place among the distinct."""
    packed = {}
    for column in frame.with_columns(cs.datetime().dt.epoch("s"), cs.float().round_sig_figs(12)):
        if not column.count():
            continue
        if frame[column.name].dtype.is_numeric() or column.dtype.is_nested():
            packed[column.name] = {"cells": column.to_list()}
        else:
            places = column.rank("dense").fill_null(0)
            packed[column.name] = {"cells": places.to_list(), "values": [None, *column.drop_nulls().unique().sort()]}
    return {"length": frame.height, "by_column": packed}


def clipped(*columns: str) -> pl.Expr:
    text = pl.col(columns).cast(pl.String)
    limit = LIMITS.characters
    return pl.when(text.str.len_chars() > limit).then(text.str.head(limit) + "…").otherwise(text)


@dataclass
class Budget:
    """Cuts what is too long, and keeps the notes that the page shows in each section."""

    notes: list[Json] = field(default_factory=list)
    grids: dict[tuple[int, ...], int] = field(default_factory=dict)

    def note(self, section: str, text: str) -> None:
        self.notes.append({"section": section, "text": text})

    def head(self, frame: pl.DataFrame, limit: int, section: str, what: str, tables: str) -> pl.DataFrame:
        """`frame` comes with its most important rows first, and `what` says which those are."""
        if frame.height > limit:
            self.note(section, f"This page holds {limit:,} of {frame.height:,} {what}. The lake has all, in {tables}.")
        return frame.head(limit)

    def series(
        self, heads: pl.DataFrame, points: pl.DataFrame, keys: list[str], section: str, what: str, tables: str
    ) -> pl.DataFrame:
        """The first `heads` that fit, each with its `points` as lists in the order of their `start`.

        Series that differ only in their `run` are kept or left out together.
        """
        joined = heads.join(points.group_by(keys).len("size"), on=keys, how="left", maintain_order="left")
        sizes = joined["size"].fill_null(0)
        so_far = pl.col("size").fill_null(0).clip(upper_bound=LIMITS.periods).cum_sum()
        marked = joined.with_columns(fits=(so_far <= LIMITS.points) & (pl.int_range(pl.len()) < LIMITS.rows))
        fitting = marked.select(pl.col("fits").all().over(key for key in keys if key != "run").sum()).item()
        kept = self.head(joined, fitting, section, what, tables)
        if cut := int((sizes.head(kept.height) > LIMITS.periods).sum()):
            self.note(section, f"{cut:,} series here stop after {LIMITS.periods:,} entries. The rest is in {tables}.")
        shown = plain(points.join(kept, on=keys, how="semi", maintain_order="left").sort("start", maintain_order=True))
        kept = kept.join(shown.group_by(keys).agg(pl.all()), on=keys, how="left", maintain_order="left")
        lists = pl.col(name for name in points.columns if name not in keys)
        return kept.drop("size").with_columns(lists.fill_null([]).list.head(LIMITS.periods))

    def on_grids(self, series: pl.DataFrame) -> pl.DataFrame:
        """Replaces back-to-back `start` and `end` lists by the number of a list of boundaries that series share."""
        boundaries = series.select(pl.col("start").list.concat(pl.col("end").list.tail(1)))["start"].to_list()
        numbers = [self.grids.setdefault(tuple(grid), len(self.grids)) for grid in boundaries]
        return series.drop("start", "end").with_columns(grid=pl.Series(numbers, dtype=pl.Int64))
