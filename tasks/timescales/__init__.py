"""Calendars, and the tables that map flows from one scale to another."""

from .build import build_timeline
from .timeline import Timeline, in_force

__all__ = ["Timeline", "build_timeline", "in_force"]
