"""Places safety stock, beside a plain MILP in HiGHS. Usage: python benchmarks/safety_stock.py FOLDER [--seconds N]

FOLDER has a case in the short form in each subfolder. The MILP replaces each root by chords, which lie below it, so its
bound holds. Its placement is costed with the true roots. Seconds are those of the processor, after reading.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from chainplan.tasks.ingest import read_case
from chainplan.tasks.safety_stock import chain_of, check_placement, place
from chainplan.tasks.safety_stock.chain import DAY
from chainplan.tasks.safety_stock.placement import GAP, Stages
from chainplan.tasks.safety_stock.solver import Network
from chainplan.tasks.safety_stock.solver.relaxation import longest_promises
from command import print_header, print_row
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

CHORDS = 8


def plain_milp(network: Network, seconds: float) -> tuple[float, float]:
    """The cost and the bound. Columns: the promises, the waits, and for each chord its part and whether it is used."""
    size = len(network)
    longest = longest_promises(network, network.latest)
    waits = network.inbound(longest) / DAY
    lead_time = network.lead_time / DAY
    cost = [0.0] * (2 * size)
    upper = [*(longest / DAY), *waits]
    whole = [0] * (2 * size)
    rows = [
        ({size + product: 1, part: -1}, 0.0) for part, product in zip(network.component, network.product, strict=True)
    ]
    offset = 0.0
    for stage in range(size):
        most = waits[stage] + lead_time[stage]
        points = np.unique([*np.round(most * np.linspace(0, 1, CHORDS + 1)[:-1] ** 2).clip(max=most), most])
        heights = network.cost[stage] * np.sqrt(points * DAY + network.extra_time[stage])
        offset += heights[0]
        cover = {stage: 1.0, size + stage: -1.0}
        for chord, (width, rise) in enumerate(zip(np.diff(points), np.diff(heights), strict=True)):
            part = len(cost)
            cost += [rise, 0.0]
            upper += [1.0, 1.0]
            whole += [0, 1]
            cover[part] = width
            rows.append(({part + 1: 1, part: -1}, 0.0))
            if chord:
                rows.append(({part - 2: 1, part + 1: -1}, 0.0))
        rows.append((cover, lead_time[stage]))
    at, column, value = zip(*((at, *entry) for at, (row, _) in enumerate(rows) for entry in row.items()), strict=True)
    constraint = LinearConstraint(coo_array((value, (at, column))), [least for _, least in rows])
    options = {"time_limit": seconds, "mip_rel_gap": GAP}
    found = milp(cost, integrality=whole, bounds=Bounds(0, upper), constraints=constraint, options=options)
    if found.x is None:
        return np.nan, np.nan
    return network.total(np.round(found.x[:size] * DAY).astype(np.int64)), offset + found.mip_dual_bound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60.0)
    arguments = parser.parse_args()
    print_header("Case", "Items", "Cost", "Gap", "Seconds", "MILP's cost", "MILP's gap", "MILP's seconds")
    for case in sorted(path.parent for path in arguments.folder.glob("*/plan.toml")):
        chain = chain_of(read_case(case).unexpanded)
        place(chain, 0)  # which loads the kernels
        began = time.process_time()
        placement = place(chain, arguments.seconds)
        between = time.process_time()
        stages = Stages(chain)
        cost, bound = plain_milp(stages.network(stages.items["service_level"].to_numpy()), arguments.seconds)
        ours = f"{placement.objective:,.1f}", f"{placement.gap:.3%}", f"{between - began:.2f}"
        theirs = f"{cost:,.1f}", f"{1 - bound / cost:.3%}", f"{time.process_time() - between:.1f}"
        assert not check_placement(chain, placement)
        print_row(case.name, f"{chain.items.height:,}", *ours, *theirs)


if __name__ == "__main__":
    main()
