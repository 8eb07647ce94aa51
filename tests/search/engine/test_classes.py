"""Customers' orders are settled class by class, whatever ranks below them."""

import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from cases import checked_short, day
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model.structure.records import FIRST_RANK
from chainplan.tasks.search.engine.classes import settle_orders
from chainplan.tasks.search.engine.outcomes import outcome_of
from chainplan.tasks.search.engine.parameters import Parameters
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.validate import validate
from large_factory import write_large_factory
from search.engine.planned import planned, structure_for

QUICK = replace(Parameters(), small_work=2000)


def overloaded(folder, seed, forecast):
    """With no stock to speak of, half of its hours, and its forecast times that factor."""
    write_large_factory(folder, items=15, seed=seed, days=42)
    changes = {
        "items": pl.col("on_hand") // 3,
        "work_centres": pl.col("hours_per_day") / 2,
        "demand": pl.col("quantity") * pl.when(kind="forecast").then(forecast).otherwise(1),
    }
    for name, change in changes.items():
        pl.read_csv(folder / f"{name}.csv").with_columns(change).write_csv(folder / f"{name}.csv")
    return validate(read_case(folder), expectations=False)[0]


def of_orders(structure, by_need):
    """The running total of each demand of a customer."""
    demands = structure.arrays.demands
    orders = [each for each in demands if structure.ranks[each["rank"] - FIRST_RANK].name == "orders"]
    return np.array([by_need[each["first"] :][: each["periods"]].cumsum() for each in orders])


def settled(structure):
    return of_orders(structure, settle_orders(structure, Limits(math.inf), QUICK, 1).structure.arrays.needs["quantity"])


@pytest.mark.parametrize("seed", range(2))
def test_the_forecast_has_no_say_in_when_orders_ship(tmp_path, seed):
    cases = [overloaded(tmp_path / str(factor), seed, factor) for factor in (1, 3)]
    structures = [structure_for(case) for case in cases]
    dates = settled(structures[0])
    assert (dates < of_orders(structures[0], structures[0].arrays.needs["quantity"]) - 1).any(), "some are late"
    assert settled(structures[1]) == pytest.approx(dates)
    for case, structure in zip(cases, structures, strict=True):
        found = outcome_of(structure.arrays, planned(case, parameters=QUICK).step.point)[0]
        assert (of_orders(structure, found.delivered) >= dates - 1e-6).all()


def test_rounding_is_no_shortfall():
    """Or else a first plan would beat every later one whose quantities have been rounded."""
    items = "product,source,lead_time,safety_stock,order_cost | P,buy,0d,1000,5"
    case, _ = checked_short({"end": "10d"}, items=items, demand=f"product,start,quantity | P,{day(0)},10")
    s = structure_for(case).arrays
    quantities = np.zeros(len(s.options))

    def shortfall(bought):
        quantities[0] = bought
        return outcome_of(s, quantities)[1][s.goals["safety_rank"][0]]

    assert shortfall(1010 - 1e-7) == 0
    assert shortfall(1009) == pytest.approx(10 / 1000)
