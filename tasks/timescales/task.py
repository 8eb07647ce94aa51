"""The calendars and mappings as a Prefect task."""

from ..stage import stage
from . import build_timeline

map_time = stage("timescales", build_timeline)
