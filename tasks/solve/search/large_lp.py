"""A linear program too large for a plain solve."""

from ..linear import solve_linear
from ..problem import Floats
from ..record import Record


def solve_large_lp(record: Record, hint: Floats | None) -> None:
    solve_linear(record)
