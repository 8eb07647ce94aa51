"""Rolls random cases forward at random instants, three times each, and tallies their goods.

python benchmarks/rolling.py [--cases 200] [--first-seed 0] [--moving-end] [--everyday] [--tight-floors]
"""

import argparse
import sys
from itertools import count
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from roll.random_nights import Outcome, roll_at_random  # pyright: ignore[reportMissingImports]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="how many cases that have a first plan")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--moving-end", action="store_true", help="the horizon keeps its length, and so gains new time")
    parser.add_argument("--everyday", action="store_true", help="with lead times, order rules, shelf life and orders")
    parser.add_argument("--tight-floors", action="store_true", help="the first plan just meets a floor on everything")
    options = parser.parse_args()
    outcomes = []
    for seed in count(options.first_seed):
        try:
            outcome = roll_at_random(seed, options.moving_end, options.everyday, options.tight_floors)
        except Exception as error:  # such as a plan that the audit rejects; the other cases still count
            outcome = Outcome(faults=[repr(error)])
        if outcome.planned:
            outcomes.append(outcome)
            print(f"seed {seed}: {'; '.join(outcome.faults) or 'ok'}", flush=True)
        if len(outcomes) == options.cases:
            break
    faulty = sum(bool(outcome.faults) for outcome in outcomes)
    print(f"{len(outcomes)} cases, {sum(outcome.rolls for outcome in outcomes)} rolls, {faulty} cases with a fault")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())
