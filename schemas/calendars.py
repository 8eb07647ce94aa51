"""Time scales, and when things are open."""

from .declare import Column, duration, flag, identifier, moment, required, table

CALENDAR = required(identifier("calendar", "The calendar.", "calendars"))
ZONE = Column("timezone", "zone", "An IANA time zone. Empty: the plan's.")

TABLES = (
    table(
        "time_scales",
        "A way to cut the horizon into periods, with boundaries at `anchor + n × step`.",
        identifier("scale", "The scale's id."),
        Column("step", "step", "`m` and `h` are elapsed time; `d`, `w` and `mo` follow the zone.", required=True),
        ZONE,
        Column("anchor", "wall_time", "One boundary, in the scale's zone. Empty: the plan's start by the clock."),
        duration("until", "Telescoping: this step holds for at least so long from the plan's start.", None),
        identifier("then", "Telescoping: the scale that takes over, at its next boundary.", "time_scales"),
        key=1,
    ),
    table(
        "kept_periods",
        "Periods that stand as they are given, in place of what their scale has there.",
        required(identifier("scale", "The scale.", "time_scales")),
        required(moment("start", "The period's start.")),
        required(moment("end", "The period's end.")),
    ),
    table(
        "calendars",
        "A pattern of opening hours. One without shifts is open all week.",
        identifier("calendar", "The calendar's id."),
        ZONE,
        key=1,
    ),
    table(
        "shifts",
        "Weekly opening hours, in the calendar's local time. Shifts may overlap.",
        CALENDAR,
        Column("days", "weekdays", "The days on which it begins: `mon-fri` or `sat,sun`.", required=True),
        Column("opens", "clock", "When it begins.", default="00:00"),
        Column("closes", "clock", "When it ends: on the next day, unless later than `opens`.", default="24:00"),
    ),
    table(
        "holidays",
        "Local days on which a calendar is closed from midnight to midnight.",
        identifier("calendar", "The calendar. Empty: the day is taken out of the plan's `working_days`.", "calendars"),
        Column("date", "date", "The day.", required=True),
    ),
    table(
        "downtime",
        "A one-off closure. Each row names exactly one calendar, machine, resource, lane or supplier.",
        identifier("calendar", "Closes all that use this calendar.", "calendars"),
        identifier("machine", "Closes a machine.", "machines"),
        identifier("resource", "Closes a resource.", "resources"),
        identifier("lane", "Closes a lane.", "lanes"),
        identifier("supplier", "Closes a supplier.", "nodes"),
        required(moment("start", "When it closes.")),
        required(moment("end", "When it opens again.")),
        flag("stops_orders", "A supplier takes no order meanwhile either.", since=3),
    ),
    table(
        "extra_shifts",
        "A one-off opening, whatever calendars and downtime say. Each row names exactly one resource or supplier.",
        identifier("resource", "Opens a resource.", "resources"),
        identifier("supplier", "Opens a supplier.", "nodes"),
        required(moment("start", "When it opens.")),
        required(moment("end", "When it closes again.")),
    ),
)
