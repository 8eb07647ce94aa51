"""One offline HTML page that shows a plan, or compares several."""

from .page import render, write_report
from .view import RunView

__all__ = ["RunView", "render", "write_report"]
