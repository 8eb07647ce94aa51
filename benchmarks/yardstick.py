"""Gives chainplan as long as a yardstick takes. Usage: python benchmarks/yardstick.py SCRIPT CASE ... [--sweeps N]

`python SCRIPT CASE SWEEPS` must print "cost C after S CPU s".
"""

import argparse
import subprocess
import sys
from pathlib import Path

from command import number, print_header, print_row, run_case

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("script", type=Path)
    parser.add_argument("cases", type=Path, nargs="+")
    parser.add_argument("--sweeps", default="1000")
    options = parser.parse_args()
    print_header("Case", "Limit, s", "Yardstick", "chainplan", "Against it", "Gap", "Search, s")
    for case in options.cases:
        words = subprocess.check_output([sys.executable, options.script, case, options.sweeps], text=True).split()
        cost = float(words[1])
        run = run_case(case, float(words[3]))
        against = "–" if run.objective is None else f"{run.objective / cost - 1:+.2%}"
        print_row(case.name, words[3], number(cost), number(run.objective), against, run.gap, f"{run.seconds:.1f}")
