"""Calendars, and the tables that map flows from one scale to another."""

from .timeline import Timeline, build_timeline, in_force

__all__ = ["Timeline", "build_timeline", "in_force"]
