"""Writes another seed of a case in CSV files: the same network, with each cost, rate, stock and demand drawn anew.

Usage: python benchmarks/reseed.py CASE NEW_FOLDER --seed N
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
import polars as pl

SPREAD = 0.2
"""The largest share by which a number moves."""

# The columns of one group share a factor in each row, so a stock still fits and a market keeps its highest price.
DRAWN = {
    "demand": [("quantity", "slope")],
    "lanes": [("fixed_cost",), ("unit_cost",)],
    "modes": [("setup_cost",)],
    "outputs": [("rate_per_hour",), ("unit_cost",)],
    "stocks": [("initial", "capacity"), ("holding_cost_per_day",)],
    "supplies": [("unit_cost",), ("capacity_per_day",)],
    "vehicle_modes": [("capacity",)],
}


def reseed(case: Path, folder: Path, seed: int) -> None:
    random = np.random.default_rng(seed)
    folder.mkdir(parents=True)
    for source in sorted(case.iterdir()):
        if source.suffix != ".csv" or source.stem not in DRAWN:
            shutil.copyfile(source, folder / source.name)
            continue
        frame = pl.read_csv(source, infer_schema=False)
        for group in DRAWN[source.stem]:
            factors = pl.Series(random.uniform(1 - SPREAD, 1 + SPREAD, frame.height))
            columns = [name for name in group if name in frame.columns]
            frame = frame.with_columns((pl.col(columns).cast(pl.Float64) * factors).round_sig_figs(4))
        frame.write_csv(folder / source.name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, required=True)
    options = parser.parse_args()
    reseed(options.case, options.folder, options.seed)


if __name__ == "__main__":
    main()
