"""A family of constraints is declared once, and leaves nothing out."""

import ast
from pathlib import Path

import numpy as np
import pytest
from cases import sampled
from chainplan.schemas.explanations import CAUSES
from chainplan.schemas.settings import Settings
from chainplan.schemas.tables import TABLES
from chainplan.tasks.model import formulate, formulation
from chainplan.tasks.model.declare import LIMIT_CAUSES, SETTINGS
from chainplan.tasks.timescales import build_timeline
from model.families import DECIDES, TESTED_ELSEWHERE, TIGHTENS, declared
from model.worked import EXAMPLES

ROOT = Path(__file__).parents[2]
FAMILIES = declared()


def model_for(family):
    case = EXAMPLES[(DECIDES | TIGHTENS)[family]].case()
    return formulate(case, build_timeline(case))


def test_every_family_has_a_name_of_its_own_and_a_worked_example():
    tested = DECIDES | TIGHTENS
    assert len({family.name for family in FAMILIES}) == len(FAMILIES)
    assert {family.name for family, module in FAMILIES.items() if module not in TESTED_ELSEWHERE} == tested.keys()
    assert all(EXAMPLES[name].value is not None for name in tested.values())


def test_the_model_page_gives_every_equation():
    page = (ROOT / "docs/how-it-works/model.md").read_text(encoding="utf-8").replace("\\|", "|")
    assert [family.name for family in FAMILIES if f"| `{family.name}` | {family.equation} |" not in page] == []


def test_every_limit_is_an_input_cell_with_a_known_cause():
    assert set(LIMIT_CAUSES) - CAUSES.keys() == {"promise", "goods_on_hand"}
    for limit in (limit for family in FAMILIES for limit in family.limits):
        table, column = limit.cell.rsplit(".", 1)
        columns = Settings.__dataclass_fields__ if table == SETTINGS else [each.name for each in TABLES[table].columns]
        assert column in columns, limit.cell
        assert limit.cause in LIMIT_CAUSES, limit.cell


def test_a_family_whose_equation_quotes_a_cap_or_a_minimum_declares_it():
    """Otherwise a case that it makes infeasible would have no explanation."""
    cells = {limit.cell.rsplit(".", 1)[1] for family in FAMILIES for limit in family.limits}
    columns = {column.name for table in TABLES.values() for column in table.columns} | {*Settings.__dataclass_fields__}
    for family in (family for family, module in FAMILIES.items() if module not in TESTED_ELSEWHERE):
        quoted = columns.intersection(family.equation.replace("(", " ").replace(",", " ").split())
        assert {name for name in quoted if name.startswith(("min_", "max_", "capacity"))} <= cells, family.name


@pytest.mark.parametrize(
    "name", sampled(["batch_maximum", "carrier_dispatch", "vehicle_dispatch", "campaign_quantity"], every=4)
)
def test_exactly_the_declared_switches_move_with_big_m(name, monkeypatch):
    before = model_for(name)
    sizes = formulation.big_m_by_product
    monkeypatch.setattr(formulation, "big_m_by_product", lambda *given: sizes(*given).with_columns(big_m=0.5))
    after = model_for(name)
    moved = (before.problem.matrix - after.problem.matrix).tocoo()
    switches = {
        pair
        for block in before.builder.constraint_blocks.values()
        if block.family.big_m
        for pair in block.index.select("constraint", block.family.big_m.switch).rows()
    }
    assert moved.nnz
    assert set(zip(moved.row, moved.col, strict=True)) <= switches
    assert {family.name for family in FAMILIES if "big_m" in family.equation} == {f.name for f in FAMILIES if f.big_m}


@pytest.mark.parametrize("name", sampled([family.name for family in FAMILIES if family.role == "path"], every=5))
def test_a_path_row_holds_nothing_but_the_steps_of_a_schedule(name):
    model = model_for(name)
    used = model.problem.matrix[model.constraints[name]["constraint"].to_numpy()].indices
    assert np.isin(used, [*model.columns("path"), *model.variables["run"]["run"]]).all()


@pytest.mark.slow
def test_no_other_package_spells_out_the_name_of_a_constraint():
    # The firm families are named after their tables.
    names = {family.name for family in FAMILIES} - TABLES.keys()
    names -= {column.name for table in TABLES.values() for column in table.columns}
    spelled = [
        (path.name, node.value)
        for folder in ("flows", "tasks")
        for path in (ROOT / folder).rglob("*.py")
        if path.relative_to(ROOT).parts[1] != "model"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value in names
    ]
    assert spelled == []
