"""Changes a few cells of a user's text file, and leaves the rest as it is."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from ..ingest.raw import BadFile
from ..ingest.sheet import count_known

Cells = dict[int, dict[int, Any]]
"""New values by the row's number, as the user sees it, and the column's position from 0. Times are local."""

_SEPARATORS = ",;\t|"
_UNICODE = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")


def time_text(moment: datetime) -> str:
    """As short as says it. An hour that occurs twice needs its offset."""
    if moment.utcoffset() != moment.replace(fold=1 - moment.fold).utcoffset():
        return moment.isoformat(" ")
    return moment.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")


def number_text(number: float, comma: bool) -> str:
    text = f"{number:.12g}"
    # Three decimals could be read as thousands.
    text += "0" * (len(text.partition(".")[2]) == 3)
    return text.replace(".", ",") if comma else text


def edited_text(
    data: bytes, text: str, encoding: str | None, headers: Sequence[str], cells: Cells, mark: str | None
) -> bytes:
    """`text` is what `data` says. Rows that do not change keep their bytes, and new rows follow the last.

    `cells` must list every row that needs another, empty cell.
    """
    separator = max(
        _SEPARATORS, key=lambda one: max(count_known(line.split(one), headers) for line in text.splitlines()[:100])
    )
    comma = mark == "comma" if mark else separator == ";"
    ending = next((ending for ending in ("\r\n", "\r") if ending in text), "\n")

    def line(as_is: str, old: list[str], new: dict[int, Any]) -> str:
        if as_is and not new:
            return as_is.rstrip("\r\n") + separator * (len(headers) - len(old)) + ending
        values = old + [""] * (len(headers) - len(old))
        for position, value in new.items():
            if isinstance(value, datetime):
                value = time_text(value)
            values[position] = number_text(value, comma) if isinstance(value, float) else value
        written = io.StringIO()
        csv.writer(written, delimiter=separator).writerow(values)
        return written.getvalue().removesuffix("\r\n") + ending

    records = list(_records(text if text.endswith(("\r", "\n")) else text + ending, separator))
    records += [("", [])] * (max(cells) - len(records))
    edited = "".join(
        line(as_is, old, cells[row]) if row in cells else as_is for row, (as_is, old) in enumerate(records, 1)
    )
    return _encoded_like(data, text, edited, encoding)


def _records(text: str, separator: str) -> Iterator[tuple[str, list[str]]]:
    """Each row as it is written, and its cells."""
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first = 0
    for cells in reader:
        yield "".join(lines[first : reader.line_num]), cells
        first = reader.line_num


def _encoded_like(data: bytes, text: str, edited: str, code_page: str | None) -> bytes:
    for encoding in (*_UNICODE, code_page or "cp1252"):
        before, found, after = data.partition(text.encode(encoding, "replace"))
        # Only a byte-order mark may stand before the text, and an end-of-file mark after it.
        if found and before in (b"", "\ufeff".encode(encoding, "ignore")):
            try:
                return before + edited.encode(encoding) + after
            except UnicodeEncodeError as error:
                raise BadFile(f"cannot hold {error.object[error.start]!r} in {encoding}; save it as UTF-8") from None
    raise BadFile("cannot be written in its encoding; save it as UTF-8")
