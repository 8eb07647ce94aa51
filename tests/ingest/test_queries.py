"""Tables that are SQL queries over the case's files."""

import json
import socket
from collections import Counter
from datetime import UTC, date, datetime

import polars as pl
import pytest
from chainplan.tasks.ingest import read_case, sheet
from chainplan.tasks.ingest.queries import sql
from commands import answer, chainplan
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

STOCK = "select Part as product, 'buy' as source, sum(Qty) as on_hand from Stock group by all order by 1"
BINS = "Part,Qty\na,1250.5\na,4\nb,2000\n"
SUMS = [("a", 1254.5), ("b", 2000)]


def write(folder, items=STOCK, plan="", **files):
    (folder / "plan.toml").write_text(f"start = 2027-01-04\n{plan}\n[queries]\nitems = {json.dumps(items)}\n")
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def read(folder, items=STOCK, plan="", **files):
    return read_case(write(folder, items, plan, **files))


def errors(raw):
    return [str(error) for error in raw.with_row_names(raw.errors)]


def stock(raw):
    assert errors(raw) == []
    return raw.unexpanded.tables["items"]["product", "on_hand"].rows()


@pytest.mark.parametrize(
    "text",
    [
        BINS,
        "PART;qty\na;1.250,5\na;4\nb;2.000\n",
        'Stock list\n\nPart,Qty,Bin\na,"1,250.50",x\na, 4 ,x\n\nb,2000,y\nTotal,3254.5,\n',
    ],
)
def test_a_file_behind_a_query_is_read_as_a_table_is(tmp_path, text):
    assert stock(read(tmp_path, Stock=text)) == SUMS


def test_every_format_gives_the_same(tmp_path):
    frame = pl.read_csv(BINS.encode())
    book = Workbook()
    for row in [frame.columns, *frame.rows()]:
        book.active.append(row)
    saves = {"stock.xlsx": book.save, "Stock.parquet": frame.write_parquet, "stock": frame.write_delta}
    for name, save in saves.items():
        (folder := tmp_path / name).mkdir()
        save(folder / name)
        assert stock(read(folder)) == SUMS
    assert stock(read_case({"Stock": frame}, settings={"start": "2027-01-04", "queries.items": STOCK})) == SUMS


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(["7", "007", "1E5", "A1", "12"]), st.integers(0, 10**7)), min_size=1))
def test_ids_keep_their_spelling_and_sums_their_value(rows):
    written = [f"{cents / 100:,.2f}".translate(str.maketrans(",.", ".,")) for _, cents in rows]
    tables = {"Stock": {"Part": [part for part, _ in rows], "Qty": written}}
    totals = Counter()
    for part, cents in rows:
        totals[part] += cents
    found = stock(read_case(tables, settings={"start": "2027-01-04", "queries.items": STOCK}))
    assert dict(found) == {part: cents / 100 for part, cents in totals.items()}


def test_ids_are_joined_as_text_where_one_file_has_only_digits(tmp_path):
    query = "select Id as product, 'buy' as source, Qty as on_hand from Parts left join Stock on Part = Id order by 1"
    raw = read(tmp_path, query, Parts="Id\n007\n7\nA1\nMu\u0308\n", Stock="Part,Qty\n7,5\n")
    assert stock(raw) == [("007", None), ("7", 5), ("A1", None), ("Mü", None)]


def test_a_column_can_be_taken_by_its_position(tmp_path):
    assert stock(read(tmp_path, STOCK.replace("Part", "#1"), Stock=BINS)) == SUMS


def test_a_value_that_a_filter_or_a_join_nearly_matches_gets_a_warning(tmp_path):
    query = "select Id as product, 'buy' as source from Parts join Stock on Part = Id where State in ('open', 'new')"
    raw = read(tmp_path, query, Parts="Id\na\nb\n", Stock="Part,State\na,open\nb,Open\nb,done\nA.,new\nc,new\n")
    found = [(warning.table, warning.row, warning.value) for warning in raw.warnings if "nearly" in warning.reason]
    assert sorted(found) == [("Stock.csv", 3, "Open"), ("Stock.csv", 5, "A.")]


def test_ids_that_look_like_decimals_need_their_type(tmp_path):
    bins = "Part,Qty\n1.1,1\n1.10,2\n"
    assert "may have lost its spelling" in errors(read(tmp_path, Stock=bins))[0]
    assert stock(read(tmp_path, plan='types.Stock.Part = "text"')) == [("1.1", 1), ("1.10", 2)]


def test_dates_are_compared_as_dates_and_start_is_local(tmp_path):
    plan = 'timezone = "Asia/Tokyo"\ntypes.Orders.Due = "date"\n'
    demand = "select 'a' as product, Due + interval 1 day as start, 1 as quantity from Orders where Due >= $start"
    write(tmp_path, plan=plan, Stock=BINS, Orders="Due\n31.12.2026\n20270104\n00000000\n2027-01-03T14:00Z\n")
    raw = read_case(tmp_path, settings={"queries.demand": demand})
    assert raw.unexpanded.tables["demand"]["start"].to_list() == [datetime(2027, 1, 4, 15, tzinfo=UTC)]


def test_a_file_with_no_header_or_no_rows(tmp_path):
    assert stock(read(tmp_path, plan='headers.Stock = "Part Qty"', Stock=BINS.partition("\n")[2])) == SUMS
    assert errors(read(tmp_path, Stock="Part,Qty\n")) == ["queries.items: has no rows"]


def test_a_file_that_a_query_reads_is_still_the_table_of_its_name(tmp_path):
    query = "with own as (from Products) select *, 'buy' as source from (select product from demand union from own)"
    raw = read(tmp_path, query, demand="product,start,quantity\na,2027-01-05,3\n", Products="product\nb\n")
    assert (sorted(raw.tables["products"]["product"]), raw.tables["demand"]["quantity"].sum()) == (["a", "b"], 3)
    assert "given twice" in errors(read(tmp_path, query, **{"Items": "product,source\na,buy\n"}))[0]


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        ("Part,Qty\na,1\na,2\nb,n/a\n", "Stock.csv, row 4, column Qty, value 'n/a': is no number"),
        ("Part,Qty\na,9\na,10\nb,ca. 5\n", "Stock.csv, row 4, column Qty, value 'ca. 5': is no number"),
        ("Part;Qty\na;1.250\n", "Stock.csv, row 2, column Qty, value '1.250': is ambiguous"),
        ("Part,Qty\na,1,5\n", "Stock.csv, row 2, value '5': stands in a column that has no header"),
        ("Part,Menge\na,1\n", "Stock.csv has Part, Menge"),
        ("Part,Qty,Qty\na,1,2\n", "has that column twice"),
    ],
)
def test_a_fault_in_a_file_is_named_there(tmp_path, bins, message):
    (error,) = errors(read(tmp_path, STOCK.replace("sum", "max"), Stock=bins))
    assert message in error


def test_a_fault_in_the_result_names_the_query_and_the_key(tmp_path):
    query = "select Part as product, 'buy' as source, 1.5 - Qty / 1000 as max_order from Stock where Qty > 4"
    assert errors(read(tmp_path, query, Stock=BINS)) == [
        "queries.items, row 2, column max_order, value '-0.5': must be at least 0 (the row with product 'b')"
    ]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("select 1\nfrm Stock x", "in its line 2"),
        ("select interval 99999999 years", "its query fails"),
        ("from Stok", "no such file or sheet"),
        ("select $today from Stock", "only $start"),
        ("copy Stock to 'OUT'", "one SELECT"),
        ("select 1; copy Stock to 'OUT'", "one SELECT"),
        ("attach 'OUT'", "one SELECT"),
        ("set enable_external_access = true", "one SELECT"),
        ("load spatial", "one SELECT"),
        ("from 'OTHER'", "no such file or sheet"),
        ("from read_csv('OTHER')", "outside the case"),
        ("from read_text('OTHER')", "outside the case"),
        ("from glob('OTHER')", "outside the case"),
        ("from query('from ''OTHER''')", "its query"),
        ("from read_csv('http://127.0.0.1:PORT/items.csv')", "its query"),
    ],
)
def test_a_query_only_reads_the_cases_own_files(tmp_path, query, message):
    (case := tmp_path / "case").mkdir()
    (other := tmp_path / "other.csv").write_text("product,source\nelsewhere,buy\n")
    with socket.create_server(("127.0.0.1", 0)) as server:
        places = {"OUT": tmp_path / "out", "OTHER": other, "PORT": server.getsockname()[1]}
        for word, place in places.items():
            query = query.replace(word, str(place))
        (error,) = errors(read(case, query, 'ignore.files = "*"', Stock=BINS))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert message in error
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["Stock.csv", "case", "other.csv", "plan.toml"]


@pytest.mark.parametrize(
    ("module", "limit", "value", "query", "message"),
    [
        (sheet, "MAX_ROWS", 5000, "select range as product from range(1000000000000)", "more than 5,000 rows"),
        (sql, "MAX_FILE_BYTES", 10**6, "select repeat('x', 1000) as product from range(5000)", "more than 1 MB"),
        (sql, "MAX_SECONDS", 0.2, "select sum(hash(range)) as product from range(1000000000000)", "more than 0.2 s"),
        (sql, "MAX_MEMORY", "20MB", "select count(distinct range) from range(100000000)", "more than 20MB"),
    ],
)
def test_a_query_has_limits(tmp_path, monkeypatch, module, limit, value, query, message):
    monkeypatch.setattr(module, limit, value)
    (error,) = errors(read(tmp_path, query))
    assert message in error


def test_start_follows_the_day_of_the_run():
    given = {"start": "today", "queries.items": "select strftime($start, '%d %b') as product, 'buy' as source"}
    assert read_case({}, settings=given, as_of=date(2027, 3, 9)).tables["products"]["product"].item() == "09 Mar"


def test_validate_shows_the_first_rows_also_of_a_case_with_errors(tmp_path):
    shown = answer("validate", write(tmp_path, Stock=BINS), "--show", 1)["queries"]
    assert shown == {"items": [{"product": "a", "source": "buy", "on_hand": "1254.5"}]}
    code, out, _ = chainplan("validate", write(tmp_path, STOCK.replace("buy", "steal")), "--show")
    assert code != 0
    assert "queries.items gives 2 rows" in out
    assert out.count("steal") == 2
