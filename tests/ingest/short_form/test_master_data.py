"""Units, sites, sources and values, and the full tables that they become."""

import random
from collections import defaultdict
from datetime import UTC, datetime, time

import pytest
from cases import checked_short, content, day, places, read_short, sampled
from chainplan.schemas.case import Finding, InvalidCase
from chainplan.schemas.declare import in_force_at
from chainplan.tasks.ingest import read_case
from chainplan.tasks.ingest.folder import write_folder
from chainplan.tasks.ingest.short_form import resolved
from chainplan.tasks.timescales.simplify import simplified
from chainplan.tasks.validate import validate
from short_forms import random_short_form

ONE_SITE = {
    "items": "product,source,unit,on_hand | A,make,pcs, | B,buy,kg,9",
    "bom": "product,component,quantity | A,B,2",
    "demand": f"product,start,quantity | A,{day(7)},5",
}
TWO_SITES = {
    "items": "product,site,source,supplier | A,x,make, | B,x,buy, | A,y,transfer,x",
    "bom": "product,component,quantity | A,B,2",
    "demand": f"product,site,start,quantity | A,y,{day(7)},5",
}


def at(number):
    return datetime.combine(day(number), time(), UTC)


def plain(settings=None, **tables):
    return resolved(read_short(settings, **tables).unexpanded)[0]


@pytest.mark.parametrize(
    ("own", "unit", "conversions", "size"),
    sampled(
        [
            ("kg", "G", "", 0.001),
            ("L", "ml", "", 0.001),
            ("mm", "Inches", "", 25.4),
            ("g", "lb", "", 453.59237),
            ("pcs", "EA", "", 1),
            ("Roll", "roll", "", 1),
            ("pcs", "Box", "|,box,10", 10),
            ("pcs", "box", "|,box,10|B,BOX,12|A,box,5", 12),
            ("pcs", "g", "|B,kg,50", 0.05),
            ("l", "gal", "|B,gal,4.546", 4.546),
            ("g", "lb", "|,lb,0.4536", 453.59237),
            ("", "g", "", 1),
        ],
        3,
    ),
)
def test_a_row_is_converted_into_the_unit_of_its_item(own, unit, conversions, size):
    short = plain(
        items=f"product,source,unit | A,make,t | B,buy,{own}",
        bom=f"product,component,quantity,unit | A,B,2,{unit}",
        demand=f"product,start,quantity,unit | B,{day(1)},3,{unit}",
        receipts=f"product,arrives_at,quantity,unit | B,{day(1)},4,{unit}",
        firm_orders=f"product,release_at,quantity,unit | B,{day(1)},5,{unit}",
        unit_conversions=f"product,unit,quantity{conversions}",
    )
    found = [short[table]["quantity"].item() for table in ("bom", "demand", "receipts", "firm_orders")]
    assert found == pytest.approx([2 * size, 3 * size, 4 * size, 5 * size])


def test_an_empty_cell_of_a_source_takes_the_items_value_in_the_items_unit():
    case, _ = checked_short(
        items="product,source,supplier,unit,lead_time,unit_cost,min_order,order_cost | B,buy,acme,pcs,3d,7,30,2",
        sources="product,source,supplier,unit,unit_cost,order_multiple | B,buy,,box,60,1 | B,buy,zeta,box,,",
        unit_conversions="unit,quantity | box,12",
    )
    columns = ("supplier", "lead_time", "unit_cost", "min_order", "order_multiple", "order_cost", "order_unit_size")
    assert case["supplies"][columns].rows() == [("acme", "3d", 5, 30, 12, 2, 12), ("zeta", "3d", 7, 30, 0, 2, 12)]


def test_value_adds_up_through_recipes_and_transfers_and_sets_the_holding_cost():
    """B is 3, and A at x is 1 + 2 × 1.5 × 3 = 10 with the better of B and C. Moving it costs 2."""
    short = plain(
        {"holding_rate": 0.365},
        items="product,site,source,supplier,unit_cost,value,holding_cost_per_day,safety_stock"
        "| A,x,make,,1,,,1 | P,x,phantom,,,,, | B,x,buy,,,,0, | C,x,buy,,5,8,, | A,y,transfer,x,2,,,1",
        sources="product,source,supplier,unit_cost,preference | B,buy,dear,9,2 | B,buy,usual,3,1",
        bom="product,component,quantity,scrap,alternative_group,preference | A,P,2,,, | P,B,1,0.5,g,1 | P,C,1,,g,2",
        safety_stocks="product,site,safety_stock | A,y,40",
    )
    assert short["items"]["value"].to_list() == [10, 4.5, 3, 8, 12]
    assert short["items"]["holding_cost_per_day"].to_list() == pytest.approx([0.01, 0.0045, 0, 0.008, 0.012])
    assert short["items"]["safety_stock"].to_list() == [1, 0, 0, 0, 40]


def test_one_supplier_with_two_sets_of_terms_keeps_its_name_and_its_downtime():
    case, warnings = checked_short(
        {"working_days": "mon-fri"},
        **ONE_SITE,
        sources="product,source,supplier,lead_time,valid_from,valid_to"
        f"| B,buy,acme,3d,{day(5)}, | B,buy,acme,1d,{day(-99)},{day(5)} | B,buy,gone,1d,,{day(-1)}",
        downtime=f"supplier,start,end | acme,{day(1)},{day(2)} | gone,{day(1)},{day(2)}",
    )
    assert warnings == []
    assert case["nodes"].filter(kind="supplier")["node", "label"].rows() == [("acme", None), ("acme (2)", "acme")]
    # Day 5 is a Saturday, so Monday's order is the first on the new terms.
    assert case["supplies"]["valid_from", "valid_to"].rows() == [(None, at(8)), (at(10), None)]
    assert case["downtime"]["supplier", "stops_orders"].rows() == [("acme", True), ("acme (2)", True)]


def test_each_site_uses_its_own_work_centres_and_rows():
    case, warnings = checked_short(
        items="product,site,source | A,x,make | B,x,buy | A,y,make | B,y,buy",
        bom="product,component,quantity,site | A,B,2, | A,B,1,y",
        demand=TWO_SITES["demand"],
        work_centres="work_centre,site,hours_per_day | saw,x,8 | saw,y,4 | oven,,8 | old,x,8 | new,y,8",
        routings="product,work_centre,operation | A,saw,1 | A,oven,2 | A,old,3 | A,new,3",
    )
    assert warnings == []
    assert case["inputs"]["machine", "quantity"].rows() == [("A at x", 2), ("A at y", 3)]
    used = case["resource_use"].sort("machine", "step")["resource"].to_list()
    assert used == ["saw at x", "oven", "old", "saw at y", "oven", "new"]
    assert case["markets"]["market"].to_list() == ["customers at y"]


def test_a_firm_order_takes_the_source_that_it_names_or_the_most_preferred():
    case, _ = checked_short(
        **ONE_SITE,
        sources="product,source,supplier,preference | A,make,,2 | A,buy,acme,1 | A,buy,zeta,3",
        firm_orders="product,release_at,quantity,source,supplier"
        f"| A,{day(1)},1,, | A,{day(1)},2,make, | A,{day(1)},3,,zeta | A,{day(2)},4,buy,",
    )
    assert case["firm_shipments"]["lane", "quantity"].rows() == [("acme", 1), ("acme", 4), ("zeta", 3)]
    assert case["firm_batches"]["machine", "quantity"].rows() == [("A", 2)]


@pytest.mark.parametrize(
    ("base", "tables", "place", "words"),
    sampled(
        [
            (
                ONE_SITE,
                {"bom": "product,component,quantity,unit | A,B,2,l"},
                ("bom", 1, "unit"),
                "how many kg make one l",
            ),
            (ONE_SITE, {"demand": "product,unit,2027-W02,2027-W03 | A,box,1,2"}, ("demand", 1, "unit"), "into pcs"),
            (ONE_SITE, {"unit_conversions": "unit,quantity | box,0"}, ("unit_conversions", 1, "quantity"), "above 0"),
            (ONE_SITE, {"unit_conversions": "unit,quantity | box,1 | Box,2"}, ("unit_conversions", 2, "unit"), "row 1"),
            (ONE_SITE, {"sources": "product,source | B,transfer"}, ("sources", 1, "supplier"), "must name the site"),
            (ONE_SITE, {"sources": "product,source | b,buy"}, ("sources", 1, "product"), "did you mean 'B'"),
            (
                ONE_SITE,
                {"work_centres": "work_centre | saw"},
                ("work_centres", 1, "hours_per_day"),
                "without a calendar",
            ),
            (
                ONE_SITE,
                {"sources": f"product,source,valid_from,valid_to | B,buy,{day(2)},{day(1)}"},
                ("sources", 1, "valid_to"),
                "after valid_from",
            ),
            (
                ONE_SITE,
                {
                    "sources": "product,source | B,buy",
                    "firm_orders": f"product,release_at,quantity,supplier|B,{day(1)},1,z",
                },
                ("firm_orders", 1, "supplier"),
                "none of the sources of 'B'",
            ),
            (
                ONE_SITE,
                {
                    "items": "product,source | A,make | B,none",
                    "firm_orders": f"product,release_at,quantity | B,{day(1)},1",
                },
                ("firm_orders", 1, "product"),
                "never ordered",
            ),
            (
                ONE_SITE,
                {"downtime": f"supplier,start,end | acme,{day(1)},{day(2)}"},
                ("downtime", 1, "supplier"),
                "is not in items or sources",
            ),
            (TWO_SITES, {"demand": ONE_SITE["demand"]}, ("demand", 1, "site"), "several sites"),
            (
                TWO_SITES,
                {"demand": f"product,site,start,quantity | B,y,{day(7)},5"},
                ("demand", 1, "site"),
                "no row of 'B'",
            ),
            (
                TWO_SITES,
                {"sources": "product,site,source | A,y,make"},
                ("bom", 1, "component"),
                "no row in items at 'y'",
            ),
            (TWO_SITES, {"sources": "product,source,supplier | B,transfer,y"}, ("sources", 1, "supplier"), "no stock"),
            (TWO_SITES, {"sources": "product,source,supplier | B,transfer,x"}, ("sources", 1, "supplier"), "that gets"),
            (TWO_SITES, {"sources": "product,source,supplier | B,transfer,xx"}, ("sources", 1, "supplier"), "mean 'x'"),
            (TWO_SITES, {"items": TWO_SITES["items"] + "| A,y,buy,"}, ("items", 4, "product"), "same product and site"),
            (
                TWO_SITES,
                {"items": "product,site,source,unit | A,x,buy,kg | B,x,buy, | A,y,buy,g"},
                ("items", 3, "unit"),
                "differs from kg",
            ),
            (
                TWO_SITES,
                {"work_centres": "work_centre,site,hours_per_day | saw,y,8", "routings": "product,work_centre | A,saw"},
                ("routings", 1, "work_centre"),
                "no row in work_centres at 'x'",
            ),
        ],
        3,
    ),
)
def test_an_error_names_its_cell(base, tables, place, words):
    with pytest.raises(InvalidCase) as refused:
        checked_short(**base | tables)
    assert places(refused.value.errors) == [place]
    assert words in refused.value.errors[0].reason


@pytest.mark.parametrize(
    ("tables", "place", "words"),
    sampled(
        [
            (
                {"demand": f"product,site,start,quantity | A,shop,{day(7)},5"},
                ("demand", 1, "site"),
                "every column site",
            ),
            ({"items": "product,site,source | A,hall,make | B,yard,buy"}, ("bom", 1, "component"), "every column site"),
            ({"items": "product,source | A,make | B,none"}, ("items", 2, "product"), "its source is none"),
            ({"sources": f"product,source,valid_to | A,make,{day(0)}"}, ("items", 1, "product"), "have expired"),
            ({"sources": "product,source,min_order,max_order | B,buy,5,4"}, ("sources", 1, "max_order"), "which is 5"),
            (
                {"firm_orders": f"product,release_at,quantity,supplier | B,{day(1)},1,acme"},
                ("firm_orders", 1, "supplier"),
                "passed over",
            ),
            (
                {"items": "product,source | A,make | B,buy", "bom": "product,component,quantity,unit | A,B,2,g"},
                ("bom", 1, "unit"),
                "has no unit",
            ),
        ],
        3,
    ),
)
def test_a_warning_names_its_cell(tables, place, words):
    _, warnings = checked_short(**ONE_SITE | tables)
    assert places(warnings) == [place]
    assert words in warnings[0].reason


def test_the_end_does_not_move_for_a_source_that_begins_after_it():
    case, _ = checked_short({"end": "2w"}, **ONE_SITE, sources=f"product,source,valid_from | B,buy,{day(300)}")
    assert case.settings.end == at(14)


def test_a_later_finding_leads_back_to_the_table_that_its_row_came_from():
    raw = read_short(
        **ONE_SITE | {"items": "product,source | A,make | B,buy | C,buy"}, sources="product,source | C,buy"
    )
    found = [Finding("supplies", row, "min_order", "1", "") for row in raw.tables["supplies"]["row"]]
    assert places(raw.with_row_names(found)) == [("items", 2, "min_order"), ("sources", 1, "min_order")]


@pytest.mark.parametrize("seed", sampled(range(20), 5))
def test_repeated_and_dated_lines_of_phantoms_use_what_a_walk_through_the_bill_does(seed):
    draw = random.Random(seed)
    names = "APQRS"
    lines = []
    for place, product in enumerate(names[:3]):
        lines.append((product, "S", 1, 0, None, None))
        for _ in range(draw.randint(1, 3)):
            dates = (draw.choice([None, draw.randint(-2, 4)]), draw.choice([None, draw.randint(5, 9)]))
            amounts = (draw.randint(1, 4), draw.choice([0, 0.25]))
            lines.append((product, draw.choice(names[place + 1 :]), *amounts, *(dates if seed % 4 else (None, None))))

    def walk(product, units, today, uses):
        for parent, part, quantity, scrap, since, until in lines:
            if parent == product and (since or 0) <= today < (until or 99):
                walk(part, units * quantity * (1 + scrap), today, uses)
        if product in "RS":
            uses[product] += units
        return uses

    cells = ((*line[:4], *("" if edge is None else day(edge) for edge in line[4:])) for line in lines)
    case, _ = checked_short(
        items="product,source | A,make | P,phantom | Q,phantom | R,buy | S,buy",
        bom="|".join(["product,component,quantity,scrap,valid_from,valid_to", *(",".join(map(str, c)) for c in cells)]),
    )
    inputs = simplified(case)["inputs"]
    for today in range(10):
        found = inputs.filter(in_force_at(at(today)))["component", "quantity"].rows()
        assert sorted(found) == [
            (part, pytest.approx(use)) for part, use in sorted(walk("A", 1, today, defaultdict(float)).items())
        ]


@pytest.mark.parametrize("seed", sampled(range(30), 10))
def test_a_random_case_is_the_same_after_expand_and_with_its_rows_in_another_order(seed, tmp_path):
    tables, settings = random_short_form(seed, share=0.5)
    raw = read_case(tables, settings=settings)
    expected = content(validate(raw, expectations=False)[0])
    write_folder(raw, tmp_path)
    assert content(validate(read_case(tmp_path), expectations=False)[0]) == expected
    turned = read_case({name: rows[::-1] for name, rows in tables.items()}, settings=settings)
    assert content(validate(turned, expectations=False)[0]) == expected
