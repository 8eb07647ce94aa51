"""A length of time: calendar days, then elapsed seconds."""

import re
from dataclasses import dataclass

_CANONICAL = re.compile(r"(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?")
WORKING_DAYS = "wd"
"""The unit of a lead time such as `3wd`, which needs a calendar and so is no `Duration`."""


def working_days(lead_time: str) -> int | None:
    """None if the lead time is a `Duration`."""
    if not lead_time.endswith(WORKING_DAYS):
        return None
    return int(lead_time.removesuffix(WORKING_DAYS))


def nominal_step_seconds(step: str) -> int:
    """A month counts as 30 days."""
    return int(step[:-2]) * 30 * 86_400 if step.endswith("mo") else Duration.parse(step).nominal_seconds


@dataclass(frozen=True)
class Duration:
    """`days` follow the local calendar, so one of them may last 23 or 25 hours."""

    days: int = 0
    seconds: int = 0

    @staticmethod
    def parse(text: str) -> "Duration":
        """Reads the form that `str` writes. Ingest turns all other spellings into that form."""
        match = _CANONICAL.fullmatch(text)
        if not text or match is None:
            raise ValueError(f"not a duration: {text!r}")
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return Duration(days, hours * 3600 + minutes * 60 + seconds)

    @property
    def nominal_seconds(self) -> int:
        return self.days * 86_400 + self.seconds

    def __add__(self, other: "Duration") -> "Duration":
        return Duration(self.days + other.days, self.seconds + other.seconds)

    def __str__(self) -> str:
        parts = (self.days, self.seconds // 3600, self.seconds // 60 % 60, self.seconds % 60)
        return "".join(f"{size}{unit}" for size, unit in zip(parts, "dhms", strict=True) if size) or "0m"
