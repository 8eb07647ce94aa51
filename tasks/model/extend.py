"""Hands the Pyomo model to a user's function, and reads back what that adds."""

import math
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import polars as pl
from pyomo.core import Block, Constraint, Expression, Objective, Param, RangeSet, Set, Suffix, Var
from pyomo.repn import generate_standard_repn

from ...schemas.case import Case, Finding, InvalidCase
from ..collector import collector_paused
from ..timescales import Timeline
from .declare import EXTEND
from .families.user import OWN, Extension
from .formulation import formulate
from .pyomo import to_pyomo
from .results import public_quantities

_FLOWS = ("production", "shipments", "closing")
"""The quantities that fall when goods which nothing needs are left out of a plan."""
_UNDERSTOOD = (Block, Constraint, Expression, Objective, Param, RangeSet, Set, Suffix, Var)
_MOST_ERRORS = 20
_NO_RANGE = (
    "a domain that is no range of reals or integers. For steps of 700, add a whole variable n and the constraint "
    "x == 700 * n; for a list of values, a binary variable for each"
)
_SIDES = {"lower": pl.Float64, "upper": pl.Float64}


class _Row(NamedTuple):
    name: str
    component: str
    terms: list[tuple[Any, float]]
    lower: float
    upper: float


class _State(NamedTuple):
    lower: float
    upper: float
    integer: bool


def read_extension(case: Case, timeline: Timeline, extend: Callable[[Any], object]) -> Extension:
    """Calls `extend` once. Raises `InvalidCase` for whatever it does that the plan and the bound could not keep."""
    reader = _Reader(case, timeline)
    try:
        extend(reader.pyomo)
    except Exception as fault:
        frames = traceback.extract_tb(fault.__traceback__)
        place = f" in line {frames[1].lineno} of {frames[1].filename}" if len(frames) > 1 else ""
        raise InvalidCase([Finding(EXTEND, None, None, None, f"{type(fault).__name__}{place}: {fault}")]) from fault
    with collector_paused():
        return reader.read()


class _Reader:
    """Remembers the model as it was handed over."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
        model = formulate(case, timeline, plain_revenue=False, restate=False)
        blocks = model.builder.variable_blocks
        self.pyomo = to_pyomo(model)
        self._keys = {name: quantity.key for name, quantity in public_quantities(model.families).items()}
        self._keys |= {name: block.key for name, block in blocks.items() if block.public}
        self._slacks = model.builder.slacks
        self._components = dict(self.pyomo.component_map())
        with collector_paused():
            self._states = {id(each): _state(each) for each in self.pyomo.component_data_objects(Var)}
            self._rules = {id(each): each.expr for each in self.pyomo.component_data_objects((Constraint, Objective))}
        self._sense = self.pyomo.objective.sense
        self._errors: list[Finding] = []

    def read(self) -> Extension:
        self._check_components()
        rows = [] if self._errors else [*self._added_rows(), *self._changed_variables()]
        terms: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        columns = {}
        pushes = []
        for row in rows:
            if not all(self._is_usable(variable, row) for variable, _ in row.terms):
                continue
            for variable, factor in row.terms:
                if id(variable) in self._states:
                    terms[_family(variable)].append((*variable.index(), row.name, factor))
                else:
                    terms[OWN].append((variable.name, row.name, factor))
                    columns[variable.name] = _state(variable)
            pushes += self._pushes(row, 1.0, row.lower)
            pushes += self._pushes(row, -1.0, -row.upper)
        if self._errors:
            raise InvalidCase(self._errors[:_MOST_ERRORS])

        keys = self._keys | {OWN: ["column"]}
        return Extension(
            _frame([(row.name, row.component, row.lower, row.upper) for row in rows], "name", "component", **_SIDES),
            {family: _frame(found, *keys[family], "name", factor=pl.Float64) for family, found in terms.items()},
            _frame([(name, *state) for name, state in columns.items()], "column", **_SIDES, integer=pl.Boolean),
            _frame(pushes, "name", "product", amount=pl.Float64),
        )

    def _refuse(self, name: str, reason: str) -> None:
        self._errors.append(Finding(EXTEND, None, None, name, reason))

    def _check_components(self) -> None:
        for name, component in self._components.items():
            if self.pyomo.component(name) is not component:
                self._refuse(name, "is a part of the model, and was replaced or removed: give yours another name")
            elif component.ctype in (Constraint, Objective):
                kept = [each for each in component.values() if each.active and each.expr is self._rules.get(id(each))]
                if len(kept) < len(component.index_set()):
                    self._refuse(name, "is a part of the model, which can be added to but not changed or switched off")
        if not self._errors and self.pyomo.objective.sense != self._sense:
            self._refuse("objective", "cannot be turned round: choose another with the setting `objective`")
        for component in self.pyomo.component_objects(active=True):
            if component.ctype is Objective and component.name != "objective":
                self._refuse(component.name, "is a second objective: rank the built-in ones with the setting `then_by`")
            elif component.ctype not in _UNDERSTOOD:
                self._refuse(
                    component.name, f"is a {component.ctype.__name__}, but only linear constraints are handled"
                )

    def _added_rows(self) -> Iterator[_Row]:
        for constraint in self.pyomo.component_data_objects(Constraint, active=True):
            if id(constraint) in self._rules:
                continue
            try:
                lower, body, upper = constraint.to_bounded_expression(True)
                form: Any = generate_standard_repn(body, quadratic=False)
            except ValueError as fault:
                self._refuse(constraint.name, f"cannot be evaluated: {fault}")
                continue
            if not form.is_linear():
                self._refuse(constraint.name, f"is not linear: {str(form.nonlinear_expr)[:200]}")
            elif not all(map(math.isfinite, (*form.linear_coefs, form.constant, lower or 0, upper or 0))):
                self._refuse(constraint.name, "holds a number that is not finite")
            else:
                lower, upper = _range(lower, upper)
                terms = list(zip(form.linear_vars, map(float, form.linear_coefs), strict=True))
                component = constraint.parent_component().local_name.replace(".", "_")
                yield _Row(constraint.name, component, terms, lower - form.constant, upper - form.constant)

    def _changed_variables(self) -> Iterator[_Row]:
        """A new bound, a fixed value and a whole-number domain each become a row."""
        for variable in list(self.pyomo.component_data_objects(Var)):
            before = self._states.get(id(variable))
            if variable.fixed and variable.value is None:
                self._refuse(variable.name, "is fixed but has no value")
            if before is not None and not _is_a_range(variable):
                self._refuse(variable.name, f"has {_NO_RANGE}")
                continue
            if before is None or (now := _state(variable)) == before:
                continue
            yield _Row(variable.name, _family(variable), [(variable, 1.0)], now.lower, now.upper)
            if now.integer and not before.integer:
                count = Var(domain=variable.domain, bounds=(before.lower, before.upper))
                self.pyomo.add_component(f"whole {len(self.pyomo.component_map())}", count)
                yield _Row(f"{variable.name} is whole", _family(variable), [(variable, 1.0), (count, -1.0)], 0.0, 0.0)

    def _is_usable(self, variable: Any, row: _Row) -> bool:
        if variable.model() is not self.pyomo:
            self._refuse(row.name, f"uses {variable.name}, which is no variable of this model")
        elif id(variable) in self._states and _family(variable) not in self._keys:
            self._refuse(row.name, f"uses {_family(variable)}, which is internal: use {', '.join(self._keys)}")
        elif not _is_a_range(variable):
            self._refuse(row.name, f"uses {variable.name}, which has {_NO_RANGE}")
        else:
            return True
        return False

    def _pushes(self, row: _Row, sign: float, least: float) -> list[tuple[str, str, float]]:
        """For `Σ sign × terms ≥ least`: the most of each product that it can take to meet the row."""
        if least == -math.inf:
            return []
        rising = []
        for variable, factor in row.terms:
            size = sign * factor
            now = _state(variable)
            before = self._states.get(id(variable), now)
            upper = min(now.upper, before.upper)
            least -= size * (before.lower if size > 0 else upper)
            if size > 0 and id(variable) in self._states:
                rising.append((variable, size, upper))
        if least <= 0:
            return []

        amounts: dict[str, float] = defaultdict(float)
        for variable, size, upper in rising:
            family = _family(variable)
            if family in self._slacks:
                self._refuse(
                    row.name, f"can push up {family}, which only counts what a plan uses: it may only be capped"
                )
                break
            if family in _FLOWS:
                product = variable.index()[self._keys[family].index("product")]
                amounts[product] = max(amounts[product], least / size if least < math.inf else upper)
        return [(row.name, product, amount) for product, amount in amounts.items()]


def _family(variable: Any) -> str:
    return variable.parent_component().local_name


def _is_a_range(variable: Any) -> bool:
    """All reals or all integers between two bounds. Pyomo calls steps of 1 from 0.5 neither."""
    return variable.is_continuous() or variable.is_integer()


def _range(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _state(variable: Any) -> _State:
    lower, upper = _range(*variable.bounds)
    if variable.fixed and variable.value is not None:
        lower = max(lower, variable.value)
        upper = min(upper, variable.value)
    return _State(lower, upper, variable.is_integer())


def _frame(rows: list[Any], *key: str, **others: Any) -> pl.DataFrame:
    schema = {name: pl.Int64 if name == "period" else pl.String for name in key}
    return pl.DataFrame(rows, schema=schema | others, orient="row")
