"""Tables that are SQL queries over the case's own files."""

from .files import QueryFiles
from .sql import Query, parse

__all__ = ["Query", "QueryFiles", "parse"]
