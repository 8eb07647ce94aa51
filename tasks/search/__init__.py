"""Plans and bounds for a case: the engine on its structure, and the methods on its matrix."""

from .api import load_engine, needs_matrix, optimise, ranks_table, structure_for, tables_of
from .step import Step
from .write_off import write_off_warnings

__all__ = [
    "Step",
    "load_engine",
    "needs_matrix",
    "optimise",
    "ranks_table",
    "structure_for",
    "tables_of",
    "write_off_warnings",
]
