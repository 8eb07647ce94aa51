"""Files, workbooks and in-memory tables become typed frames."""

from .raw import RawCase
from .read import read_case
from .stored import as_inputs

__all__ = ["RawCase", "as_inputs", "read_case"]
