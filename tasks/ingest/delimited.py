"""CSV and TSV files, in any common encoding and with any common separator."""

import codecs
import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice

from ...schemas.case import Finding
from ...schemas.limits import MAX_ROWS
from .raw import BadFile, Notes
from .sheet import TITLE_ROWS, Grid, Record, check_columns, check_rows, count_known

# The first stands for none at all: a one-column file from a semicolon locale does not quote its commas.
_SEPARATORS = ("\x1f", ",", ";", "\t", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_USUAL_CODE_PAGE = "cp1252"


def decode(data: bytes, encoding: str | None, table: str, notes: Notes) -> str:
    """Unicode is recognised. For anything else the setting decides, or else Western Windows with a warning."""
    if data.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise BadFile("is not a text file, though its name says so")
    unicode = _unicode_encoding(data)
    chosen = unicode or encoding or _USUAL_CODE_PAGE
    if not unicode and not encoding:
        _check_one_encoding(data)
    try:
        text = data.decode(chosen)
    except (ValueError, LookupError):
        advice = "" if unicode else ', or name its code page, as in encoding = "cp1250"'
        raise BadFile(f"is not valid {chosen} text; save it as UTF-8{advice}") from None
    if "\0" in text:
        raise BadFile("is not a text file, or is damaged: it holds null characters")
    if not unicode and not encoding and (sample := re.search(r"\w{0,30}[^\x00-\x7f]\w{0,30}", text)):
        reason = 'is not Unicode, and is read as cp1252; if this looks wrong, set another, as in encoding = "cp1250"'
        notes.warnings.append(Finding(table, text.count("\n", 0, sample.start()) + 1, None, sample[0], reason))
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_grid(text: str, names: Collection[str], width: int | None = None) -> Grid:
    """The separator is the one that splits a top row into the most of `names`, or most rows into `width` values."""
    lines = islice(re.finditer(r"[\r\n][^\r\n]", text), TITLE_ROWS, 2 * MAX_ROWS)
    check_rows(sum(1 for _ in lines))  # before they take any memory
    if stated := re.match(r'"?sep=([^"\r\n])"?[^\w\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        text = text[stated.end() :]
        separator = stated[1]
    elif width:
        separator = _of_width(text[:100_000], width)
    else:
        separator = max(_SEPARATORS, key=lambda separator: _fit(text[:100_000], separator, names))
    return Grid(_records(text, separator), localised=separator in ";\t|")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:1000]
    if start.count(0) > len(start) / 5:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _check_one_encoding(data: bytes) -> None:
    text = data.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise BadFile("is UTF-8, but has a letter in another encoding here; type it again, or set encoding", row)


def _fit(text: str, separator: str, names: Collection[str]) -> tuple[int, int]:
    lines = islice((line for line in text.splitlines() if re.search(r"\w", line)), TITLE_ROWS)
    rows = [line.split(separator) for line in lines] or [[]]
    header = max(rows, key=lambda cells: count_known(cells, names))
    return count_known(header, names), len(header)


def _of_width(text: str, width: int) -> str:
    """With no header to show it, a column more or fewer would shift all that follow."""

    def widths(separator: str) -> Counter[int]:
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        filled = islice((cells for cells in rows if any(map(str.strip, cells))), TITLE_ROWS)
        return Counter(min(len(cells), width) if not any(cells[width:]) else len(cells) for cells in filled)

    found = {separator: widths(separator) for separator in _SEPARATORS}
    # Where commas fit as well as another separator, they are decimal marks.
    best = max(reversed(_SEPARATORS), key=lambda separator: found[separator][width])
    if found[best] and not found[best][width]:
        usual = max(counts.most_common(1)[0][0] for counts in found.values() if counts)
        raise BadFile(f"has {usual} columns, and the settings give it {width} headers")
    return best


def _records(text: str, separator: str) -> Iterator[Record]:
    """Numbered as a spreadsheet shows them: empty rows count, and a line break in a cell does not."""
    row = 0
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row, cells in enumerate(reader, 1):
            while cells and not cells[-1]:
                cells.pop()
            check_columns(len(cells), row)
            yield row, [sys.intern(cell) for cell in cells]  # equal cells share their memory
    except csv.Error as error:
        raise BadFile(
            f'has a quote that is not closed, or a " in quotes that is not doubled ({error})', row + 1
        ) from None
