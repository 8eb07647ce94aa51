"""Solves random cases in their own units and in random ones, and compares status, plan and bound.

Usage: python benchmarks/any_units.py [--cases 200] [--first 0] [--decades 6] [--time-limit SECONDS]

Each product and money get a factor from 10^-decades to 10^decades. Products that are summed share one.
"""

import argparse
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--decades", type=float, default=6)
    parser.add_argument("--time-limit", type=float, default=30)
    arguments = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    compare = import_module("units.restating").compare

    outcomes: Counter[tuple[str, str]] = Counter()
    wrong = 0
    for seed in range(arguments.first, arguments.first + arguments.cases):
        try:
            statuses, faults = compare(seed, arguments.decades, arguments.time_limit)
        except AssertionError:
            statuses = ("", "")
            faults = ["a plan failed its audit"]
        outcomes[statuses] += 1
        wrong += bool(faults)
        print(f"{outcomes.total()} done, {wrong} wrong", end="\r", file=sys.stderr)
        if faults or statuses[0] != statuses[1]:
            print(f"seed {seed}: {' and '.join(statuses)}: {'; '.join(faults[:3])}", flush=True)
    for (own, other), count in outcomes.most_common():
        print(f"{count:4} {own} in their own units, {other} restated")
    print(f"{wrong} of {arguments.cases} wrong")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
