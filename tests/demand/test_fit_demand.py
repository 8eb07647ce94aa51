"""`chainplan fit-demand` on histories that were made from known curves."""

import json
import math
import random
from datetime import date, timedelta

import polars as pl
import pytest
from cases import checked
from chainplan.flows.cli import main
from openpyxl import Workbook
from planning import solve_case

HEADER = "market,product,date,price,quantity"
PRICES = (8, 12, 9, 11.5, 10)


def weekly(sales, prices=PRICES, market="shop"):
    days = (date(2026, 11, 30) + timedelta(weeks=week) for week in range(len(prices)))
    return [f"{market},tea,{day},{price},{sales(price)}" for day, price in zip(days, prices, strict=True)]


LINE = weekly(lambda price: 100 - 5 * price)


@pytest.fixture
def fit(tmp_path, capsys):
    def run(history, *options, name="sales.csv", code=0):
        if history is not None:
            content = history if isinstance(history, bytes) else "\n".join(history).encode()
            (tmp_path / name).write_bytes(content)
        assert main(["fit-demand", str(tmp_path / name), "--json", *map(str, options)]) == code
        return json.loads(capsys.readouterr().out)

    return run


def reasons(result, kind="warnings"):
    return " ".join(finding["reason"] for finding in result[kind])


def assert_is_the_line(result):
    first = result["demand"][0]
    assert (first["start"], first["end"], first["quantity"], first["slope"]) == ("2027-01-04", "2027-01-11", 100, 5)


def test_an_exact_line_is_found_and_carried_on(fit):
    result = fit([HEADER, *LINE])
    assert_is_the_line(result)
    assert (len(result["demand"]), result["warnings"]) == (13, [])
    assert (result["fits"][0]["verdict"], result["fits"][0]["r_squared"]) == ("clear", pytest.approx(1))


def test_quality_of_a_fit_worked_by_hand(fit):
    # Around the means the prices are ∓1 and the sales 3, −1, 1, −3: the slope is 2, and each residual is ±1.
    sales = iter([13, 9, 11, 7])
    (quality,) = fit([HEADER, *weekly(lambda _: next(sales), (4, 6, 4, 6))])["fits"]
    found = [quality[name] for name in ("slope", "elasticity", "r_squared", "standard_error")]
    assert found == pytest.approx([2, 1, 0.8, math.sqrt(0.5)])


def test_a_dear_high_season_is_not_taken_for_a_rising_demand_curve(fit):
    chance, rows = random.Random(1), [HEADER]
    for week in range(156):
        season = math.sin(2 * math.pi * week * 7 / 365.2425)
        price = 10 + 2 * season + chance.uniform(-1, 1)
        sales = 200 + 60 * season + 0.1 * week - 5 * price + chance.gauss(0, 1)
        rows.append(f"shop,tea,{date(2024, 1, 8) + timedelta(weeks=week)},{price:.4f},{sales:.4f}")
    result = fit(rows)
    assert result["fits"][0]["slope"] == pytest.approx(5, abs=0.3)
    assert result["demand"][-1]["quantity"] == pytest.approx(
        200 + 15.5 + 60 * math.sin(2 * math.pi * 168 / 52.18), abs=4
    )


@pytest.mark.parametrize(
    ("rows", "verdict", "words", "mean"),
    [
        (weekly(lambda price: 10 * price), "wrong sign", "the wrong sign", 101),
        (weekly(lambda _: 40, [10] * 5), "no slope", "a price that moves", 40),
        (LINE[:2], "no slope", "needs 4 periods", 50),
        (weekly(lambda _: 0), "wrong sign", "no slope", 0),
    ],
)
@pytest.mark.parametrize("curve", ["linear", "elasticity"])
def test_a_slope_of_no_use_gives_a_warning_and_a_fixed_forecast(fit, rows, verdict, words, mean, curve):
    result = fit([HEADER, *rows], "--curve", curve)
    assert (result["fits"][0]["verdict"], result["markets"][0]["curve"]) == (verdict, "fixed")
    assert words in reasons(result)
    assert (result["demand"][0]["quantity"], result["demand"][0]["slope"]) == (mean, 0)


def test_a_slope_that_may_be_chance_is_called_weak(fit):
    sales = iter([20, 19, 10, 9])
    assert "may be chance" in reasons(fit([HEADER, *weekly(lambda _: next(sales), (4, 6, 4, 6))]))


@pytest.mark.parametrize(
    ("curve", "sales", "profit"),
    [
        ("linear", lambda price: 100 - 5 * price, 5.5**2 * 5),
        ("elasticity", lambda price: 1e6 / price**4, 3 * 1e6 / 12**4),
    ],
)
def test_the_files_are_a_case_as_they_are(fit, tmp_path, curve, sales, profit):
    files = {table: tmp_path / f"{table}.csv" for table in ("demand", "markets")}
    options = "--out", files["demand"], "--markets", files["markets"], "--end", "2027-01-11", "--curve", curve
    fit([HEADER, *weekly(sales, (8, 15, 9, 11, 10), market="=SUM(A1)")], *options)
    assert '"=' not in files["demand"].read_text()
    case, warnings = checked(
        {"end": "2027-01-11T00:00:00"},
        supplies="supplier,product,unit_cost\nfarm,tea,9",
        lanes="lane,origin,destination,kind\nvan,farm,=SUM(A1),carrier",
        **{table: path.read_text() for table, path in files.items()},
    )
    assert warnings == []
    assert solve_case(case, gap=1e-3).objective == pytest.approx(profit, rel=1e-3)


def test_months_count_by_their_length_and_the_last_period_is_cut(fit):
    ends = {"2026-01-31": 31, "2026-02-28": 28, "2026-03-31": 31, "2026-04-30": 30, "2026-05-31": 31}
    rows = [f"a,b,{day},{price},{days * (20 - price)}" for (day, days), price in zip(ends.items(), PRICES, strict=True)]
    result = fit([HEADER, *rows], "--end", "2026-07-11")
    found = [(row["start"], row["quantity"], row["slope"]) for row in result["demand"]]
    assert found == [("2026-06-01", 600, 30), ("2026-07-01", 200, 10)]


def test_a_daily_history_keeps_its_weekdays(fit):
    chance, days = random.Random(2), [date(2026, 11, 2) + timedelta(days=day) for day in range(63)]
    prices = {day: chance.randint(8, 12) for day in days if day.weekday() < 5}
    rows = [f"a,b,{day},{price},{100 + 30 * (day.weekday() == 4) - 5 * price}" for day, price in prices.items()]
    result = fit([HEADER, *rows], "--start", "2027-01-04", "--end", "2027-01-11")
    assert [row["quantity"] for row in result["demand"]] == [100, 100, 100, 100, 130]


def test_rows_of_one_date_add_up_and_useless_rows_are_named(fit):
    split = ["shop,tea,2026-11-30T09:00:00,6,20", "shop,tea,2026-11-30T23:30:00-05:00,9,40"]
    result = fit([HEADER, *split, *LINE[1:], "shop,tea,2026-10-05,,0", "shop,tea,2026-10-12,9,-3"])
    assert_is_the_line(result)
    assert [(found["row"], found["column"]) for found in result["warnings"]] == [
        (8, "price"),
        (9, "quantity"),
        (3, None),
    ]


def test_a_spreadsheet_export_with_its_own_headers(fit):
    cells = (row.split(",")[2:] for row in LINE)
    rows = [f"{date.fromisoformat(day):%d.%m.%Y};{f'{price};{sold}'.replace('.', ',')};x" for day, price, sold in cells]
    text = "\r\n".join(["Absatz 2026", "", "Woche;Preis;Menge;Notiz", *rows]).encode("utf-16")
    columns = "--column", "date=Woche", "--column", "price=Preis", "--column", "quantity=menge"
    result = fit(text, *columns, "--market", "Köln", "--product", "Tee")
    assert_is_the_line(result)
    assert (result["demand"][0]["market"], result["warnings"]) == ("Köln", [])


def test_workbooks_and_parquet(fit, tmp_path):
    frame = pl.read_csv("\n".join([HEADER, *LINE]).encode(), try_parse_dates=True)
    frame.write_parquet(tmp_path / "sales.parquet")
    book = Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Sales")
    for row in (frame.columns, *frame.rows()):
        sheet.append(row)
    book.save(tmp_path / "sales.xlsx")
    assert_is_the_line(fit(None, name="sales.xlsx"))
    assert_is_the_line(fit(None, "--out", tmp_path / "demand.parquet", name="sales.parquet"))
    assert pl.read_parquet(tmp_path / "demand.parquet")["slope"].to_list() == [5] * 13


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (None, (), "does not exist"),
        ([HEADER], (), "no row with a price"),
        ([HEADER, LINE[0]], (), "one date"),
        (["date,cost,quantity", "2026-01-05,1,2"], (), "--column price=HEADER"),
        ([HEADER, *LINE], ("--column", "price=prize"), "did you mean 'price'"),
        ([f"{HEADER},Price", *LINE], (), "twice"),
        ([HEADER, *LINE, "shop,tea,2027-01-04,9,5,40"], (), "no header"),
        ([HEADER, "a,b,03/04/2026,1,2"], (), "--date-order day_first"),
        ([HEADER, 'a,b,2026-01-05,"1,234",2'], (), "--decimal-mark point"),
        ([HEADER, *LINE], ("--end", "2020-01-01"), "must be after the start"),
        ([HEADER, *LINE], ("--start", "9999-12-01"), "years"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(fit, tmp_path, rows, options, words):
    assert words in reasons(fit(rows, *options, "--out", tmp_path / "demand.csv", code=2), "errors")
    assert not (tmp_path / "demand.csv").exists()


def test_a_bad_cell_is_named(fit):
    (error,) = fit([HEADER, *LINE, "shop,tea,2027-01-04,cheap,5"], code=2)["errors"]
    assert (error["row"], error["column"], error["value"]) == (7, "price", "cheap")


def test_no_file_is_replaced_unasked(fit, tmp_path):
    (target := tmp_path / "demand.csv").write_text("mine")
    fit([HEADER, *LINE], "--out", target, code=2)
    fit(None, "--out", tmp_path / "sales.csv", "--force", code=2)
    assert target.read_text() == "mine"
    fit(None, "--out", target, "--force")
    assert pl.read_csv(target).height == 13


def test_without_a_file_standard_output_is_only_the_table(tmp_path, capsys):
    (tmp_path / "sales.csv").write_text("\n".join([HEADER, *LINE]))
    assert main(["fit-demand", str(tmp_path / "sales.csv")]) == 0
    printed = capsys.readouterr()
    assert pl.read_csv(printed.out.encode())["quantity"].to_list() == [100] * 13
    assert "clear" in printed.err
