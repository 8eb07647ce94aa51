"""The page of a simulation: both planners' service and stock over time."""

from pathlib import Path

import polars as pl

from ..report.figure_page import BLUE, ORANGE, chart, table, tiles, write_figure_page
from .result import PLANNERS, Simulation

_LINES = dict(zip(PLANNERS, (("chainplan", BLUE), ("Plain MRP", ORANGE)), strict=True))
_TITLES = ("Lines on time", "Fill rate", "Average stock value", "Cost", "Orders changed overnight")
_SMOOTHED_DAYS = 7


def write_page(simulation: Simulation, path: Path) -> None:
    seeds = simulation.days["seed"].n_unique()
    days = simulation.days.group_by("planner", "date").agg(pl.exclude("seed").mean()).sort("date")
    figures = zip(_TITLES, simulation.side_by_side(), strict=True)
    weekly = f"Of the last {_SMOOTHED_DAYS} days."
    charts = [
        _over_time(
            days,
            _TITLES[0],
            f"Order lines that are complete on their due date. {weekly}",
            _share("lines_on_time", "lines"),
        ),
        _over_time(
            days, "Stock value", "At the end of each day, with work in progress.", pl.col("stock_value"), ",.0f"
        ),
        _over_time(
            days, _TITLES[1], f"The mean share of a line that is delivered by then. {weekly}", _share("filled", "lines")
        ),
        _over_time(days, _TITLES[4], f"In the steady zone. {weekly}", _share("orders_changed", "orders")),
    ]
    in_percent = pl.col("on_time", "fill_rate", "orders_changed") * 100
    runs = simulation.runs.with_columns(in_percent, pl.col("seed").cast(pl.String))
    cards = [
        tiles(*((title, ours, f"plain MRP {theirs}") for title, (_, ours, theirs) in figures)),
        f'<div class="columns">{"".join(charts)}</div>',
        table("Each run", "Shares are in percent.", ["Planner", "Seed", *_TITLES], runs.rows()),
    ]
    about = f"{days['date'].n_unique():,} simulated days, {'one run' if seeds == 1 else f'the mean of {seeds:,} runs'}"
    write_figure_page(path, simulation.name, about, simulation.warnings, cards)


def _share(part: str, whole: str) -> pl.Expr:
    sums = [pl.col(name).rolling_sum(_SMOOTHED_DAYS, min_samples=1) for name in (part, whole)]
    return pl.when(sums[1] > 1e-9).then(sums[0] / sums[1])


def _over_time(days: pl.DataFrame, title: str, about: str, value: pl.Expr, form: str = ".0%") -> str:
    lines = []
    for planner, (name, colour) in _LINES.items():
        points = days.filter(planner=planner).select(x=pl.col("date").cast(pl.String), y=value)
        lines.append({"name": name, "mode": "lines", "line": {"color": colour}, **points.to_dict(as_series=False)})
    axes = {"xaxis": {"type": "date", "hoverformat": "%a %e %b"}, "yaxis": {"tickformat": form, "rangemode": "tozero"}}
    return chart(title, about, lines, axes, 280)
