"""`chainplan init` and `chainplan expand`: a case to start from, or to grow from."""

import argparse
import shlex
import shutil
import sys
import tempfile
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from ...schemas.problems import UsageError
from ..run.printing import plain
from .options import add_as_of

WORKBOOK = "case.xlsx"
_STARTERS = {"network": "starter", "mrp": "starter-mrp"}


def register(commands: Any) -> None:
    parser = commands.add_parser("init", help="write a small case to start from")
    parser.add_argument(
        "place", metavar="DIR", nargs="?", default="my-case", help="a folder, or NAME.xlsx (default: my-case)"
    )
    parser.add_argument(
        "--format", choices=("csv", "xlsx"), help=f"CSV files (default), or a workbook {WORKBOOK} with every table"
    )
    parser.add_argument(
        "--style",
        choices=tuple(_STARTERS),
        default="network",
        help="the full tables of a network (default), or the short form: items, bom and demand",
    )
    parser.set_defaults(handler=_init)

    parser = commands.add_parser("expand", help="write the full tables of a case in the short form")
    parser.add_argument("case", metavar="CASE", help="a folder or a workbook")
    parser.add_argument("folder", metavar="FOLDER", help="a new or empty folder")
    add_as_of(parser)
    parser.set_defaults(handler=_expand)


def _init(args: argparse.Namespace) -> int:
    place = Path(args.place).expanduser()
    if place.suffix.lower() == ".xlsx":
        if args.format == "csv":
            raise UsageError(f"{place} names a workbook; for CSV files give a folder")
        folder = place.parent
        workbook = place.name
        rivals = ()
    else:
        folder = place
        workbook = WORKBOOK if args.format == "xlsx" else None
        rivals = ("plan.toml", WORKBOOK)
    _check_is_folder(folder)
    with tempfile.TemporaryDirectory() as draft:
        _write_starter(Path(draft), _STARTERS[args.style], workbook)
        written = sorted(Path(draft).iterdir())
        for name in (*rivals, *(path.name for path in written)):
            if (folder / name).exists():
                raise UsageError(f"{folder / name} exists already, so nothing was written; choose another place")
        _copy_all_or_none(written, folder)
    case = shlex.quote(str(folder / (workbook or "")))
    print(plain(f"Wrote a small case to {case}. Edit it, and then:"))
    for command in (f"validate {case}", f"run {case}"):
        print(plain(f"  chainplan {command}"))
    return 0


def _expand(args: argparse.Namespace) -> int:
    from ...tasks.ingest import read_case
    from ...tasks.ingest.folder import write_folder
    from ...tasks.validate import validate

    folder = Path(args.folder).expanduser()
    _check_is_folder(folder)
    if folder.exists() and any(folder.iterdir()):
        raise UsageError(f"{folder} is not empty, so nothing was written; choose another place")
    raw = read_case(args.case, as_of=args.as_of)
    _, warnings = validate(raw)
    for warning in warnings:
        print(plain(f"warning: {warning}"), file=sys.stderr)
    with tempfile.TemporaryDirectory() as draft:
        write_folder(raw, Path(draft))
        _copy_all_or_none(sorted(Path(draft).iterdir()), folder)
    print(plain(f"Wrote plan.toml and {len(raw.tables)} tables to {shlex.quote(str(folder))}"))
    return 0


def _check_is_folder(folder: Path) -> None:
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise UsageError(f"{blocking} is a file, not a folder")


def _write_starter(folder: Path, name: str, workbook: str | None) -> None:
    with as_file(files("chainplan.data") / name) as starter:
        if workbook is None:
            for path in starter.iterdir():
                shutil.copyfile(path, folder / path.name)
            return
        from ...tasks.ingest.read import read_as_written
        from ...tasks.ingest.template import write_template

        raw, short_form = read_as_written(starter, {})
        write_template(raw, folder / workbook, short_form)


def _copy_all_or_none(paths: list[Path], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        for path in paths:
            shutil.copyfile(path, folder / path.name)
    except BaseException:
        for path in paths:
            (folder / path.name).unlink(missing_ok=True)
        raise
