"""A conflict as a sentence."""

from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Case
from ...schemas.tables import TABLES
from ..model.declare import EXTEND, SETTINGS
from ..naming import amount
from .wording import listed

_MOST_NAMED = 6
_REMEDIES = {
    "must_serve": "let {} of its demand go unserved",
    "shared_capacity": "give the mode {} more hours in a period",
}
_UNMEASURED = {
    "machine": "free the machine, which is in one mode at a time and needs its setups and cleanups",
    "cross_dock": "give the site a store",
    "frozen_zone": "shorten frozen_zone",
    "max_lateness": "lengthen max_lateness",
    "min_campaign_time": "shorten min_campaign_time",
    "max_campaign_time": "lengthen max_campaign_time",
    "must_serve": "let some of its demand go unserved",
    "shared_capacity": "give the mode more hours",
}


def conflict_message(case: Case, members: list[dict[str, Any]], doubt: str | None) -> str:
    """`members` are the rows of one conflict, promises first. `doubt` says why it is not proven minimal."""
    named = members if len(members) <= _MOST_NAMED else members[: _MOST_NAMED // 2] + members[-_MOST_NAMED // 2 :]
    places = [_place(case, member) for member in named]
    if len(members) == 1:
        text = f"{places[0]} cannot be met at any capacity, given the lead times, opening times and opening state."
    else:
        if len(named) < len(members):
            places.append(f"{len(members) - len(named)} more in the conflicts table")
        text = f"{listed(places, _MOST_NAMED)} cannot {'both' if len(members) == 2 else 'all'} hold."
    text += f" To end this, {'; or '.join(_remedy(case, member) for member in named)}."
    return f"{text} Some of these rows may play no part: {doubt}." if doubt else text


def _place(case: Case, member: dict[str, Any]) -> str:
    table = member["table"]
    column = member["column"]
    if table == EXTEND:
        return f"{table} (constraint {column})"
    if table == SETTINGS:
        return f"{table} ({column} {_shown(getattr(case.settings, column))})"
    if member["row"] is None:
        return f"{table} (a time that is closed or has no row)"
    row = case[table].filter(pl.col("row") == member["row"]).row(0, named=True)
    ids = TABLES[table].key or [each.name for each in TABLES[table].columns if each.kind == "id" and each.required]
    label = ", ".join(row[name] for name in ids)
    if column not in ids:
        label += f": {column}" if row[column] is True else f": {column} {_shown(row[column])}"
    return f"{table} row {member['row']} ({label})"


def _shown(value: object) -> str:
    return amount(value) if isinstance(value, float) else str(value)


def _remedy(case: Case, member: dict[str, Any]) -> str:
    column = member["column"]
    move = member["move"]
    if member["table"] == EXTEND:
        action = f"loosen {column}"
    elif member["row"] is None and member["table"] != SETTINGS:
        action = f"provide {column} at that time"
    elif move is None:
        action = _UNMEASURED.get(column, f"change {column}")
    else:
        size = amount(abs(move))
        if member["at_least"]:
            size = f"at least {size}"
        action = _REMEDIES.get(column, f"{'raise' if move > 0 else 'lower'} {column} by {{}}").format(size)
    where = "" if member["row"] is None else f" row {member['row']}"
    if member["at"] is not None:
        local = member["at"].astimezone(ZoneInfo(case.settings.timezone))
        action += f" (from {local:%Y-%m-%d %H:%M})"
    return f"in {member['table']}{where} {action}"
