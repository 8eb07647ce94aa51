"""Changes a few cells of a user's workbook in its XML.

A library that loads and saves a workbook drops the saved results of its formulas, and its charts and pictures.
"""

import io
import posixpath
import zipfile
from datetime import datetime
from itertools import count
from typing import Any

from defusedxml.minidom import parse
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

from ..ingest.raw import BadFile
from .edits import Cells, time_text

_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
_TYPES = "[Content_Types].xml"


def edited_workbook(data: bytes, title: str, header_row: int, cells: Cells) -> bytes:
    """The sheet is added if there is none of that title. Every other part of the file is copied."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    path = _sheet_part(parts, title)
    sheet = parse(io.BytesIO(parts[path]))
    _set_cells(sheet, cells)
    parts[path] = sheet.toxml("utf-8")
    _extend_table(parts, path, header_row, cells)
    written = io.BytesIO()
    with zipfile.ZipFile(written, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return written.getvalue()


def _all(parent: Any, name: str) -> list[Any]:
    return list(parent.getElementsByTagNameNS("*", name))


def _add(parent: Any, tag: str, attributes: dict[str, str], before: Any = None) -> Any:
    name = f"{parent.prefix}:{tag}" if parent.prefix else tag
    element = parent.ownerDocument.createElementNS(parent.namespaceURI, name)
    for key, value in attributes.items():
        element.setAttribute(key, value)
    return parent.insertBefore(element, before)


def _sheet_part(parts: dict[str, bytes], title: str) -> str:
    """The name of the sheet's part, after adding it if need be."""
    book_path = next(name for name in parts if name.endswith("/workbook.xml"))
    folder = posixpath.dirname(book_path)
    links_path = f"{folder}/_rels/workbook.xml.rels"
    book, links, types = (parse(io.BytesIO(parts[name])) for name in (book_path, links_path, _TYPES))
    targets = {link.getAttribute("Id"): link.getAttribute("Target") for link in _all(links, "Relationship")}
    sheets = _all(book, "sheet")
    link = next(attribute for attribute in sheets[0].attributes.values() if attribute.localName == "id")
    for sheet in sheets:
        if sheet.getAttribute("name").lower() == title.lower():
            return posixpath.normpath(posixpath.join(folder, targets[sheet.getAttribute(link.name)])).lstrip("/")

    numbers = count(1 + max(int(sheet.getAttribute("sheetId")) for sheet in sheets))
    number = next(n for n in numbers if f"rId{n}" not in targets and f"{folder}/worksheets/sheet{n}.xml" not in parts)
    target = f"worksheets/sheet{number}.xml"
    path = f"{folder}/{target}"
    entry = {
        "name": title,
        "sheetId": str(number),
        f"xmlns:{link.prefix}": link.namespaceURI,
        link.name: f"rId{number}",
    }
    _add(sheets[0].parentNode, "sheet", entry)
    kind = f"{link.namespaceURI}/worksheet"
    _add(links.documentElement, "Relationship", {"Id": f"rId{number}", "Type": kind, "Target": target})
    _add(types.documentElement, "Override", {"PartName": f"/{path}", "ContentType": _SHEET_TYPE})
    parts |= {book_path: book.toxml("utf-8"), links_path: links.toxml("utf-8"), _TYPES: types.toxml("utf-8")}
    widths = '<cols><col min="1" max="8" width="20" customWidth="1"/></cols>'
    parts[path] = f'<worksheet xmlns="{sheets[0].namespaceURI}">{widths}<sheetData/></worksheet>'.encode()
    return path


def _extend_table(parts: dict[str, bytes], sheet_path: str, header_row: int, cells: Cells) -> None:
    """Rows and columns beside an Excel table would be missing from its filters, formulas and queries."""
    folder, name = posixpath.split(sheet_path)
    links = parts.get(f"{folder}/_rels/{name}.rels")
    for link in _all(parse(io.BytesIO(links)), "Relationship") if links else ():
        if not link.getAttribute("Type").endswith("/table"):
            continue
        path = posixpath.normpath(posixpath.join(folder, link.getAttribute("Target"))).lstrip("/")
        document = parse(io.BytesIO(parts[path]))
        [table] = _all(document, "table")
        left, top, right, bottom = (int(edge or 0) for edge in range_boundaries(table.getAttribute("ref")))
        if top != header_row or not any(left <= position + 1 <= right for row in cells.values() for position in row):
            continue
        totals = int(table.getAttribute("totalsRowCount") or 0)
        if totals and max(cells) >= bottom:
            raise BadFile("is an Excel table with a total row, below which no order can go; turn that row off")
        [columns] = _all(table, "tableColumns")
        for position, header in sorted(cells.get(header_row, {}).items()):
            if position == right:
                number = 1 + max(int(column.getAttribute("id")) for column in _all(columns, "tableColumn"))
                _add(columns, "tableColumn", {"id": str(number), "name": header})
                right += 1
        columns.setAttribute("count", str(right - left + 1))
        bottom = max(bottom, *cells)
        for element, last in ((table, bottom), *((each, bottom - totals) for each in _all(table, "autoFilter"))):
            element.setAttribute("ref", f"{get_column_letter(left)}{top}:{get_column_letter(right)}{last}")
        parts[path] = document.toxml("utf-8")


def _set_cells(sheet: Any, cells: Cells) -> None:
    [body] = _all(sheet, "sheetData")
    rows = _numbered(_all(body, "row"), int)
    later = sorted(rows, reverse=True)
    for number, values in sorted(cells.items()):
        while later and later[-1] <= number:
            later.pop()
        row = rows.get(number) or _add(body, "row", {"r": str(number)}, rows[later[-1]] if later else None)
        if row.hasAttribute("spans"):
            row.removeAttribute("spans")
        for position, value in sorted(values.items()):
            _set_cell(row, number, position + 1, value)
    # The stated size would hide the new rows from some readers. It is optional.
    for size in _all(sheet, "dimension"):
        size.parentNode.removeChild(size)


def _numbered(elements: list[Any], number_of: Any) -> dict[int, Any]:
    """A row or cell without a reference follows the one before it."""
    numbered = {}
    number = 0
    for element in elements:
        number = number_of(element.getAttribute("r")) if element.hasAttribute("r") else number + 1
        numbered[number] = element
    return numbered


def _set_cell(row: Any, number: int, column: int, value: Any) -> None:
    cells = _numbered(_all(row, "c"), lambda reference: column_index_from_string(reference.rstrip("0123456789")))
    attributes = {"r": f"{get_column_letter(column)}{number}"}
    if old := cells.get(column):
        if _all(old, "f"):
            raise BadFile(f"has a formula in cell {attributes['r']}, which would be overwritten", number)
        if old.hasAttribute("s"):
            attributes["s"] = old.getAttribute("s")
        row.removeChild(old)
    following = next((cell for at, cell in cells.items() if at > column), None)
    if isinstance(value, float):
        holder = _add(_add(row, "c", attributes, following), "v", {})
    else:
        holder = _add(_add(_add(row, "c", attributes | {"t": "inlineStr"}, following), "is", {}), "t", {})
    text = time_text(value) if isinstance(value, datetime) else str(value)
    holder.appendChild(row.ownerDocument.createTextNode(text))
