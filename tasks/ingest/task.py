"""Reading as a Prefect task."""

from ..stage import stage
from . import read_case

ingest = stage("ingest", read_case, retry=True)
