"""`accept` beside other writers, other plans, and what else a user's file holds."""

import csv
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import openpyxl
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from accept.marking import files, firm, ids, marker, ticked
from cases import sampled
from chainplan.schemas.problems import UsageError
from chainplan.tasks.accept import accept
from chainplan.tasks.accept.case_files import CaseFiles
from chainplan.tasks.ingest.storage import read_file, write_file
from commands import answer, chainplan
from report.workshop import BIKE_SETTINGS, BIKES, planned, write_bikes, write_dairy

HEADER = "product,release_at,quantity\n"
BOTH = [("bike", 4), ("frame", 5)]


@pytest.fixture
def mark(tmp_path):
    return marker(tmp_path)


@pytest.fixture
def case(tmp_path):
    return write_bikes(tmp_path / "case")


@pytest.mark.parametrize("attempt", sampled(range(6), every=6))
def test_two_workbooks_at_once_lose_no_order(case, mark, attempt):
    if attempt % 2:
        (case / "firm_orders.csv").write_text(HEADER)
    books = [mark(*ticked(row), name=f"{row}.xlsx") for row in (2, 4)]
    with ThreadPoolExecutor(2) as pool:
        assert [done.added for done in pool.map(accept, books, [str(case)] * 2)] == [1, 1]
    assert sorted(pl.read_csv(case / "firm_orders.csv")["reference"]) == sorted([ids(2), ids(4)])


def test_two_workbooks_at_once_lose_no_order_in_a_store(case, mark, s3_bucket):
    for path, data in files(case).items():
        write_file(f"{s3_bucket}/case/{path.name}", data)
    books = [mark(*ticked(row), name=f"{row}.xlsx") for row in (2, 4)]
    with ThreadPoolExecutor(2) as pool:
        written = [done.files for done in pool.map(accept, books, [f"{s3_bucket}/case"] * 2)]
    assert written == [[f"{s3_bucket}/case/firm_orders.csv"]] * 2
    assert sorted(pl.read_csv(read_file(written[0][0]))["reference"]) == sorted([ids(2), ids(4)])


@pytest.mark.parametrize("name", ["firm_orders.csv", "demand.csv"])
def test_a_file_that_changes_meanwhile_is_left_alone(case, mark, monkeypatch, name):
    edit = CaseFiles.edit
    theirs = HEADER + "wheel,2027-01-11,3\n" if name == "firm_orders.csv" else (case / name).read_text() + "\n"

    def beside_another_writer(*arguments):
        edit(*arguments)
        (case / name).write_text(theirs)

    monkeypatch.setattr(CaseFiles, "edit", beside_another_writer)
    expected = files(case) | {case / name: theirs.encode()}
    with pytest.raises(UsageError, match=f"{name} has changed since it was read"):
        accept(mark(*ticked(2)), str(case))
    assert files(case) == expected


def test_a_workbook_of_another_plan_is_an_error(tmp_path, mark):
    case = write_dairy(tmp_path / "dairy")
    before = files(case)
    code, _, said = chainplan("accept", mark(*ticked(2)), case)
    assert (code, files(case)) == (2, before)
    assert "the plan 'bikes', and this case is 'test'" in said


@pytest.mark.usefixtures("without_prefect")
@pytest.mark.slow
def test_a_workbook_of_an_older_run_gets_a_warning(tmp_path, case):
    lake = ("--out", tmp_path / "lake")
    book = tmp_path / "orders.xlsx"
    first = answer("run", case, *lake, "--no-explain", "--no-report")["run_id"]
    chainplan("export", *lake, "--to", book)
    assert answer("accept", book, case)["warnings"] == []
    second = answer("run", case, *lake, "--no-explain", "--no-report")["run_id"]
    [warning] = answer("accept", book, case)["warnings"]
    assert f"an older run, {first}. The latest plan is {second}" in warning["reason"]


def test_a_file_keeps_its_owner_group_mode_and_other_names(tmp_path, case, mark):
    path = case / "firm_orders.csv"
    path.write_text(HEADER)
    path.chmod(0o660)
    owners = (1234, 4321) if os.geteuid() == 0 else (os.geteuid(), max(os.getgroups(), default=os.getegid()))
    os.chown(path, *owners)
    accept(mark(*ticked(2)), str(case))
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (*owners, 0o660)
    os.link(path, tmp_path / "shared.csv")
    accept(mark(*ticked(4)), str(case))
    assert pl.read_csv(tmp_path / "shared.csv")["product"].to_list() == ["frame", "bike"]


def in_an_excel_table(path, **options):
    with xlsxwriter.Workbook(path) as book:
        tables = {name: csv.reader(map(str.strip, text.splitlines())) for name, text in BIKES.items()}
        for name, lines in (tables | {"plan": BIKE_SETTINGS.items()}).items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(lines):
                sheet.write_row(row, 0, [cell.removeprefix("=") for cell in cells])
        columns = [{"header": name} for name in ("product", "release_at", "quantity")]
        rows = {"columns": columns, "data": [["wheel", "2027-01-11", 3]], "name": "Firm"}
        book.add_worksheet("firm_orders").add_table(1, 1, 2 + len(options), 3, rows | options)
    return path


def test_an_excel_table_grows_with_its_rows_and_columns(tmp_path, mark):
    case = in_an_excel_table(tmp_path / "case.xlsx")
    accept(mark(*ticked(2), *ticked(4)), str(case))
    sheet = openpyxl.load_workbook(case)["firm_orders"]
    table = sheet.tables["Firm"]
    assert table.ref == table.autoFilter.ref == "B2:E5"
    assert (
        table.column_names
        == [cell.value for cell in sheet[2][1:]]
        == ["product", "release_at", "quantity", "reference"]
    )
    assert firm(case) == [*BOTH, ("wheel", 3)]


def test_an_excel_table_with_a_total_row_is_left_alone(tmp_path, mark):
    case = in_an_excel_table(tmp_path / "case.xlsx", total_row=True)
    with pytest.raises(UsageError, match="total row"):
        accept(mark(*ticked(2)), str(case))


@pytest.mark.parametrize(
    ("indexed", "index"),
    [
        (lambda rows: rows.set_index("product"), ["wheel", "frame"]),
        (lambda rows: rows.set_axis(pd.RangeIndex(10, 11)), [10, 11]),
        (lambda rows: rows.set_axis(pd.Index([7], dtype="uint8")), [7, 8]),
        (lambda rows: rows.astype({"product": "category"}), [0, 1]),
    ],
)
def test_pandas_still_finds_its_index(case, mark, indexed, index):
    path = case / "firm_orders.parquet"
    rows = pd.DataFrame({"product": ["wheel"], "release_at": [date(2027, 1, 11)], "quantity": pd.array([3], "Int64")})
    rows.attrs = {"exported by": "the ERP"}
    indexed(rows).to_parquet(path, compression="gzip")
    accept(mark(*ticked(2, 5.5)), str(case))
    found = pd.read_parquet(path)
    assert (found.index.tolist(), found["quantity"].tolist(), found.attrs) == (index, [3, 5.5], rows.attrs)
    assert pq.ParquetFile(path).metadata.row_group(0).column(0).compression == "GZIP"


def test_a_query_cannot_take_orders_but_the_flat_file_can(tmp_path, case, mark):
    (case / "planned.csv").write_text("item,day,size\nwheel,2027-01-11,3\n")
    with (case / "plan.toml").open("a") as settings:
        settings.write(
            'queries.firm_orders = "select item as product, day as release_at, size as quantity from planned"\n'
        )
    before = files(case)
    book = mark(*ticked(2, 6))
    with pytest.raises(UsageError, match=r"in a file firm_orders\.csv in place of queries\.firm_orders"):
        accept(book, str(case))
    done = accept(book, str(case), to=str(tmp_path / "new.csv"))
    assert (files(case), done.files, done.added) == (before, [tmp_path / "new.csv"], 0)


def test_other_tables_may_be_queries(case, mark):
    (case / "receipts.csv").rename(case / "open_lines.csv")
    with (case / "plan.toml").open("a") as settings:
        settings.write('queries.receipts = "select * from open_lines"\n')
    accept(mark(*ticked(2), *ticked(4)), str(case))
    assert firm(case) == BOTH


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_the_accepted_orders_are_written_for_the_erp(tmp_path, case, mark, suffix):
    flat = tmp_path / f"accepted.{suffix}"
    book = mark(*ticked(2, 6), *ticked(4))
    answer("accept", book, case, "--to", flat, "--dry-run")
    assert not flat.exists()
    answer("accept", book, case, "--to", flat)
    rows = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}[suffix](flat)
    rows["due_at"] = pd.to_datetime(rows["due_at"]).dt.date
    assert rows[["order_id", "kind", "product", "quantity", "due_at"]].values.tolist() == [
        [ids(2), "purchase", "frame", 6, date(2027, 1, 25)],
        [ids(4), "work", "bike", 4, date(2027, 2, 1)],
    ]


@pytest.mark.parametrize("name", ["case/new.csv", "orders.xlsx", "new.txt", "nowhere/new.csv"])
def test_the_flat_file_harms_no_other(tmp_path, case, mark, name):
    book = mark(*ticked(2))
    before = files(tmp_path)
    with pytest.raises(UsageError):
        accept(book, str(case), to=str(tmp_path / name))
    assert files(tmp_path) == before


def test_an_order_that_is_a_receipt_by_now_is_not_added(tmp_path, mark):
    case = write_bikes(tmp_path / "case", receipts=f"{BIKES['receipts']}\nframe,2027-01-25,5,{ids(2)}")
    done = accept(mark(*ticked(2)), str(case))
    assert (done.added, done.unchanged) == (0, 1)


def test_each_order_names_its_source_site_and_unit_and_gets_a_row_of_its_own(tmp_path, mark):
    """West needs 25. East buys at most 10 at a time, from the dearer but quicker of two suppliers."""
    case = write_bikes(
        tmp_path / "case",
        items="product,site,source,supplier,lead_time,unit\nnut,east,buy,,,kg\nnut,west,transfer,east,1w,kg",
        sources="product,site,source,supplier,lead_time,unit_cost,max_order\nnut,east,buy,slow,4w,1,\nnut,east,buy,quick,1w,2,10",
        demand="product,site,start,quantity\nnut,west,2027-01-18,25",
        firm_orders="product,site,release_at,quantity,unit,supplier\nnut,east,2027-01-04,1000,g,slow",
        bom="product,component,quantity",
        receipts="product,arrives_at,quantity",
    )
    _, view = planned(case)
    before = view.table("orders")
    book = mark(*(cell for row in range(before.height) for cell in ticked(2 + row)), view=view)
    done = accept(book, str(case))
    assert (done.added, done.unchanged) == (4, 1)
    after = planned(case)[1].table("orders")
    columns = ["kind", "source", "destination", "quantity", "release_at"]
    assert sorted(after[columns].rows()) == sorted(before[columns].rows())
    assert after["firm"].all()
    assert accept(book, str(case)).unchanged == 5
