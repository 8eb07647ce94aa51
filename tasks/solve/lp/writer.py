"""Writes a problem as an LP file that SCIP, Gurobi and CPLEX read."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..problem import OBJECTIVE, Problem
from .tokens import KEYWORD

_LINE_LENGTH = 100
_NAME_LENGTH = 200
_ILLEGAL = re.compile(r"[^A-Za-z0-9_(),.]")
# Some readers take these for a number, or for the first word of a heading.
_MISREAD = re.compile(r"[0-9.,(]|e[0-9]*$|inf|nan|(?:free|subject|such|lazy|user)$", re.IGNORECASE)


def write_lp(problem: Problem, path: str | Path, comments: Iterable[str] = ()) -> None:
    """A range becomes two rows, `NAME_min` and `NAME_max`. The file appears whole or not at all."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.partial")
    try:
        with partial.open("w", encoding="ascii", newline="\n") as file:
            file.writelines(f"\\ {comment}\n" for comment in comments)
            file.writelines(f"{line}\n" for line in _lines(problem))
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _lines(problem: Problem) -> Iterator[str]:
    names = _legal(problem.names or (f"x{column}" for column in range(len(problem.cost))))
    products: dict[int, list[str]] = defaultdict(list)
    terms = problem.terms
    for row, left, right, factor in zip(terms.row, terms.left, terms.right, terms.coefficient, strict=True):
        product = f"{names[left]}^2" if left == right else f"{names[left]} * {names[right]}"
        products[row].append(f"{_signed(factor * (2 * problem.sign if row == OBJECTIVE else 1))} {product}")

    yield "Maximize" if problem.maximise else "Minimize"
    words = [f"{_signed(problem.sign * problem.cost[at])} {names[at]}" for at in np.flatnonzero(problem.cost)]
    if OBJECTIVE in products:
        words += ["+ [", *products[OBJECTIVE], "] / 2"]
    if problem.offset:
        words.append(_signed(problem.sign * problem.offset))
    yield from _wrapped(["objective:", *words])

    yield "Subject To"
    sides = list(_sides(problem))
    starts, columns, values = (
        np.ravel(getattr(problem.matrix, part)).tolist() for part in ("indptr", "indices", "data")
    )
    labels = _legal(["objective", *(side[1] for side in sides)])[1:]
    for label, (row, _, limit) in zip(labels, sides, strict=True):
        words = [f"{_signed(values[at])} {names[columns[at]]}" for at in range(starts[row], starts[row + 1])]
        if row in products:
            words += ["+ [", *products[row], "]"]
        yield from _wrapped([f"{label}:", *(words or [f"0 {name}" for name in names[:1]]), limit])

    yield "Bounds"
    for name, lower, upper in zip(names, problem.lower.tolist(), problem.upper.tolist(), strict=True):
        yield f" {_bound(name, lower, upper)}"
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    for heading, chosen in (("Binaries", binary), ("Generals", problem.integer & ~binary)):
        if chosen.any():
            yield heading
            yield from _wrapped([names[column] for column in np.flatnonzero(chosen)])
    yield "End"


def _sides(problem: Problem) -> Iterator[tuple[int, str, str]]:
    limits = zip(problem.row_lower.tolist(), problem.row_upper.tolist(), strict=True)
    for row, (lower, upper) in enumerate(limits):
        name = problem.row_names[row] if problem.row_names else f"row{row}"
        if lower == upper:
            yield row, name, f"= {_number(lower)}"
            continue
        ranged = lower > -math.inf and upper < math.inf
        if lower > -math.inf:
            yield row, name + "_min" * ranged, f">= {_number(lower)}"
        if upper < math.inf:
            yield row, name + "_max" * ranged, f"<= {_number(upper)}"


def _bound(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {_number(lower)}"
    if upper == math.inf:
        return f"{name} free" if lower == -math.inf else f"{name} >= {_number(lower)}"
    return f"{_number(lower)} <= {name} <= {_number(upper)}"


def _legal(names: Iterable[str]) -> list[str]:
    """`flow['a b',3]` becomes `flow(a_b,3)`. Names that then collide get `#2`, `#3` and so on."""
    uses: dict[str, int] = defaultdict(int)
    legal = []
    for name in names:
        if not name.isascii():
            name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        name = _ILLEGAL.sub("_", name.replace("[", "(").replace("]", ")").replace("'", ""))[:_NAME_LENGTH]
        if not name or _MISREAD.match(name) or KEYWORD.match(name):
            name = f"_{name}"
        uses[name] += 1
        legal.append(name if uses[name] == 1 else f"{name}#{uses[name]}")
    return legal


def _wrapped(words: Sequence[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _LINE_LENGTH:
            yield line
            line = "  "
        line += f" {word}"
    yield line


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))}"
