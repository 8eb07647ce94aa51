"""Reads an LP file. Whatever is wrong with it is reported with its line number."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from ..problem import OBJECTIVE, InvalidProblem, Problem, Terms
from .tokens import Token, tokenise

_INFINITE = 1e20
_INFINITY = ("inf", "infinity")
_SECTIONS = ("minimize", "maximize", "rows", "bounds", "binaries", "integers", "unsupported", "end", "eof")
_SIGNS = {"+": 1.0, "-": -1.0}


def read_lp(path: str | Path) -> Problem:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InvalidProblem(f"cannot read the file: {error.strerror}", value=str(path)) from None
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return parse_lp(text)


def parse_lp(text: str) -> Problem:
    return _Parser(tokenise(text)).problem()


@dataclass
class _Sum:
    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    products: list[tuple[int, int, float]] = field(default_factory=list)


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0
        self.columns: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integers: set[int] = set()
        self.binaries: set[int] = set()
        self.rows: list[tuple[str, _Sum, float, float]] = []

    def problem(self) -> Problem:
        if self.next.kind not in ("minimize", "maximize"):
            raise self.error("the file must start with Minimize or Maximize")
        maximise = self.take().kind == "maximize"
        self.accept("label")
        objective = self.sum(in_objective=True)
        if self.next.kind not in _SECTIONS:
            raise self.error("expected + or - in the objective, or Subject To")
        readers = {"rows": self.row, "bounds": self.bound, "binaries": self.binary, "integers": self.integer}
        while not self.accept("end"):
            if self.next.kind == "eof":
                raise self.error("the file stops without End, so it may be cut short")
            if self.next.kind in ("minimize", "maximize"):
                raise self.error("only one objective is supported")
            section = self.take()
            while self.next.kind not in _SECTIONS:
                # Some writers print these headings with nothing under them.
                if section.kind == "unsupported":
                    raise InvalidProblem("this section is not supported", line=section.line, value=section.text)
                readers[section.kind]()
        return self.assemble(objective, maximise)

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, kind: str) -> Token | None:
        return self.take() if self.next.kind == kind else None

    def error(self, reason: str) -> InvalidProblem:
        token = self.next
        # What is missing before a heading or a row's name is missing from the line above it.
        unfinished = self.position and token.kind in (*_SECTIONS, "label") and reason.startswith("expected")
        line = self.tokens[self.position - 1].line if unfinished else token.line
        return InvalidProblem(reason, line=line, value=token.text[:80] or None)

    def row(self) -> None:
        label = self.accept("label")
        lower = -math.inf
        upper = math.inf
        ranged = self.number_then_sense() and self.has_second_sense()
        if ranged:
            limit = self.limit()
            lower, upper = _narrowed(lower, upper, _mirrored(self.sense()), limit)
        body = self.sum(in_objective=False)
        sense = self.sense("expected +, -, <=, >= or =")
        lower, upper = _narrowed(lower, upper, sense, self.limit())
        if self.next.kind == "->":
            raise self.error("indicator constraints are not supported")
        if self.next.kind not in (*_SECTIONS, "label") and self.next.line == self.tokens[self.position - 1].line:
            raise self.error("only one number may stand on the right-hand side")
        name = label.text if label else f"R{len(self.rows) + 1}"
        self.rows.append((name, body, lower - body.constant, upper - body.constant))

    def number_then_sense(self) -> bool:
        at = self.position
        while self.tokens[at].kind in _SIGNS:
            at += 1
        token = self.tokens[at]
        is_number = token.kind == "number" or token.text.lower() in _INFINITY
        return is_number and self.tokens[at + 1].kind == "sense"

    def has_second_sense(self) -> bool:
        """Tells the range `1 <= x <= 2` from a row without variables, `0 <= 2`."""
        senses = 0
        for at in range(self.position, len(self.tokens)):
            token = self.tokens[at]
            senses += token.kind == "sense"
            ends_row = senses == 1 and token.kind == "number" and self.tokens[at + 1].line > token.line
            if senses == 2 or ends_row or token.kind in (*_SECTIONS, "label"):
                break
        return senses == 2

    def bound(self) -> None:
        limits = []
        if self.next.kind != "name" or self.number_then_sense():
            limit = self.limit()
            limits.append((_mirrored(self.sense()), limit))
        column = self.variable()
        if not limits and self.next.text.lower() == "free":
            self.take()
            limits = [(">", -math.inf), ("<", math.inf)]
        elif not limits or self.next.kind == "sense":
            limits.append((self.sense("expected <=, >=, = or free"), self.limit()))
        for sense, limit in limits:
            if sense != "<":
                self.lower[column] = limit
            if sense != ">":
                self.upper[column] = limit

    def binary(self) -> None:
        self.binaries.add(self.variable())

    def integer(self) -> None:
        self.integers.add(self.variable())

    def sum(self, in_objective: bool) -> _Sum:
        total = _Sum()
        first = True
        while self.next.kind in _SIGNS or (first and self.next.kind in ("number", "name", "[")):
            sign = self.sign()
            first = False
            if self.accept("["):
                total.products += self.bracket(sign, in_objective)
                continue
            factor = self.coefficient()
            if factor is not None and self.next.kind not in ("name", "*"):
                total.constant += sign * factor
                continue
            column, factor = self.scaled_variable(factor)
            if self.next.kind in ("*", "^"):
                raise self.error("a product must stand inside [ ]")
            total.linear[column] = total.linear.get(column, 0.0) + sign * factor
        return total

    def bracket(self, sign: float, in_objective: bool) -> list[tuple[int, int, float]]:
        products: list[tuple[int, int, float]] = []
        while not self.accept("]"):
            if self.next.kind in ("*", "^"):
                raise self.error("only products of two variables are supported")
            if products and self.next.kind not in _SIGNS:
                raise self.error("expected +, - or ]")
            own_sign = self.sign()
            left, factor = self.scaled_variable(self.coefficient())
            if self.accept("^"):
                self.two("only the power 2 is supported")
                right = left
            elif self.accept("*"):
                right = self.variable()
            else:
                raise self.error("expected * or ^2: only products may stand inside [ ]")
            products.append((left, right, sign * own_sign * factor))
        if self.accept("/"):
            self.two("expected 2 after ] /")
            return [(left, right, factor / 2) for left, right, factor in products]
        if in_objective:
            # Solvers disagree on whether such a bracket is halved.
            line = self.tokens[self.position - 1].line
            raise InvalidProblem("in the objective, [ ] must be followed by / 2", line=line, value="]")
        return products

    def two(self, reason: str) -> None:
        if self.next.kind != "number" or float(self.next.text) != 2:
            raise self.error(reason)
        self.take()

    def sign(self) -> float:
        sign = 1.0
        while self.next.kind in _SIGNS:
            sign *= _SIGNS[self.take().kind]
        return sign

    def coefficient(self) -> float | None:
        if self.next.kind != "number":
            return None
        if float(self.next.text) >= _INFINITE:
            raise self.error("the coefficient is too large")
        return float(self.take().text)

    def scaled_variable(self, factor: float | None) -> tuple[int, float]:
        if factor is not None:
            self.accept("*")
        return self.variable(), 1.0 if factor is None else factor

    def variable(self) -> int:
        if self.next.kind != "name" or self.next.text.lower() in (*_INFINITY, "nan"):
            raise self.error("expected the name of a variable")
        return self.columns.setdefault(self.take().text, len(self.columns))

    def sense(self, reason: str = "expected <=, >= or =") -> str:
        if self.next.kind != "sense":
            raise self.error(reason)
        return self.take().text.strip("=") or "="

    def limit(self) -> float:
        sign = self.sign()
        if self.next.kind != "number" and self.next.text.lower() not in _INFINITY:
            raise self.error("expected a number")
        size = float(self.take().text)
        return sign * (size if size < _INFINITE else math.inf)

    def assemble(self, objective: _Sum, maximise: bool) -> Problem:
        size = len(self.columns)
        sign = -1.0 if maximise else 1.0
        cost = np.zeros(size)
        lower = np.zeros(size)
        upper = np.full(size, np.inf)
        for array, values in ((cost, objective.linear), (lower, self.lower), (upper, self.upper)):
            array[list(values)] = list(values.values())
        binaries = list(self.binaries)
        integer = np.zeros(size, dtype=np.bool_)
        lower[binaries] = np.maximum(lower[binaries], 0)
        upper[binaries] = np.minimum(upper[binaries], 1)
        integer[[*binaries, *self.integers]] = True

        bodies = [body for _, body, _, _ in self.rows]
        matrix = csr_array(
            (
                np.array([value for body in bodies for value in body.linear.values()], dtype=np.float64),
                np.array([column for body in bodies for column in body.linear], dtype=np.int32),
                np.cumsum([0, *(len(body.linear) for body in bodies)]),
            ),
            shape=(len(bodies), size),
        )
        matrix.eliminate_zeros()
        products = [(OBJECTIVE, left, right, sign * factor) for left, right, factor in objective.products]
        products += [(row, *product) for row, body in enumerate(bodies) for product in body.products]
        return Problem(
            cost=sign * cost,
            offset=sign * objective.constant,
            lower=lower,
            upper=upper,
            integer=integer,
            matrix=matrix,
            row_lower=np.array([row[2] for row in self.rows], dtype=np.float64),
            row_upper=np.array([row[3] for row in self.rows], dtype=np.float64),
            terms=Terms.of(products),
            maximise=maximise,
            names=list(self.columns),
            row_names=[row[0] for row in self.rows],
        )


def _mirrored(sense: str) -> str:
    return {"<": ">", ">": "<", "=": "="}[sense]


def _narrowed(lower: float, upper: float, sense: str, limit: float) -> tuple[float, float]:
    return lower if sense == "<" else max(lower, limit), upper if sense == ">" else min(upper, limit)
