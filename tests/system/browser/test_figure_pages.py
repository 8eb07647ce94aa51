"""The pages of `safety-stock` and `simulate`. The fixture `show` fails a test at any error or request of the page."""

from datetime import date

import polars as pl
from chainplan.tasks.ingest import read_case
from chainplan.tasks.safety_stock import chain_of, place
from chainplan.tasks.safety_stock import page as placement_page
from chainplan.tasks.simulate import Chance, Opening, Simulation, plain_mrp, play
from chainplan.tasks.simulate import page as simulation_page

NAME = "<img src=x><b>A"
TABLES = {
    "items": [{"product": NAME, "source": "buy", "lead_time": "4d", "unit_cost": 2, "daily_deviation": 3}],
    "demand": [{"product": NAME, "start": "2027-01-04", "end": "2027-01-14", "quantity": 100, "kind": "forecast"}],
}


def written():
    return read_case(TABLES, settings={"start": date(2027, 1, 4), "holding_rate": 0.2}).unexpanded


def test_a_placement_draws_its_network_with_names_as_text(show, tab, tmp_path):
    chain = chain_of(written())
    placement_page.write_page(chain, place(chain, 1), tmp_path / "report.html")
    tab.goto((tmp_path / "report.html").as_uri())
    assert tab.locator(".textpoint").first.text_content() == NAME
    assert tab.locator("td").first.text_content() == NAME


def test_a_simulation_draws_both_planners_in_each_chart(show, tab, tmp_path):
    opening = Opening.of(written(), 6)
    days = play(opening, opening.erp(Chance(0, {})), plain_mrp)
    both = pl.concat(days.with_columns(planner=pl.lit(planner), seed=0) for planner in ("chainplan", "mrp"))
    simulation_page.write_page(Simulation(NAME, both, ()), tmp_path / "report.html")
    tab.goto((tmp_path / "report.html").as_uri())
    tab.wait_for_selector(".legendtext >> nth=7")
    assert tab.locator(".legendtext").all_text_contents() == ["chainplan", "Plain MRP"] * 4
