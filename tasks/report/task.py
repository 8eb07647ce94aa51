"""The HTML page as a Prefect task."""

from ..stage import stage
from . import write_report

report = stage("report", write_report)
