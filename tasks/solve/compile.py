"""A Pyomo model as arrays: formulate once, then iterate on the matrix."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from pyomo.core import Constraint, Objective, SOSConstraint, Var, maximize, value
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from ..collector import collector_paused
from .problem import OBJECTIVE, Flags, Floats, InvalidProblem, Problem, Terms

_NUMBERS = (float, int)
_VARIABLES = (VarData, ScalarVar)


def compile_model(model: Any) -> tuple[Problem, list[VarData]]:
    """Columns are all variables and rows are all active constraints, both in declaration order."""
    with collector_paused():
        if (ordered_set := next(model.component_data_objects(SOSConstraint, active=True), None)) is not None:
            raise InvalidProblem("SOS constraints are not supported", column=ordered_set.name)
        variables = list(model.component_data_objects(Var))
        constraints = list(model.component_data_objects(Constraint, active=True))
        objective = _only_objective(model)
        maximise = objective is not None and objective.sense == maximize
        sign = -1.0 if maximise else 1.0

        reader = _RowReader(variables)
        offset = 0.0 if objective is None else reader.read(objective.expr, OBJECTIVE, objective)
        cost = np.zeros(len(variables))
        np.add.at(cost, np.array(reader.columns, dtype=np.int64), reader.values)
        reader.columns = []
        reader.values = []

        starts = [0]
        row_lower = []
        row_upper = []
        for row, constraint in enumerate(constraints):
            lower, body, upper = constraint.to_bounded_expression(True)
            constant = reader.read(body, row, constraint)
            starts.append(len(reader.columns))
            row_lower.append(-math.inf if lower is None else lower - constant)
            row_upper.append(math.inf if upper is None else upper - constant)
        matrix = csr_array(
            (np.array(reader.values, dtype=np.float64), np.array(reader.columns, dtype=np.int32), starts),
            shape=(len(constraints), len(variables)),
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()

        lower, upper, integer = _domains(variables)
        terms = Terms.of(reader.terms)
        problem = Problem(
            cost=sign * cost,
            offset=sign * offset,
            lower=lower,
            upper=upper,
            integer=integer,
            matrix=matrix,
            row_lower=np.array(row_lower, dtype=np.float64),
            row_upper=np.array(row_upper, dtype=np.float64),
            terms=replace(terms, coefficient=terms.coefficient * np.where(terms.row == OBJECTIVE, sign, 1)),
            maximise=maximise,
            names=_Names(variables),
            row_names=_Names(constraints),
        )
    return problem, variables


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise InvalidProblem("only one objective may be active", value=names)
    return objectives[0] if objectives else None


def _domains(variables: list[VarData]) -> tuple[Floats, Floats, Flags]:
    whole: dict[int, bool] = {}
    lowers = []
    uppers = []
    integers = []
    for variable in variables:
        integer = whole.get(id(variable.domain))
        if integer is None:
            integer = whole[id(variable.domain)] = _is_whole(variable)
        if variable.fixed:
            if variable.value is None:
                raise InvalidProblem("the variable is fixed but has no value", column=variable.name)
            lower = upper = variable.value
        else:
            lower, upper = variable.bounds
        lowers.append(-math.inf if lower is None else lower)
        uppers.append(math.inf if upper is None else upper)
        integers.append(integer)
    return np.array(lowers, np.float64), np.array(uppers, np.float64), np.array(integers, np.bool_)


def _is_whole(variable: Any) -> bool:
    *_, step = variable.domain.get_interval() or (None, None, None)
    if step not in (0, 1):
        raise InvalidProblem("the domain must be a range of reals or integers", column=variable.name)
    return step == 1


def _number(expression: Any) -> float:
    return float(value(expression))  # pyright: ignore[reportArgumentType]


class _RowReader:
    """Appends expressions to growing lists of matrix entries and terms."""

    def __init__(self, variables: list[VarData]) -> None:
        self.column_of = {id(variable): column for column, variable in enumerate(variables)}
        self.columns: list[int] = []
        self.values: list[float] = []
        self.terms: list[tuple[int, int, int, float]] = []

    def read(self, body: Any, row: int, owner: Any) -> float:
        """Returns the expression's constant."""
        try:
            if body.__class__ is LinearExpression:
                return self._read_linear(body)
            return self._read_quadratic(body, row, owner)
        except KeyError:
            raise InvalidProblem("uses a variable of another model", column=owner.name) from None

    def _read_linear(self, body: LinearExpression) -> float:
        column_of = self.column_of
        add_column = self.columns.append
        add_value = self.values.append
        constant = 0.0
        for part in body.args:
            if part.__class__ is MonomialTermExpression:
                factor, variable = part.args
                add_column(column_of[id(variable)])
                add_value(factor if factor.__class__ in _NUMBERS else _number(factor))
            elif part.__class__ in _VARIABLES or isinstance(part, VarData):
                add_column(column_of[id(part)])
                add_value(1.0)
            else:
                constant += _number(part)
        return constant

    def _read_quadratic(self, body: Any, row: int, owner: Any) -> float:
        form: Any = generate_standard_repn(body, quadratic=True)
        if form.nonlinear_expr is not None:
            raise InvalidProblem(
                "only linear terms and products of two variables are supported",
                column=owner.name,
                value=str(form.nonlinear_expr)[:200],
            )
        self.columns.extend(self.column_of[id(variable)] for variable in form.linear_vars)
        self.values.extend(form.linear_coefs)
        self.terms.extend(
            (row, self.column_of[id(left)], self.column_of[id(right)], coefficient)
            for (left, right), coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True)
        )
        return float(form.constant)


class _Names(Sequence[str]):
    """Pyomo builds a name anew on each request, so ask only for those that are read."""

    def __init__(self, components: Sequence[Any]) -> None:
        self._components = components

    def __len__(self) -> int:
        return len(self._components)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[str]: ...
    def __getitem__(self, index: int | slice) -> str | Sequence[str]:
        if isinstance(index, slice):
            return _Names(self._components[index])
        return self._components[index].name
