"""Phantoms, scrap, negative stock and overdue firm work, restated."""

import random
from dataclasses import replace
from datetime import UTC, datetime

import polars as pl
import pytest
from cases import make_case
from chainplan.schemas.declare import in_force_at
from chainplan.schemas.tables import TABLES
from chainplan.tasks.timescales.simplify import simplified


def day(number):
    return datetime(2027, 1, 4 + number, tzinfo=UTC)


@pytest.fixture(scope="module")
def plain():
    return make_case(stocks="node,product,initial\nplant,bike,1")


def having(case, **tables):
    frames = {
        name: pl.DataFrame(
            [{"row": 2 + n, **row} for n, row in enumerate(rows)], schema=TABLES[name].empty().schema, orient="row"
        )
        for name, rows in tables.items()
    }
    return replace(case, tables={**case.tables, **frames})


def uses(component, quantity, scrap=0.0, since=None, until=None):
    output = {"machine": "line", "mode": "run", "product": "bike"}
    dates = {"valid_from": since, "valid_to": until}
    return output | {"component": component, "quantity": quantity, "scrap": scrap} | dates


def holds(product, component, quantity):
    return {"product": product, "component": component, "quantity": quantity}


def test_a_case_with_none_of_these_rules_is_untouched(plain):
    assert simplified(plain) is plain


def test_nested_phantoms_and_scrap_add_to_a_component_that_is_also_listed(plain):
    case = having(
        plain,
        inputs=[uses("screw", 1.0), uses("kit", 2.0, scrap=0.5)],
        phantoms=[holds("kit", "screw", 2.0), holds("kit", "bag", 1.0), holds("bag", "screw", 4.0)],
    )
    assert simplified(case)["inputs"].select("row", "component", "quantity", "scrap").rows() == [(2, "screw", 19, 0)]


def test_dated_rows_add_up_only_while_both_are_in_force(plain):
    case = having(
        plain,
        inputs=[uses("screw", 1.0, until=day(2)), uses("kit", 1.0, since=day(1), until=day(3))],
        phantoms=[holds("kit", "screw", 10.0)],
    )
    rows = simplified(case)["inputs"].select("valid_from", "valid_to", "quantity").rows()
    assert rows == [(None, day(1), 1), (day(1), day(2), 11), (day(2), day(3), 10)]


@pytest.mark.parametrize("seed", range(10))
def test_any_recipe_uses_what_a_walk_through_its_phantoms_does(plain, seed):
    dice = random.Random(seed)
    names = [f"p{n}" for n in range(9)]
    kits = {
        name: {part: dice.randint(1, 3) for part in dice.sample(names[n + 1 :], 2)} for n, name in enumerate(names[:6])
    }
    dates = [(dice.choice([None, day(0), day(1)]), dice.choice([None, day(2), day(3)])) for _ in range(4)]
    rows = [uses(name, 2.0, 0.5, *span) for name, span in zip(dice.sample(names, 4), dates, strict=True)]
    phantoms = [holds(kit, part, float(each)) for kit, parts in kits.items() for part, each in parts.items()]
    case = having(plain, inputs=rows, phantoms=phantoms)

    def needs(name, part):
        return sum(each * needs(inner, part) for inner, each in kits[name].items()) if name in kits else name == part

    inputs = simplified(case)["inputs"]
    for time in map(day, range(-1, 4)):
        listed = case["inputs"].filter(in_force_at(time))["component"]
        wanted = [(part, 3 * sum(needs(name, part) for name in listed)) for part in names[6:]]
        assert inputs.filter(in_force_at(time)).select("component", "quantity").rows() == [w for w in wanted if w[1]]


def test_negative_stock_counts_as_none(plain):
    case = replace(plain, tables={**plain.tables, "stocks": plain["stocks"].with_columns(initial=-4.0)})
    assert simplified(case)["stocks"]["initial"].to_list() == [0]


@pytest.mark.parametrize(("move", "first"), [(True, day(0)), (False, day(-2))])
def test_overdue_firm_work_moves_only_if_asked(plain, move, first):
    case = having(
        replace(plain, settings=replace(plain.settings, move_overdue=move)),
        firm_batches=[{"start": day(-2)}, {"start": day(1)}],
        firm_shipments=[{"departs_at": day(-2)}],
    )
    assert simplified(case)["firm_batches"]["start"].to_list() == [first, day(1)]
    assert simplified(case)["firm_shipments"]["departs_at"].to_list() == [first]
