"""The page of a placement: the network with where stock is held, and cost against service level."""

from pathlib import Path

import numpy as np
import polars as pl

from ...schemas.short_form import SITE
from ..report.figure_page import BLUE, GREY, Json, chart, literal, number, table, tiles, write_figure_page
from .chain import Chain
from .placement import Placement

_MOST_ITEMS = 2_500
_MOST_ARCS = 4_000
_MOST_NAMES = 20
"""In one column of the network."""
_MOST_CHANGES = 200


def write_page(chain: Chain, placement: Placement, path: Path) -> None:
    items = placement.items
    holding = int((items["safety_stock"] > 0).sum())
    figures = tiles(
        ("Proposed holding cost", number(items["cost"].sum()), "a year"),
        ("Today's holding cost", number(items["cost_today"].sum()), "a year"),
        (
            "Items that hold stock",
            f"{holding:,} of {items.height:,}",
            f"today {(items['safety_stock_today'] > 0).sum():,}",
        ),
        ("Proven gap", f"{placement.gap:.2%}", placement.status),
    )
    site = ["site"] if items["site"].count() else []
    changes = placement.changes.head(_MOST_CHANGES).select(
        "product", *site, "service_time", "safety_stock_today", "safety_stock", "cost_today", "cost"
    )
    header = ["Item", *map(str.title, site), "Promises, days", "Stock today", "Proposed", "Cost today", "Proposed cost"]
    about = f"{changes.height:,} of the {placement.changes.height:,} items that change. Costs are for a year."
    cards = [
        figures,
        _network(chain, placement),
        _costs(placement),
        table("The largest changes", about, header, changes.rows()),
    ]
    write_figure_page(path, placement.name, "Where to hold safety stock", placement.warnings, cards)


def _costs(placement: Placement) -> str:
    costs = placement.costs
    lines = [
        {"name": name, "x": costs["service_level"].to_list(), "y": costs[column].to_list(), "line": {"color": colour}}
        for name, column, colour in (("As placed", "placed", BLUE), ("At every level", "every_level", GREY))
    ]
    layout = {
        "xaxis": {"tickformat": ".0%", "hoverformat": ".1%"},
        "yaxis": {"rangemode": "tozero", "hoverformat": ",.0f"},
    }
    return chart("Cost against service level", "The yearly holding cost, if all items had one level.", lines, layout)


def _network(chain: Chain, placement: Placement) -> str:
    answers = placement.items.with_columns(pl.col("site").fill_null(SITE))
    name = pl.when(site=SITE).then("product").otherwise(pl.format("{} at {}", "product", "site"))
    items = chain.items.select("stage", "product", "site", name=name).join(answers, on=["product", "site"], how="left")
    items = (
        items.with_columns(pl.selectors.float().fill_null(0.0)).top_k(_MOST_ITEMS, by=["cost", "stage"]).sort("stage")
    )
    shown = items["stage"].cast(pl.Int64).implode()
    arcs = chain.uses.filter(pl.col("component").is_in(shown), pl.col("product").is_in(shown))
    x, y = _positions(chain, items["stage"].to_list())
    items = items.with_columns(x=x[items["stage"]], y=y[items["stage"]]).with_columns(beside=pl.len().over("x"))
    about = "Goods flow from left to right. A dot's area is its holding cost. An item without stock passes its wait on."
    if items.height < chain.items.height:
        about += f" These are the {items.height:,} dearest of {chain.items.height:,} items."
    if arcs.height > _MOST_ARCS:
        about += f" {_MOST_ARCS:,} of the {arcs.height:,} links are drawn."
        arcs = arcs.sample(_MOST_ARCS, seed=0)
    ends = arcs.select("component", "product").rows()
    links = {
        "x": [at for pair in ends for at in (*x[list(pair)].tolist(), None)],
        "y": [at for pair in ends for at in (*y[list(pair)].round(4).tolist(), None)],
        "mode": "lines",
        "line": {"color": GREY, "width": 1},
        "opacity": 0.6 if arcs.height < 300 else 0.25,
        "hoverinfo": "skip",
        "showlegend": False,
    }
    holds = pl.col("safety_stock") > 0
    items = items.with_columns(size=(26 * (pl.col("cost") / pl.max("cost")).sqrt()).fill_nan(0).clip(lower_bound=5))
    dots = [_dots(items.filter(~holds), "Holds none", "#fff"), _dots(items.filter(holds), "Holds safety stock", BLUE)]
    layout = {
        "xaxis": {"visible": False, "range": [x.min() - 0.3, x.max() + 0.3]},
        "yaxis": {"visible": False, "range": [1.02, -0.04]},
        "hovermode": "closest",
    }
    height = int(np.clip(44 * items["beside"].to_numpy().max() + 80, 260, 900))
    return chart("Where stock is held", about, [links, *dots], layout, height)


def _dots(items: pl.DataFrame, legend: str, colour: str) -> Json:
    rows = items.to_dicts()
    return {
        "name": legend,
        "x": items["x"].to_list(),
        "y": items["y"].round(4).to_list(),
        "mode": "markers+text",
        "text": [literal(row["name"][:28]) if row["beside"] <= _MOST_NAMES else "" for row in rows],
        "textposition": "top center",
        "hoverinfo": "text",
        "hovertext": [
            f"<b>{literal(row['name'])}</b><br>Safety stock {number(row['safety_stock'])}, "
            f"for {number(row['cost'])} a year"
            f"<br>Promises {number(row['service_time'])} days, and covers {number(row['net_time'])}"
            for row in rows
        ],
        "marker": {"size": items["size"].round(1).to_list(), "color": colour, "line": {"color": BLUE, "width": 1}},
    }


def _positions(chain: Chain, shown: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each item stands left of all that it goes into, and as near to their height as its column allows."""
    size = chain.items.height
    products: list[list[int]] = [[] for _ in range(size)]
    for component, product, _ in chain.uses.iter_rows():
        products[component].append(product)
    x = np.zeros(size, int)
    for stage in reversed(range(size)):
        x[stage] = min((x[product] - 1 for product in products[stage]), default=0)
    y = np.full(size, 0.5)
    for column in range(0, x.min() - 1, -1):
        stages = [stage for stage in shown if x[stage] == column]
        stages.sort(key=lambda stage: y[products[stage]].mean() if products[stage] else 0.0)
        y[stages] = (np.arange(len(stages)) + 0.5) / max(len(stages), 1)
    return x, y
