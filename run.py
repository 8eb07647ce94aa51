"""Runs chainplan from this checkout, in a virtual environment that it sets up on first use.

python3 run.py         plans a manufacturer and prints its first orders
python3 run.py demo    or any other chainplan command
python3 run.py test    the quick tests, or with --all the slow ones too; further arguments go to pytest
python3 run.py ruff    or another development tool
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
FIRST_COMMAND = ["demo", "--example", "factory"]
TOOLS = {
    "test": "test",
    "ruff": "test,lint",
    "basedpyright": "test,lint",
    "lint-imports": "test,lint",
    "python": "benchmarks",
}


def install(extras: str) -> None:
    """Once for each set of extras, and again when the dependencies change."""
    state = hashlib.sha256(b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")))
    stamps = [ENVIRONMENT / f"installed-{state.hexdigest()[:12]}-{extra}" for extra in {"", *extras.split(",")}]
    if all(stamp.exists() for stamp in stamps):
        return
    print("Installing into .venv. This takes a few minutes, once.", file=sys.stderr)
    if not PROGRAMS.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if not sys.dont_write_bytecode:
        pip.append("--no-compile")  # Python then compiles only the modules that are used, a small share of all
    wanted = ["--constraint", "constraints.txt", "--editable", f".[{extras}]" if extras else "."]
    if subprocess.run(pip + wanted, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The installation failed; pip's message is above.")
    for stamp in stamps:
        stamp.touch()


def pytest_command(arguments: list[str]) -> list[str]:
    selection = [] if "--all" in arguments else ["-m", "not slow"]
    # It takes three to keep two cores busy where tests wait for servers.
    processes = ["--numprocesses", "2" if selection else "3", "--dist", "loadgroup", "--no-loadscope-reorder"]
    return ["pytest", *processes, *selection, *(argument for argument in arguments if argument != "--all")]


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("chainplan needs Python 3.11 or later.")
    name = arguments[0] if arguments else ""
    install(TOOLS.get(name, ""))
    command = arguments if name in TOOLS else ["chainplan", *(arguments or FIRST_COMMAND)]
    if name == "test":
        os.chdir(ROOT)
        command = pytest_command(arguments[1:])
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    command[0] = str(PROGRAMS / command[0])
    if os.name == "nt":
        sys.exit(subprocess.run(command).returncode)
    os.execv(command[0], command)


if __name__ == "__main__":
    main(sys.argv[1:])
