import re
import tomllib
from functools import cache
from pathlib import Path

import pytest
from cases import checked
from planning import solve_case

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs/how-to/modelling.md").read_text(encoding="utf-8")


def rows_and_settings(section):
    blocks = {kind: "\n".join(re.findall(rf"```{kind}\n(.*?)```", section, re.DOTALL)) for kind in ("csv", "toml")}
    tables = dict(part.split("\n", 1) for part in re.split(r"^# ", blocks["csv"], flags=re.MULTILINE)[1:])
    return tomllib.loads(blocks["toml"]), tables


SECTIONS = {part.split("\n")[0]: rows_and_settings(part) for part in re.split(r"^##+ ", PAGE, flags=re.MULTILINE)[1:]}
BASE_SETTINGS, BASE_TABLES = SECTIONS.pop("The starting case")
RECIPES = {title: recipe for title, recipe in SECTIONS.items() if any(recipe)}


@cache
def solved(title=None):
    settings, tables = RECIPES[title] if title else ({}, {})
    case, warnings = checked(BASE_SETTINGS | settings, **BASE_TABLES | tables)
    assert warnings == []
    return solve_case(case)


@pytest.mark.parametrize("title", RECIPES)
def test_each_recipe_solves_without_warnings_and_changes_the_result(title):
    assert solved(title).status == "optimal"
    assert solved(title).plan["sales"]["delivered"].sum() > 0
    assert solved(title).objective != pytest.approx(solved().objective)
