"""Simulates nightly planning beside plain MRP. Usage: python benchmarks/simulation.py [CASE] [OPTIONS]

With no CASE it takes a generated factory of 200 items that orders once a week, and whose busiest work centre is loaded
to 90%. `daily_deviation` becomes half of the mean daily forecast, `delivery_time` 3 days, and `lead_time_deviation` a
fifth of a purchase's lead time. `--stocks` replaces the case's safety stocks. Seconds are those of the processor.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import polars as pl
from chainplan.schemas.duration import Duration
from chainplan.tasks.ingest import RawCase, read_case
from chainplan.tasks.safety_stock import chain_of, place
from chainplan.tasks.safety_stock.placement import Stages
from chainplan.tasks.simulate import Chance, Nights, Opening, Simulation, plain_mrp, play
from command import print_header, print_row
from large_factory import LOAD, write_large_factory

BUSIEST_LOAD = 0.9


def factory(items: int) -> RawCase:
    with tempfile.TemporaryDirectory() as folder:
        case = write_large_factory(Path(folder), items, days=200)
        written = read_case(case, settings={"end": "13w", "order_period": "1w", "holding_rate": 0.25}).unexpanded
    hours = pl.col("hours_per_day") * pl.when(work_centre="W1-0").then(LOAD / BUSIEST_LOAD).otherwise(1)
    week = pl.when(kind="forecast").then(pl.col("start") + timedelta(weeks=1))
    changed = {
        "work_centres": written.tables["work_centres"].with_columns(hours),
        "demand": written.tables["demand"].with_columns(end=week),
    }
    return replace(written, tables={**written.tables, **changed})


def uncertain(written: RawCase) -> RawCase:
    forecasts = written.tables["demand"].filter(kind="forecast")
    days = (forecasts["end"].max() - forecasts["start"].min()).days
    deviations = forecasts.group_by("product").agg(daily_deviation=pl.sum("quantity") / days / 2)
    items = written.tables["items"].join(deviations, on="product", how="left", maintain_order="left")
    fifths = [f"{Duration.parse(text or '0m').nominal_seconds // 300}m" for text in items["lead_time"]]
    items = items.with_columns(
        delivery_time=pl.lit("3d"), lead_time_deviation=pl.when(source="buy").then(pl.Series(fifths))
    )
    return replace(written, tables={**written.tables, "items": items})


def with_stocks(written: RawCase, where: str) -> RawCase:
    """`every_level`: each item covers its own lead time, and promises its goods at once."""
    chain = chain_of(written)
    if where == "placed":
        stocks = place(chain, math.inf).safety_stocks
    else:
        stages = Stages(chain)
        own = stages.stocks(stages.items["service_level"].to_numpy(), stages.items["lead_time"].to_numpy())
        stocks = stages.items.select("product", safety_stock=own)
    return replace(
        written, tables={**written.tables, "safety_stocks": stocks.with_columns(row=pl.int_range(pl.len()) + 1)}
    )


def timed(planner: Callable, seconds: list[float]) -> Callable:
    def plan(*arguments: object) -> object:
        began = time.process_time()
        advice = planner(*arguments)
        seconds.append(time.process_time() - began)
        return advice

    return plan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", type=Path, nargs="?")
    parser.add_argument("--items", type=int, default=200)
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--stocks", choices=("placed", "every_level"))
    parser.add_argument("--without-order-costs", action="store_true")
    arguments = parser.parse_args()
    written = uncertain(read_case(arguments.case).unexpanded if arguments.case else factory(arguments.items))
    if arguments.without_order_costs:
        items = written.tables["items"].with_columns(order_cost=0.0)
        written = replace(written, tables={**written.tables, "items": items})
    opening = Opening.of(with_stocks(written, arguments.stocks) if arguments.stocks else written, arguments.days)
    played = []
    for seed in arguments.seeds:
        nights = Nights(opening.written)
        for name, planner in (("chainplan", nights), ("mrp", plain_mrp)):
            seconds: list[float] = []
            days = play(opening, opening.erp(Chance(seed, {})), timed(planner, seconds))
            played.append(days.with_columns(planner=pl.lit(name), seed=seed))
            print(
                f"Seed {seed}, {name}: {sum(seconds):.1f} s, of which the first night took {seconds[0]:.1f}", flush=True
            )
        for reason, count in nights.failures.items():
            print(f"No plan on {count} nights, as {reason}")
    print_header("Measure", "chainplan", "Plain MRP")
    for row in Simulation(written.settings.name, pl.concat(played), ()).side_by_side():
        print_row(*row)


if __name__ == "__main__":
    main()
