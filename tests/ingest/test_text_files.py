from datetime import UTC, datetime

import pytest
from cases import content, places, write_case
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import read_case, sheet
from chainplan.tasks.validate import validate

STOCKS = "node,product,initial,same_period_use\nKöln,007,1234.5,true\nKöln,a b,13.75,false\n"
ROWS = [("Köln", "007", 1234.5, True), ("Köln", "a b", 13.75, False)]


def read_file(folder, data, name="stocks.csv", **settings):
    write_case(folder, settings)
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_case(folder)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        *(("stocks.csv", STOCKS.encode(codec)) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("stocks.csv", STOCKS.replace("\n", "\r\n")),
        ("stocks.csv", STOCKS.replace("\n", "\r")),
        ("Stocks.TSV", STOCKS.replace(",", "\t")),
        ("stocks.txt", STOCKS.replace(",", "\t").encode("utf-16")),
        ("stocks.csv.csv", STOCKS.replace(",", " | ")),
        ("stocks.csv", "node;product;initial;same_period_use\nKöln;007;1.234,5;WAHR\nKöln;a b;13,75;0"),
        ("stocks.csv", "sep=;\n" + STOCKS.replace(",", ";")),
        (
            "stocks.csv",
            ' Node , PRODUCT*,"Initial",Same Period Use,,\nKöln,007,"1,234.50",yes,,\n,,,\nKöln, a b,13.75,no',
        ),
        ("stocks.csv", "Opening stocks; week 1, final\n\n" + STOCKS + "\n\n"),
        ("stocks.csv", ",node,product,initial,same_period_use,# why\n0,Köln,007,1234.5,1,old\n1,Köln,a b,13.75,0,"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path, name, data):
    raw = read_file(tmp_path, data, name)
    assert (raw.errors, raw.tables["stocks"].drop("row").rows()) == ((), ROWS)


def test_a_code_page_is_guessed_aloud_and_can_be_set(tmp_path):
    data = "node,product\nŁódź,x\n".encode("cp1250")
    (warning,) = read_file(tmp_path, data).warnings
    assert (warning.row, warning.value) == (2, "£ódŸ")
    assert "encoding" in warning.reason
    raw = read_file(tmp_path, data, encoding="cp1250")
    assert (raw.tables["stocks"]["node"].item(), raw.warnings) == ("Łódź", ())


@pytest.mark.parametrize(("separator", "number"), [(";", "1,234"), (";", "1.234"), ("\t", "1.234"), (",", '"1,234"')])
def test_an_ambiguous_number_names_its_cell_and_the_setting(tmp_path, separator, number):
    text = f"node{separator}product{separator}initial\nA{separator}x{separator}{number}"
    (error,) = read_file(tmp_path, text).errors
    assert (error.table, error.row, error.column, error.value) == ("stocks", 2, "initial", number.strip('"'))
    assert "decimal_mark" in error.reason
    read = [read_file(tmp_path, text, decimal_mark=mark).tables["stocks"]["initial"].item() for mark in ("comma", ".")]
    assert read == ([1.234, 1234] if "," in number else [1234, 1.234])


@pytest.mark.parametrize(("other", "expected"), [("0,5", 1.234), ("0.5", 1234), ("1.000.000", 1.234)])
def test_another_number_in_the_file_settles_the_mark(tmp_path, other, expected):
    raw = read_file(tmp_path, f"node;product;initial;capacity\nA;x;1,234;\nA;y;;{other}")
    assert raw.tables["stocks"]["initial"][0] == expected


def test_a_file_that_uses_both_marks_settles_nothing(tmp_path):
    raw = read_file(tmp_path, 'node,product,initial\nA,x,1.234\nA,y,"0,5"\nA,z,0.5')
    assert places(raw.errors) == [("stocks", 2, "initial")]


def test_a_comma_separated_file_has_decimal_points(tmp_path):
    assert read_file(tmp_path, "node,product,initial\nA,x,1.234").tables["stocks"]["initial"].item() == 1.234


def test_an_ambiguous_date_is_inferred_from_its_file_or_the_setting(tmp_path):
    text = "market,product,start,quantity\nM,x,03/04/2027,1\n"

    def first_start(text, **settings):
        return read_file(tmp_path, text, "demand.csv", **settings).tables["demand"]["start"][0]

    (error,) = read_file(tmp_path, text, "demand.csv").errors
    assert (error.row, error.column, error.value) == (2, "start", "03/04/2027")
    assert "date_order" in error.reason
    assert first_start(text, date_order="month_first") == datetime(2027, 3, 4, tzinfo=UTC)
    assert first_start(text + "M,x,13/04/2027,1") == datetime(2027, 4, 3, tzinfo=UTC)


def test_a_time_in_a_clock_change_says_how_it_was_read(tmp_path):
    text = "market,product,start,quantity\nM,x,2027-03-28 02:30,1\nM,x,2027-10-31 02:30,1\nM,x,2027-10-31 02:30+01:00,1"
    skipped, twice = read_file(tmp_path, text, "demand.csv", timezone="Europe/Berlin").warnings
    assert skipped.reason == "does not exist in Europe/Berlin, and is read as 2027-03-28 03:30+02:00"
    assert twice.reason == "occurs twice in Europe/Berlin, and is read as 2027-10-31 02:30+02:00"


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    raw = read_file(tmp_path, 'Title\n\nnode,product,initial\nA,"two\nlines",1\n\nA,y,much\n')
    assert places(raw.errors) == [("stocks", 6, "initial")]


def test_a_one_column_file_keeps_its_commas(tmp_path):
    raw = read_file(tmp_path, 'Products\nproduct\nBolt, M8\n"a;b"\n', "products.csv")
    assert raw.tables["products"]["product"].to_list() == ["Bolt, M8", "a;b"]


def test_a_full_row_above_the_header_is_not_dropped_in_silence(tmp_path):
    assert places(read_file(tmp_path, "A,x\nnode,product\nB,x").warnings) == [("stocks", 1, None)]


@pytest.mark.parametrize(
    ("data", "row", "reason"),
    [
        ("node,product,initial\nA,x,13,75", 2, "no header"),
        ('node,product\nA,x\n"B,y\nC,z', 3, "quote"),
        ("node,product,intial\nA,x,1", 1, "did you mean 'initial'"),
        ("node,product,Node\nA,x,B", 1, "twice"),
        ("node,initial\nA,1", 1, "required"),
        ("node,product\nA,x" + "," * 600 + "y", 2, "limit"),
        ("", None, "empty"),
        (b"PK\x03\x04....", None, "not a text file"),
        ("node,product\nA,x\0", None, "null"),
        ("node,product\nKöln,Süß\n".encode() + "ö,x".encode("cp1252"), 3, "another encoding"),
        ("node,product\n表　,x".encode("cp932"), None, "encoding ="),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_file_is_one_clear_error(tmp_path, data, row, reason):
    (error,) = read_file(tmp_path, data).errors
    assert (error.table, error.row) == ("stocks", row)
    assert reason in error.reason


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 5)
    (error,) = read_file(tmp_path, "node,product\n" + "A,x\n" * 6).errors
    assert "more than 5 rows" in error.reason


def test_harmless_files_are_passed_over(tmp_path):
    before = content(validate(read_case(write_case(tmp_path, stocks=STOCKS)), expectations=False)[0])
    names = ["README.md", "notes.txt", "LICENSE", ".DS_Store", "~$case.xlsx", "._stocks.csv", "_old.csv", "plan.html"]
    for name in [*names, "scenarios.toml", "Thumbs.db", "lake/runs/_delta_log/0.json", "report/sales.csv"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"\0\xff")
    case, warnings = validate(read_case(tmp_path), expectations=False)
    assert (content(case), warnings) == (before, [])


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("stoks.csv", "did you mean 'stocks'"),
        ("stoks.txt", "did you mean 'stocks'"),
        ("stoks/part-0.parquet", "did you mean 'stocks'"),
        ("budget.csv", "start its name with _"),
        ("stocks.xls", "format that is not read"),
        ("nodes.tsv", "given twice"),
    ],
)
def test_a_file_that_would_be_missed_is_an_error(tmp_path, name, reason):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (error,) = read_file(tmp_path, STOCKS, name).errors
    assert reason in error.reason


@pytest.mark.parametrize(
    ("name", "reason"), [("nowhere", "does not exist"), (".", "holds no case"), ("a.pdf", "is not a case")]
)
def test_a_place_without_a_case_is_refused(tmp_path, name, reason):
    (tmp_path / "a.pdf").write_text("x")
    with pytest.raises(InvalidCase, match=reason):
        read_case(tmp_path / name)
