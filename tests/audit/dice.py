"""Random times and terms for generated cases."""

import csv
import io
from datetime import datetime, timedelta
from random import Random

from cases import make_case

ZONES = ("UTC", "Europe/Berlin", "Asia/Kolkata", "America/New_York", "Australia/Lord_Howe")
# The days before clock changes in those zones, and one before a month's end.
FIRST_DAYS = ("2027-03-27", "2027-10-30", "2027-03-13", "2027-11-06", "2027-04-02", "2027-01-29")


def as_case(settings, tables):
    """`tables` holds lists of dicts."""
    texts = {}
    for name, rows in tables.items():
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)
        texts[name] = text.getvalue()
    return make_case(settings, **{name: text for name, text in texts.items() if tables[name]})


class Dice(Random):
    """Times are counted in ticks: hours in a plan of days, and days in a plan of months."""

    def __init__(self, seed):
        super().__init__(seed)
        self.tick = 24 if self.chance(0.2) else 1
        self.ticks = self.choice((48, 60, 72))
        self.start = datetime.fromisoformat(self.choice(FIRST_DAYS)) + timedelta(hours=self.choice((0, 0, 6)))

    def chance(self, odds):
        return self.random() < odds

    def maybe(self, odds, *values):
        return self.choice(values) if self.chance(odds) else None

    def at(self, ticks):
        return (self.start + timedelta(hours=ticks * self.tick)).isoformat()

    def moment(self, low=0.0, high=1.0):
        return self.at(self.randrange(int(low * self.ticks), int(high * self.ticks), 3))

    def span(self):
        first = self.randrange(-6, self.ticks, 3)
        return {"start": self.at(first), "end": self.at(first + self.choice((3, 12, 24, 40)))}

    def duration(self, odds, *ticks):
        if not self.chance(odds):
            return None
        hours = self.choice(ticks) * self.tick
        return f"{hours // 24}d" if hours % 24 == 0 else f"{hours}h"

    def per_hour(self, *rates):
        return self.choice(rates) / self.tick


def mode_terms(d, odds=1):
    shortest = d.duration(0.2 * odds, 7, 12, 24)
    return {
        "setup_time": d.duration(0.5 * odds, 1, 6, 9, 24),
        "cleanup_time": d.duration(0.35 * odds, 1, 6, 9),
        "setup_cost": d.maybe(0.6 * odds, 3, 20),
        "shared_capacity": d.chance(0.5),
        "min_campaign_quantity": d.maybe(0.2 * odds, 8, 14),
        "min_campaign_time": shortest,
        "max_campaign_time": d.duration(0.25 * odds, *((24, 30) if shortest else (6, 12, 24))),
    }


def changeover_terms(d):
    return {"time": d.duration(0.6, 2, 6, 13), "cost": d.choice((0, 2, 25))}


def machine_state(d, modes):
    phase = d.choice(("setup", "run", "run", "cleanup", "idle"))
    return {
        "mode": (mode := d.choice(modes)),
        "phase": phase,
        "elapsed": None if phase == "idle" else d.duration(0.8, 1, 5, 20),
        "made": d.maybe(0.5, 3, 10) if phase == "run" else None,
        "previous_mode": d.choice([None, *(other for other in modes if other != mode)]) if phase == "setup" else None,
    }
