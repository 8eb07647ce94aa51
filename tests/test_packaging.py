"""An editable install finds every file, and so hides one that the wheel would lack."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_that_is_no_module():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    files = {file for folder in setuptools["package-dir"].values() for file in (ROOT / folder).rglob("*.*")}
    declared = {
        file
        for package, patterns in setuptools["package-data"].items()
        for pattern in patterns
        for file in ROOT.joinpath(*package.split(".")[1:]).glob(pattern)
    }
    assert {file for file in files if file.suffix != ".py" and "__pycache__" not in file.parts} == declared
