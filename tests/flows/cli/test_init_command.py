import csv
from pathlib import Path

import pytest
from cases import content, write_case
from chainplan.flows.cli import main
from chainplan.schemas.reference import page
from chainplan.schemas.short_form import SHORT_FORM
from chainplan.schemas.tables import TABLES
from chainplan.tasks.ingest import read_case
from chainplan.tasks.ingest.folder import write_folder
from chainplan.tasks.ingest.template import write_template
from chainplan.tasks.validate import validate
from openpyxl import load_workbook
from planning import solve_case


def test_both_formats_give_one_clean_case_that_serves_all_demand(tmp_path):
    assert main(["init", str(tmp_path / "csv")]) == main(["init", str(tmp_path / "book"), "--format", "xlsx"]) == 0
    case, warnings = validate(read_case(tmp_path / "csv"), expectations=False)
    from_book, book_warnings = validate(read_case(tmp_path / "book" / "case.xlsx"), expectations=False)
    assert warnings == book_warnings == []
    assert content(from_book) == content(case)
    solved = solve_case(case, gap=0.01)
    assert solved.plan["sales"]["delivered"].sum() == pytest.approx(3000 + 1500 + 100, rel=0.05)


def test_the_template_has_every_column_with_help_and_lists(tmp_path):
    main(["init", str(tmp_path / "mine.xlsx")])
    book = load_workbook(tmp_path / "mine.xlsx")
    for table in TABLES.values():
        typed = [column.name for column in table.columns if column.name != "details"]
        assert [cell.value for cell in book[table.name][1]] == typed
        assert all(cell.comment.text for cell in book[table.name][1])
    lists = {guide.promptTitle: guide.formula1 for guide in book["lanes"].data_validations.dataValidation}
    assert lists["kind"] == '"carrier,pipe,vehicle"'
    assert lists["origin"].startswith("nodes!$A$2")
    assert book["products"].column_dimensions["A"].number_format == "@"


def test_names_stay_text_in_a_workbook(tmp_path):
    raw = read_case(write_case(tmp_path / "case", products="product\n=SUM(A1)\n<b>x</b>\n#N/A\n007"))
    write_template(raw, tmp_path / "case.xlsx")
    products = read_case(tmp_path / "case.xlsx").tables["products"]["product"]
    assert products.to_list() == ["=SUM(A1)", "<b>x</b>", "#N/A", "007"]


@pytest.mark.parametrize(
    ("existing", "arguments"),
    [
        ("stocks.csv", ["."]),
        ("plan.toml", [".", "--format", "xlsx"]),
        ("mine.xlsx", ["mine.xlsx"]),
        ("file", ["file/case"]),
        ("other", ["mine.xlsx", "--format", "csv"]),
    ],
)
def test_nothing_is_overwritten_or_half_written(tmp_path, monkeypatch, existing, arguments):
    monkeypatch.chdir(tmp_path)
    Path(existing).write_text("mine")
    assert main(["init", *arguments]) == 2
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {existing: "mine"}


@pytest.mark.slow
def test_the_short_starter_is_one_clean_case_as_files_as_a_workbook_and_expanded(tmp_path):
    assert main(["init", str(tmp_path / "csv"), "--style", "mrp"]) == 0
    assert main(["init", str(tmp_path / "book.xlsx"), "--style", "mrp"]) == 0
    assert main(["expand", str(tmp_path / "book.xlsx"), str(tmp_path / "full")]) == 0
    case, warnings = validate(read_case(tmp_path / "csv"), expectations=False)
    for other in ("book.xlsx", "full"):
        same, also = validate(read_case(tmp_path / other), expectations=False)
        assert content(same) == content(case)
        assert also == warnings == []
    assert set(load_workbook(tmp_path / "book.xlsx").sheetnames) == {"README", "plan", *SHORT_FORM}
    assert not (tmp_path / "full" / "items.csv").exists()
    sales = solve_case(case).plan["sales"]
    assert sales["backlog"].sum() + sales["lost"].sum() == pytest.approx(0, abs=1e-6)


def test_a_written_folder_keeps_every_value_and_holds_no_formula(tmp_path):
    names = ["=SUM(A1)", "@x", "-1", "007", 'a,"b";c', "Öl\nzwei"]
    settings = {"start": "2027-10-25", "end": "2w", "bucket": "1d", "timezone": "Europe/Berlin", "name": 'my "plan"'}
    times = ["2027-10-31T00:30Z", "2027-10-31T01:30Z", "2027-11-01 06:00:30"]  # the first two are both 02:30
    tables = {
        "items": [{"product": name, "source": "buy", "on_hand": 1.234, "unit_cost": 2e-10} for name in names],
        "demand": [{"product": "007", "start": time, "quantity": 0.1 + 0.2} for time in times],
    }
    raw = read_case(tables, settings=settings | {"decimal_mark": "comma"})
    write_folder(raw, tmp_path)
    case, warnings = validate(read_case(tmp_path), expectations=False)
    expected, _ = validate(read_case(tables, settings=settings), expectations=False)
    assert (content(case), warnings) == (content(expected), [])
    with (tmp_path / "products.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not [row for row in csv.reader(file) if row[0].startswith(("=", "@", "-"))]


def test_expand_writes_nothing_for_a_wrong_case_or_into_a_used_folder(tmp_path):
    main(["init", str(tmp_path / "case"), "--style", "mrp"])
    before = sorted(tmp_path.rglob("*"))
    assert main(["expand", str(tmp_path / "case"), str(tmp_path / "case")]) == 2
    (tmp_path / "case" / "bom.csv").write_text("product,component,quantity\ntable,nothing,1\n")
    assert main(["expand", str(tmp_path / "case"), str(tmp_path / "full")]) == 2
    assert sorted(tmp_path.rglob("*")) == before


def test_the_table_reference_is_current():
    written = (Path(__file__).parents[3] / "docs/reference/tables.md").read_text(encoding="utf-8")
    assert written == page(), "run: python -m chainplan.schemas.reference > docs/reference/tables.md"
