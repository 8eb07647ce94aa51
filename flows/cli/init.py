"""`chainplan init`: a small case to start from."""

import argparse
import shlex
import shutil
import tempfile
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from ...schemas.problems import UsageError
from ..run.printing import plain

WORKBOOK = "case.xlsx"


def register(commands: Any) -> None:
    parser = commands.add_parser("init", help="write a small case to start from")
    parser.add_argument(
        "place", metavar="DIR", nargs="?", default="my-case", help="a folder, or NAME.xlsx (default: my-case)"
    )
    parser.add_argument(
        "--format", choices=("csv", "xlsx"), help=f"CSV files (default), or a workbook {WORKBOOK} with every table"
    )
    parser.set_defaults(handler=_init)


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
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise UsageError(f"{blocking} is a file, not a folder")
    with tempfile.TemporaryDirectory() as draft:
        _write_starter(Path(draft), workbook)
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


def _write_starter(folder: Path, workbook: str | None) -> None:
    with as_file(files("chainplan.data") / "starter") as starter:
        if workbook is None:
            for path in starter.iterdir():
                shutil.copyfile(path, folder / path.name)
            return
        from ...tasks.ingest import read_case
        from ...tasks.ingest.template import write_template

        write_template(read_case(starter), folder / workbook)


def _copy_all_or_none(paths: list[Path], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        for path in paths:
            shutil.copyfile(path, folder / path.name)
    except BaseException:
        for path in paths:
            (folder / path.name).unlink(missing_ok=True)
        raise
