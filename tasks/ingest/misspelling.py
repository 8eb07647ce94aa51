"""Tells a slip in one of our headers from another column that only looks like it."""

import re
from collections.abc import Container

from ...schemas.declare import Column, Table
from .names import closest, squeezed

_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+")
# They say what a column is measured in, and not what it is.
_MEASURES = {
    *("qty", "quantity", "amount", "level", "size", "units", "pcs", "in", "per", "eur", "usd", "gbp", "pct", "percent"),
    *("d", "day", "days", "h", "hrs", "hours", "week", "weeks"),
}
# Older cases could not have these very headers, so they are read strictly, but may have some that resemble them.
_ADDED = (("bom", "valid_from"), ("bom", "valid_to"))
_MEASURED = ("number", "integer", "duration", "lead_time")


def misspelt(header: str, table: Table, present: Container[str]) -> str | None:
    """The column that an unknown header must have been meant for. `present` are the squeezed headers."""
    new = [column.name for column in table.columns if column.may_be_foreign or (table.name, column.name) in _ADDED]
    names = [column.name for column in table.columns if column.name not in new]
    absent = [name for name in names if squeezed(name) not in present]
    # Beside `product`, `product_group` is another column and no slip of the hand.
    meant = closest(header, absent) or closest(header, names, 0.85)
    if meant is None or closest(header, [meant, *new]) in new:
        return None
    restated = meant in absent and _restates(header, table.column(meant))
    return meant if restated or _is_slip(squeezed(header), squeezed(meant)) else None


def _restates(header: str, column: Column) -> bool:
    """`safety stock qty`, `holding_cost` and `order_mult` say our name in other words."""
    theirs = [word.casefold() for word in _WORD.findall(header)]
    ours = column.name.split("_")
    if len(theirs) == len(ours) and all(map(_stands_for, theirs, ours)):
        return True
    cores = ["".join(word for word in words if word not in _MEASURES) for words in (theirs, ours)]
    return column.kind in _MEASURED and all(cores) and _is_slip(*cores)


def _stands_for(theirs: str, ours: str) -> bool:
    letters = iter(ours)
    shortened = len(theirs) > 2 and theirs[0] == ours[0] and all(letter in letters for letter in theirs)
    lengthened = len(ours) > 2 and theirs in (f"{ours}imum", f"{ours}s")
    return shortened or lengthened or _is_slip(theirs, ours)


def _is_slip(theirs: str, ours: str) -> bool:
    """One letter away, or two in a long name. In a short one, another letter makes another word: `line` and `lane`."""
    if len(ours) <= 4 and len(theirs) == len(ours):
        return sorted(theirs) == sorted(ours) and _edits(theirs, ours) <= 1
    most = 2 if len(ours) >= 11 and theirs[:3] == ours[:3] else 1
    return abs(len(theirs) - len(ours)) <= most and _edits(theirs, ours) <= most


def _edits(first: str, second: str) -> int:
    """Letters to add, drop, replace, or swap with their neighbour."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            row.append(min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (letter != other)))
            if i > 1 and j > 1 and (first[i - 2], letter) == (other, second[j - 2]):
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
