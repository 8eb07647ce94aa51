import math
import random
from contextlib import suppress
from importlib.resources import files

import polars as pl
import pytest
from cases import checked, content, errors_of, make_case, places, sampled
from chainplan.schemas.case import InvalidCase
from chainplan.schemas.tables import TABLES
from chainplan.tasks.ingest import as_inputs, read_case
from chainplan.tasks.validate import matrix_size, require_matrix_fits, validate
from planning import solve_case


def starter():
    return validate(read_case(str(files("chainplan.data") / "starter")), expectations=False)[0]


@pytest.mark.slow
def test_every_error_comes_at_once_with_its_place_and_value():
    errors = errors_of(
        {"gap": "wide"},
        expectations=True,
        products="product\nx\ny\nx",
        nodes="node,kind\nA,site\nB,",
        stocks="node,product,final_min,capacity\nA,x,-1,1e30\nA,z,lots,\n,y,,",
        vehicle_modes="vehicle,mode,product,capacity\nvan,a,x,0\nvan,b,x,full\nvan,c,x,0.5",
        fleet="vehicle,node\nvan,A\nvan,B\nvan,A",
    )
    assert sorted((*place, error.value, error.reason) for place, error in zip(places(errors), errors, strict=True)) == [
        ("fleet", 4, "node", "A", "row 2 has the same vehicle and node"),
        ("nodes", 3, "kind", None, "this cell must not be empty"),
        ("plan.toml", 4, "gap", "wide", "is not a number"),
        ("products", 4, "product", "x", "row 2 has the same product"),
        ("stocks", 2, "final_min", "-1", "must be at least 0"),
        ("stocks", 3, "final_min", "lots", "is not a number"),
        ("stocks", 3, "product", "z", "is not in products"),
        ("stocks", 4, "node", None, "this cell must not be empty"),
        ("vehicle_modes", 2, "capacity", "0", "must be above 0"),
        ("vehicle_modes", 3, "capacity", "full", "is not a number"),
    ]


@pytest.mark.slow
def test_many_errors_in_a_column_are_counted_and_nothing_else_is_printed(capfd):
    rows = "".join(f"A,p{number},-1\n" for number in range(1500))
    *listed, rest = errors_of(expectations=True, stocks="node,product,final_min\n" + rows)
    assert [error.row for error in listed] == list(range(2, 202))
    assert (rest.column, rest.reason) == ("final_min", "and 1,300 more like this")
    assert capfd.readouterr() == ("", "")


def test_many_warnings_of_one_kind_are_counted():
    _, warnings = checked(stocks="node,product,safety_stock\n" + "".join(f"A,p{number},1\n" for number in range(50)))
    assert [warning.row for warning in warnings] == [2, 3, 4, 5, 6, None]
    assert warnings[-1].reason == "and 45 more like this"


def test_an_id_that_only_looks_the_same_is_spelled_out():
    (error,) = errors_of(products="product\ncaf\u00e9", stocks="node,product\nA,cafe\u0301")
    assert "looks the same" in error.reason


def test_braces_in_ids_stay_text():
    (error,) = errors_of(
        machines="machine,node\n{0},A", changeovers="machine,from_mode,to_mode\n{0},a,{b}", modes="machine,mode\n{0},a"
    )
    assert error.reason == "machine '{0}' has no such mode in modes"


def test_what_is_left_out_is_filled_in():
    case = make_case(
        {"timezone": "Asia/Tokyo"},
        stocks="node,product\nA,x",
        lanes="lane,origin,destination,kind,lead_time\nl,A,B,carrier,2d",
    )
    assert all(case[name].schema == table.empty().schema for name, table in TABLES.items())
    assert case["stocks"].select("scale", "initial", "capacity", "target_stock").row(0) == ("day", 0, math.inf, None)
    assert (case["lanes"]["return_time"].item(), case["time_scales"]["timezone"][0]) == ("2d", "Asia/Tokyo")


def test_a_row_needs_a_scale_or_a_default():
    errors = errors_of({"default_scale": None}, stocks="node,product,scale\nA,x,day\nA,y,")
    assert places(errors) == [("stocks", 3, "scale")]


def test_the_order_of_rows_and_columns_has_no_effect():
    tables, settings = as_inputs(starter())
    turned = {name: frame.drop("row").reverse()[:, ::-1] for name, frame in reversed(tables.items())}
    assert content(validate(read_case(turned, settings=settings), expectations=False)[0]) == content(starter())


@pytest.mark.parametrize("seed", sampled(range(40), every=8))
def test_a_mangled_case_is_refused_or_accepted_but_never_crashes(seed):
    dice = random.Random(seed)
    tables, settings = as_inputs(starter())
    rows = {name: frame.drop("row").to_dicts() for name, frame in tables.items()}
    values = {"id": ["plant", "shop", "van", "press", "apple", "apples", "day", "shop_round"], "number": [0, -1, 5]}
    for _ in range(dice.randint(1, 8)):
        table = dice.choice(list(TABLES.values()))
        row = dict(dice.choice(rows.get(table.name) or [{}]))
        for column in table.columns:
            if column.name not in row or dice.random() < 0.2:
                row[column.name] = dice.choice([None, *values.get(column.kind, column.choices or ["2027-01-05", "1d"])])
        rows.setdefault(table.name, []).append(row)
    with suppress(InvalidCase):
        case, _ = validate(read_case(rows, settings=settings), expectations=False)
        assert set(case["stocks"]["product"].drop_nulls()) <= set(case["products"]["product"])


def test_a_one_minute_step_over_ten_years_is_refused_with_its_cause():
    tables = {"time_scales": "scale,step\nminute,1m", "stocks": "node,product,scale\nA,x,minute"}
    (error,) = errors_of({"end": "2037-01-04"}, **tables)
    assert (error.table, error.row, error.column, error.value) == ("time_scales", 2, "step", "1m")
    assert f"{3653 * 24 * 60:,} periods" in error.reason


def test_a_fine_scale_is_allowed_if_it_telescopes_or_is_not_used():
    scales = "scale,step,until,then\nminute,1m,,\nnear,1m,2d,day"
    case = make_case({"end": "2037-01-04"}, time_scales=scales, stocks="node,product,scale\nA,x,near")
    assert matrix_size(case).columns == 3 * 24 * 60 + 3653  # it may last one more day, to meet a boundary


@pytest.mark.parametrize(("settings", "scale"), [({}, "hour"), ({"common_scale": True}, "day")])
def test_a_huge_matrix_is_refused_with_its_largest_table_but_its_case_is_valid(settings, scale):
    stocks = "node,product,scale\nA,x,hour\n" + "".join(f"A,p{number},{scale}\n" for number in range(999))
    case = make_case({"end": "365d", **settings}, stocks=stocks)
    assert not matrix_size(case).fits
    with pytest.raises(InvalidCase, match=r"stocks: the model would have about [\d,]+ variables"):
        solve_case(case, extend=lambda model: None)


def spread_over_a_year_of_hours(rows):
    demand = "market,product,start,end,quantity\n" + "M,x,2027-01-04,2028-01-04,1\n" * rows
    return {"markets": "market,product,scale\nM,x,hour", "demand": demand}


def test_spread_demand_counts_among_the_terms_of_a_matrix():
    case = make_case({"end": "365d"}, **spread_over_a_year_of_hours(3000))
    with pytest.raises(InvalidCase, match=f"about {3000 * 8760:,} terms"):
        require_matrix_fits(case)


def test_demand_that_spreads_over_too_many_periods_is_refused():
    (error,) = errors_of({"end": "365d"}, **spread_over_a_year_of_hours(4000))
    assert (error.table, f"about {4000 * 8760:,} periods" in error.reason) == ("demand", True)


def test_too_many_stock_periods_are_refused():
    stocks = "node,product,scale\n" + "".join(f"A,p{number},hour\n" for number in range(4000))
    (error,) = errors_of({"end": "365d"}, stocks=stocks)
    assert (error.table, f"about {4000 * 8760:,} periods" in error.reason) == ("stocks", True)


@pytest.mark.slow
def test_a_large_sparse_network_is_admitted():
    parts = pl.select(product=pl.int_range(20_000).cast(pl.String))["product"]
    tables = {
        "time_scales": {"scale": ["week"], "step": ["1w"]},
        "products": parts.to_frame(),
        "nodes": {"node": ["S", *parts], "kind": ["supplier"] + ["site"] * len(parts)},
        "supplies": pl.select(parts, supplier=pl.lit("S")),
        "stocks": pl.select(parts, node=parts),
        "lanes": pl.select(lane=parts, origin=pl.lit("S"), destination=parts, kind=pl.lit("carrier")),
    }
    raw = read_case(tables, settings={"start": "2027-01-04", "end": "52w", "default_scale": "week"})
    case, warnings = validate(raw, expectations=False)
    assert (matrix_size(case).columns, warnings) == (3 * 20_000 * 52, [])


def test_a_misspelt_default_scale_key_is_not_an_error_in_every_row():
    errors = errors_of({"default_scale": None, "defualt_scale": "day"}, stocks="node,product\nA,x")
    assert places(errors) == [("plan.toml", 3, "defualt_scale")]


def test_on_a_linear_curve_a_minimum_price_gives_way_to_the_maximum():
    case, warnings = checked(
        stocks="node,product,initial\nshop,tea,100",
        lanes="lane,origin,destination,kind\ncounter,shop,town,carrier",
        markets="market,product,curve,price_min,price_max\ntown,tea,linear,3,2",
        demand="market,product,start,quantity,slope\ntown,tea,2027-01-04,20,1",
    )
    assert places(warnings) == [("markets", 2, "price_min")]
    assert solve_case(case).objective == pytest.approx(2 * (20 - 2))
