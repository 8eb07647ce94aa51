import hashlib

import pytest
from cases import checked
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.model import formulate
from chainplan.tasks.timescales import build_timeline
from model.worked import EXAMPLES
from model.worked.example import BUY, MAKE, MON, TUE, Example, daily

PLAIN = MAKE | BUY | {"demand": daily(0, 5)}


def model_of(case):
    return formulate(case, build_timeline(case))


def fingerprint(case):
    problem = model_of(case).problem
    matrix, terms = problem.matrix, problem.terms
    arrays = (problem.cost, problem.lower, problem.upper, problem.integer, problem.row_lower, problem.row_upper)
    arrays += (matrix.data, matrix.indices, matrix.indptr, terms.row, terms.left, terms.right, terms.coefficient)
    texts = repr((problem.offset, list(problem.names), list(problem.row_names)))
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays) + texts.encode()).hexdigest()


def test_a_plain_case_is_a_linear_program_of_flows_and_levels():
    model = model_of(Example(0, PLAIN).case())
    assert model.variables.keys() == {"zero", "shipment", "batch", "kept", "taken"}
    assert not model.problem.integer.any()


@pytest.mark.parametrize(
    ("feature", "variables"),
    [
        ({"outputs": "machine,mode,product,rate_per_hour,batch_cost | press,A,a,1,5"}, {"making"}),
        ({"markets": "market,product,price,backorders | shop,a,10,true"}, {"backlog"}),
        ({"stocks": "node,product,safety_stock,safety_penalty_per_day | plant,a,1,1"}, {"below_safety"}),
        (
            {
                "storage": "node,capacity | plant,9",
                "firm_shipments": f"lane,product,departs_at,quantity | buy,a,{MON},1",
            },
            set(),
        ),
        (
            {
                "receipts": f"node,product,arrives_at,quantity | plant,a,{TUE},1",
                "resources": "resource,hours_per_day | crew,8",
            },
            set(),
        ),
    ],
)
def test_a_feature_adds_only_its_own_variables(feature, variables):
    model = model_of(Example(0, PLAIN, **feature).case())
    assert model.variables.keys() - {"zero", "shipment", "batch", "kept", "taken"} == variables


def test_a_calendar_that_is_always_open_changes_nothing():
    always = Example(
        0,
        PLAIN,
        calendars="calendar,timezone | always,Asia/Kolkata",
        shifts="calendar,days,opens,closes | always,mon-sun,06:00,18:00 | always,mon-sun,18:00,06:00",
        machines="machine,node,calendar | press,plant,always",
    )
    assert fingerprint(always.case()) == fingerprint(Example(0, PLAIN).case())


def test_a_switched_cycle_of_recipes_needs_a_limit():
    starter = "machine,mode,product,component,quantity | press,A,a,a,0.5"
    endless = Example(0, PLAIN, outputs="machine,mode,product,batch_cost | press,A,a,5", inputs=starter)
    with pytest.raises(InvalidCase, match=r"outputs, row 2, column max_batch.*a cycle of recipes"):
        model_of(endless.case())


def test_a_rounded_setup_is_warned_of():
    (warning,) = model_of(EXAMPLES["situations: a setup shorter than a period"].case()).warnings
    assert (warning.table, warning.row, warning.column) == ("modes", 2, "setup_time")
    assert "40m" in warning.reason


def test_an_overdue_receipt_is_warned_of():
    _, (warning,) = checked(**EXAMPLES["situations: a receipt that was due yesterday"].tables)
    assert (warning.table, warning.row, warning.column) == ("receipts", 2, "arrives_at")
