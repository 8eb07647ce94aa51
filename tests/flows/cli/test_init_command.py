from dataclasses import replace
from pathlib import Path

import pytest
from cases import content, write_case
from chainplan.flows.cli import main
from chainplan.schemas.reference import page
from chainplan.schemas.tables import TABLES
from chainplan.tasks.ingest import read_case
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
    solved = solve_case(replace(case, settings=replace(case.settings, gap=0.01)))
    assert solved.plan["sales"]["delivered"].sum() == pytest.approx(3000 + 1500 + 100, rel=0.05)


def test_the_template_has_every_column_with_help_and_lists(tmp_path):
    main(["init", str(tmp_path / "mine.xlsx")])
    book = load_workbook(tmp_path / "mine.xlsx")
    for table in TABLES.values():
        assert [cell.value for cell in book[table.name][1]] == [column.name for column in table.columns]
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


def test_the_table_reference_is_current():
    written = (Path(__file__).parents[3] / "docs" / "tables.md").read_text(encoding="utf-8")
    assert written == page(), "run: python -m chainplan.schemas.reference > docs/tables.md"
