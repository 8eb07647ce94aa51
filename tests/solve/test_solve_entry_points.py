"""`chainplan solve`, and `chainplan.tasks.solve.solve`."""

import json

import pyomo.environ as pyo
import pytest
from chainplan.flows.cli import main
from chainplan.tasks.solve import InvalidProblem, solve
from programs import AL_KHAYYAL_FALK


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "model.lp"
    path.write_text(AL_KHAYYAL_FALK)
    return path


def pricing():
    """Demand is 100 − 2·price, made in batches of 15 at 4 a unit. Three batches sell at 27.5, for 1057.5."""
    model = pyo.ConcreteModel()
    model.price = pyo.Var(bounds=(0, 50))
    model.sold = pyo.Var(within=pyo.NonNegativeReals)
    model.batches = pyo.Var(within=pyo.NonNegativeIntegers)
    model.demand = pyo.Constraint(expr=model.sold <= 100 - 2 * model.price)
    model.made = pyo.Constraint(expr=model.sold <= 15 * model.batches)
    model.profit = pyo.Objective(expr=model.price * model.sold - 60 * model.batches, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
def test_a_pyomo_model_gets_its_values(method):
    model = pricing()
    solution = solve(model, method=method)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(1057.5, rel=1e-3)
    assert solution.objective == pytest.approx(pyo.value(model.profit))
    assert model.batches.value == solution.values["batches"] == 3


def test_a_pyomo_model_needs_no_bounds_on_its_factors():
    """x·(x − 2) is least at x = 1."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.y = pyo.Var()
    model.apart = pyo.Constraint(expr=model.x - model.y == 2)
    model.product = pyo.Objective(expr=model.x * model.y)
    solution = solve(model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(-1, rel=1e-3))


def test_a_fixed_variable_stays_fixed():
    model = pricing()
    model.batches.fix(2)
    assert solve(model).objective == pytest.approx(30 * 35 - 120, rel=1e-6)


def test_what_pyomo_writes_is_read(tmp_path):
    pricing().write(str(tmp_path / "pricing.lp"), io_options={"symbolic_solver_labels": True})
    assert solve(tmp_path / "pricing.lp").objective == pytest.approx(1057.5, rel=1e-6)


def test_a_row_that_is_not_bilinear_is_named():
    model = pricing()
    model.cubic = pyo.Constraint(expr=model.price**3 <= 5)
    with pytest.raises(InvalidProblem, match="cubic: only linear terms and products"):
        solve(model)


@pytest.mark.parametrize("option", [{"method": "fast"}, {"gap": -1}, {"time_limit": float("nan")}, {"error": "x"}])
def test_a_bad_option_is_named(file, option):
    with pytest.raises(InvalidProblem, match=next(iter(option))):
        solve(file, **option)


def test_the_command_prints_the_values(file, capsys):
    assert main(["solve", str(file), "--method", "thesis", "--error", "number", "--gap", "1e-4"]) == 0
    assert "\nx = 1.1" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "options", "status", "code"),
    [
        ("min x\nst\n x <= -1\nend", [], "infeasible", 3),
        ("max x\nend", [], "unbounded", 3),
        (AL_KHAYYAL_FALK, ["--time-limit", "0"], "no_plan", 4),
        ("max [ 2 x * y ] / 2\nend", [], "unbounded", 3),
        ("max [ 2 x * y ] / 2", [], "invalid", 2),
    ],
)
def test_exit_codes(file, capsys, text, options, status, code):
    file.write_text(text)
    assert main(["solve", str(file), "--json", *options]) == code
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], answer["objective"], answer["bound"], answer["gap"]) == (status, None, None, None)


def test_a_malformed_or_missing_file_is_reported(file, capsys):
    file.write_text("min x\nst\n a: x >= many\nend")
    assert main(["solve", str(file), "--json"]) == 2
    printed = capsys.readouterr()
    (error,) = json.loads(printed.out)["errors"]
    assert (error["row"], error["value"], error["reason"]) == (3, "many", "expected a number")
    assert "line 3" in printed.err
    assert main(["solve", str(file.with_name("absent.lp"))]) == 2
    assert "No such file" in capsys.readouterr().err
