"""The steps of a simulation as Prefect tasks."""

from ..stage import stage
from . import Opening, play
from .page import write_page

open_world = stage("open the world", Opening.of)
play_run = stage("play a run", play)
report = stage("report", write_page)
