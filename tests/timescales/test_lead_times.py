import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from cases import make_case
from chainplan.tasks.timescales.clock import from_wall, to_wall
from chainplan.tasks.timescales.lead_times import lead_time_begins, lead_time_ends
from chainplan.tasks.timescales.opening import OpeningHours

ZONE = "Europe/Berlin"


@pytest.fixture(scope="module")
def opening():
    """2027-03-26 is a Friday, the clocks change on Sunday, and the office is closed on Monday."""
    case = make_case(
        {"timezone": ZONE},
        calendars="calendar\noffice\nnights\nalways",
        shifts="calendar,days,opens,closes\noffice,mon-fri,08:00,16:00\nnights,mon-fri,22:00,06:00",
        holidays="calendar,date\noffice,2027-03-29",
        downtime="calendar,start,end\noffice,2027-04-01T07:00:00,2027-04-02T15:00:00",
    )
    return OpeningHours(case)


def moved(move, opening, wall, lead, calendar):
    return to_wall(int(move(opening, np.array([from_wall(wall, ZONE)]), lead, ZONE, calendar)[0]), ZONE)


@pytest.mark.parametrize(
    ("calendar", "begins", "lead", "ends"),
    [
        (None, "03-26 10:00", "2wd", "03-30 10:00"),
        (None, "03-27 10:00", "2wd", "03-30 10:00"),
        (None, "03-27 10:00", "0wd", "03-27 10:00"),
        ("office", "03-26 10:00", "2wd", "03-31 10:00"),
        ("office", "03-31 10:00", "1wd", "04-02 10:00"),  # Thursday is down, and Friday opens for an hour
        ("nights", "03-26 10:00", "2wd", "03-29 10:00"),  # Friday's shift runs into Saturday
        ("always", "03-26 10:00", "2wd", "03-28 10:00"),
    ],
)
def test_a_lead_time_ends_on_a_working_day_at_the_same_local_time(opening, calendar, begins, lead, ends):
    begins, ends = (datetime.fromisoformat(f"2027-{text}") for text in (begins, ends))
    assert moved(lead_time_ends, opening, begins, lead, calendar) == ends


def test_a_release_is_the_last_instant_of_a_working_day_that_is_in_time(opening):
    draw = random.Random(0)
    for _ in range(60):
        calendar = draw.choice([None, "office", "nights"])
        lead = f"{draw.randint(1, 6)}wd"
        loading = datetime(2027, 3, 24, draw.randint(4, 23)) + timedelta(days=draw.randrange(14))
        release = moved(lead_time_begins, opening, loading, lead, calendar)
        assert opening.is_working_day(calendar, release.date())
        assert moved(lead_time_ends, opening, release, lead, calendar) <= loading
        later = release + timedelta(microseconds=1)
        while not opening.is_working_day(calendar, later.date()):
            later += timedelta(days=1)
        assert moved(lead_time_ends, opening, later, lead, calendar) > loading
