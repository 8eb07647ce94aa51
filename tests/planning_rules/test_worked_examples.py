import pytest
from chainplan.schemas.plan import PLAN_TABLES
from planning import solve_case
from planning_rules.worked import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_plan_is_the_one_found_by_hand(name):
    example = EXAMPLES[name]
    solved = solve_case(example.case())
    if example.value is None:
        assert solved.status == "infeasible"
        return
    assert solved.status == "optimal"
    assert solved.objective == pytest.approx(example.value, rel=1e-5, abs=1e-5)
    for place, expected in example.expect.items():
        table, column = place.split(".")
        order = [part.name for part in PLAN_TABLES[table].columns if part.kind in ("id", "timestamp")]
        found = solved.plan[table].sort("start" if table == "schedule" else order)[column].to_list()
        assert found == (pytest.approx(expected, abs=1e-4) if isinstance(expected[0], int | float) else expected)
