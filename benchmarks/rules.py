"""What the order rules and several sites cost in time and gap. Usage: python benchmarks/rules.py [--items N] [--days N]

Each generated factory is planned by the whole command, with no time limit, beside its plain peer.
"""

import argparse
import math
import tempfile
from pathlib import Path

from command import number, print_header, print_row, run_case
from large_factory import write_large_factory

SITES = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--items", type=int, default=2000)
    parser.add_argument("--days", type=int, default=180)
    parser.add_argument("--only", choices=("orders", "sites"))
    arguments = parser.parse_args()
    items = arguments.items
    pairs = {
        "orders": {"plain": {"items": items}, "with all order rules": {"items": items, "rules": ["orders"]}},
        "sites": {"one site": {"items": SITES * items}, f"{SITES} sites": {"items": items, "sites": SITES}},
    }
    print_header("Factory", "Items at a site", "Seconds", "Against its peer", "GB", "Cost", "Gap")
    for pair in (pair for name, pair in pairs.items() if arguments.only in (None, name)):
        peer = None
        for name, shape in pair.items():
            with tempfile.TemporaryDirectory() as folder:
                run = run_case(write_large_factory(Path(folder), days=arguments.days, **shape), math.inf)
            peer = peer or run
            ratio = run.command_seconds / peer.command_seconds
            figures = (f"{run.command_seconds:.0f}", f"{ratio:.2f}", f"{run.gigabytes:.1f}", number(run.objective))
            print_row(name, f"{shape['items']:,}", *figures, run.gap)


if __name__ == "__main__":
    main()
