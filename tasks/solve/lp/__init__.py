"""The LP file format, as SCIP, Gurobi, CPLEX and Pyomo write it."""

from .reader import parse_lp, read_lp
from .writer import write_lp

__all__ = ["parse_lp", "read_lp", "write_lp"]
