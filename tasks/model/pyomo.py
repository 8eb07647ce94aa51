"""The model as Pyomo objects, with each variable and constraint under its name and key."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from pyomo.core import ConcreteModel, Constraint, Objective, Var, maximize, minimize
from pyomo.core.base.set import Integers, Reals  # pyright: ignore[reportAttributeAccessIssue]
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from scipy.sparse import csr_array

from ...schemas.case import Case, Finding, InvalidCase
from ..collector import collector_paused
from ..solve.problem import OBJECTIVE, Floats, Problem
from ..timescales import Timeline
from .builder import merged
from .families.user import Quantity
from .formulation import Model, formulate
from .measures import first_objective
from .results import public_quantities

_BENT_CURVES = ("elasticity", "points", "logarithmic", "cubic")


def whole_model(case: Case, timeline: Timeline) -> Any:
    """A model that any solver can take as it is."""
    model = formulate(case, timeline, plain_revenue=False, restate=False)
    if model.builder.curves:
        bent = case["markets"].filter(pl.col("curve").is_in(_BENT_CURVES))
        reason = "needs more than products of two variables, so it has no Pyomo model: use plan(extend=...)"
        raise InvalidCase(
            [Finding("markets", row, "curve", curve, reason) for row, curve in bent["row", "curve"].rows()]
        )
    return to_pyomo(replace(model, problem=first_objective(model)))


def to_pyomo(model: Model) -> Any:
    """The same problem in the same units, followed by the public quantities and the rows that define them."""
    problem = model.problem
    pyomo: Any = ConcreteModel(model.case.settings.name)
    with collector_paused():
        columns = []
        for name, block in model.builder.variable_blocks.items():
            keys = _keys(block.index, block.key)
            columns += _add_variables(pyomo, name, keys, block.lower, block.upper, integer=block.integer)

        *bodies, objective = _bodies(problem, columns)
        pyomo.objective = Objective(expr=objective, sense=maximize if problem.maximise else minimize)
        for name, block in model.builder.constraint_blocks.items():
            keys = _keys(block.index, block.key)
            _add_constraints(pyomo, name, keys, bodies[block.span], block.lower, block.upper)
            pyomo.component(name).doc = block.family.equation

        for name, quantity in public_quantities(model.families).items():
            _add_quantity(pyomo, name, quantity, columns)
    return pyomo


def _keys(index: pl.DataFrame, key: Sequence[str]) -> list[Any]:
    """A part that does not apply, such as the vehicle mode on a carrier, is an empty text."""
    keys = index.select(key).with_columns(pl.col(pl.String).fill_null(""))
    return keys.rows() if len(key) > 1 else keys.to_series().to_list()


def _finite(limits: Floats) -> list[float | None]:
    return [limit if math.isfinite(limit) else None for limit in limits.tolist()]


def _add_variables(pyomo: Any, name: str, keys: list[Any], lower: Floats, upper: Floats, *, integer: bool) -> list[Any]:
    # Setting a bound checks its units, which is slow. So all start with the commonest, and only the others are set.
    usual_lower = _commonest(lower)
    usual_upper = _commonest(upper)
    bounds = tuple(_finite(np.array([usual_lower, usual_upper])))
    family: Any = Var(keys, domain=Integers if integer else Reals, bounds=bounds)
    pyomo.add_component(name, family)
    variables = list(family.values())
    for number, limit in _exceptions(lower, usual_lower):
        variables[number].setlb(limit)
    for number, limit in _exceptions(upper, usual_upper):
        variables[number].setub(limit)
    return variables


def _commonest(limits: Floats) -> float:
    values, counts = np.unique(limits, return_counts=True)
    return values[counts.argmax()] if len(limits) else math.nan


def _exceptions(limits: Floats, usual: float) -> Iterator[tuple[int, float | None]]:
    numbers = np.flatnonzero(limits != usual)
    return zip(numbers.tolist(), _finite(limits[numbers]), strict=True)


def _add_constraints(pyomo: Any, name: str, keys: list[Any], bodies: list[Any], lower: Floats, upper: Floats) -> None:
    rows = {}
    for key, body, low, high in zip(keys, bodies, _finite(lower), _finite(upper), strict=True):
        rows[key] = (body, low) if low == high else (low, body, high)
    pyomo.add_component(name, Constraint(keys, rule=rows))


def _sums(matrix: csr_array, columns: list[Any]) -> list[Any]:
    entries = zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    parts = [MonomialTermExpression((coefficient, columns[column])) for coefficient, column in entries]
    starts: Any = matrix.indptr.tolist()
    return [LinearExpression(parts[starts[row] : starts[row + 1]]) for row in range(len(starts) - 1)]


def _bodies(problem: Problem, columns: list[Any]) -> list[Any]:
    """Each row's sum, and last the objective in its own sense."""
    stated = problem.with_objective_times(problem.sign)
    (objective,) = _sums(csr_array(stated.cost[None]), columns)
    bodies = [*_sums(problem.matrix, columns), objective + stated.offset]
    terms = stated.terms
    for row in np.unique(terms.row).tolist():
        own = terms.where(terms.row == row)
        products = zip(own.coefficient.tolist(), own.left.tolist(), own.right.tolist(), strict=True)
        place = -1 if row == OBJECTIVE else row
        bodies[place] += sum(size * columns[left] * columns[right] for size, left, right in products)
    return bodies


def _add_quantity(pyomo: Any, name: str, quantity: Quantity, columns: list[Any]) -> None:
    index = quantity.index
    keys = _keys(index, quantity.key)
    variables = _add_variables(pyomo, name, keys, index["lower"].to_numpy(), index["upper"].to_numpy(), integer=False)
    numbered = index.select(*quantity.key, constraint=pl.int_range(pl.len()))
    entries, constants = merged(quantity.terms.join(numbered, on=quantity.key), len(keys))
    places = entries["constraint"].to_numpy(), entries["variable"].to_numpy()
    matrix = csr_array((-entries["coefficient"].to_numpy(), places), shape=(len(keys), len(columns)))

    defined = []
    bodies = []
    for number, body in enumerate(_sums(matrix, columns)):
        # A price that has one best value here may get a choice once a constraint is put on it.
        if body.nargs() or name == "price":
            defined.append(number)
            bodies.append(LinearExpression([variables[number], *body.args]))
        else:
            variables[number].fix(float(constants[number]))
    sides = constants[defined]
    _add_constraints(pyomo, f"{name}_definition", [keys[number] for number in defined], bodies, sides, sides)
