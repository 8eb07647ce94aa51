"""Times the opening of a report in Chromium, searches for items, and checks their planning grids.

    python3 run.py python benchmarks/report_opening.py LAKE|REPORT.html [--run RUN] [--items N] [--repeats N]

Given a lake, it writes the run's report and compares each grid with `inventory`. Given a page, it checks that each
grid adds up. The page is open when all that is in view has been drawn and painted. Each opening has a new browser.
"""

import argparse
import random
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import polars as pl
from chainplan.flows import Lake
from chainplan.flows.cli.report import stored_view
from chainplan.tasks.report import write_report
from playwright.sync_api import Page, sync_playwright

Grid = dict[str, list[float]]

LIMIT_SECONDS = 3
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--no-first-run"]
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now()))))"
GRIDS = """tables => tables.map(table => [
    table.closest(".card").querySelector("h3")?.textContent.slice(3) ?? "site",
    [...table.tBodies[0].rows].map(row => [...row.cells].map(cell => cell.textContent)),
])"""


def open_page(page: Page, path: Path) -> float:
    """Seconds from the start of the navigation."""
    page.goto(path.resolve().as_uri())
    while True:
        page.wait_for_selector("body[aria-busy=false]")
        milliseconds = page.evaluate(PAINTED)
        if page.get_attribute("body", "aria-busy") == "false":
            return milliseconds / 1000


def find_item(page: Page, product: str) -> None:
    page.fill("#item-search", product)
    page.press("#item-search", "Enter")
    page.wait_for_function("name => document.querySelector('h3.item').firstChild.textContent === name", arg=product)


def shown_grids(page: Page) -> dict[str, Grid]:
    """For each site, the numbers of each line."""

    def number(text: str) -> float:
        return float(text.replace(",", "").replace("−", "-") or 0)

    tables = page.eval_on_selector_all("#item .grid", GRIDS)
    return {site: {title: [number(cell) for cell in cells] for title, *cells in lines} for site, lines in tables}


def faults_of(grid: Grid, inventory: pl.DataFrame | None = None) -> list[str]:
    def total(sign: str) -> list[float]:
        lines = (cells for title, cells in grid.items() if title.startswith(sign))
        return [sum(cells) for cells in zip(*lines, strict=True)]

    shown = {"opening": grid["Opening stock"], "inflow": total("+"), "outflow": total("−")}
    balance = [level + came - left for level, came, left in zip(*shown.values(), strict=True)]
    pairs: dict[str, tuple[list[float], list[float]]] = {"the balance": (grid["Closing stock"], balance)}
    if inventory is not None:
        stored = inventory.with_columns(inventory["outflow"] + inventory["expired"].fill_null(0)).head(len(balance))
        shown["closing"] = grid["Closing stock"]
        pairs |= {name: (cells, stored[name].to_list()) for name, cells in shown.items()}
    # Each of up to ten lines is rounded to three decimals.
    faults = [name for name, pair in pairs.items() if any(abs(a - b) > 0.005 for a, b in zip(*pair, strict=True))]
    return faults + [f"{title} is negative" for title, cells in grid.items() if min(cells) < -0.005]


def check_items(page: Page, count: int, inventory: pl.DataFrame | None) -> list[str]:
    products = page.evaluate("[...new Set(DATA.item_grids.map(grid => grid.product))]")
    faults = []
    seconds = []
    grids = 0
    for product in random.Random(1).sample(products, min(count, len(products))):
        began = time.perf_counter()
        find_item(page, product)
        seconds.append(time.perf_counter() - began)
        for site, grid in shown_grids(page).items():
            rows = None if inventory is None else inventory.filter(node=site, product=product).sort("start")
            faults += (f"{product} at {site}: {fault}" for fault in faults_of(grid, rows))
            grids += 1
    if not grids:
        return ["the page shows no grid"]
    if inventory is not None and set(products) != set(inventory["product"]):
        faults.append("some stocked items have no grid")
    print(f"Found {len(seconds)} of {len(products):,} items, in a median of {statistics.median(seconds):.2f} s each")
    print(f"Checked {grids} grids {'for their balance' if inventory is None else 'against the lake'}")
    return faults


def measure(path: Path, args: argparse.Namespace, inventory: pl.DataFrame | None) -> list[str]:
    executable = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    seconds = []
    faults = []
    with sync_playwright() as driver:
        for repeat in range(args.repeats):
            browser = driver.chromium.launch(executable_path=executable, args=QUIET)
            page = browser.new_page(viewport={"width": 1360, "height": 900})
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
            seconds.append(open_page(page, path))
            if repeat == 0:
                faults.extend(check_items(page, args.items, inventory))
            browser.close()
    median = statistics.median(seconds)
    each = ", ".join(f"{one:.2f}" for one in seconds)
    print(f"{path.stat().st_size / 1e6:.1f} MB open in a median of {median:.2f} s ({each})")
    return faults + [f"it takes more than {LIMIT_SECONDS} s to open"] * (median > LIMIT_SECONDS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path, help="a lake, or a report")
    parser.add_argument("--run", default="latest")
    parser.add_argument("--items", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = args.source
        inventory = None
        if path.is_dir():
            lake = Lake(path)
            view = stored_view(lake, lake.find(args.run))
            inventory = view.table("inventory")
            path = Path(folder, "report.html")
            began = time.perf_counter()
            write_report([view], path)
            print(f"Wrote the report in {time.perf_counter() - began:.1f} s")
        faults = measure(path, args, inventory)
    for fault in faults:
        print(f"fault: {fault}")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
