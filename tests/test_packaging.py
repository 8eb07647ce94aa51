"""An editable install finds every folder, and so hides one that the wheel would lack."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    modules = [file for folder in setuptools["package-dir"].values() for file in (ROOT / folder).rglob("*.py")]
    packages = {".".join(["chainplan", *file.parent.relative_to(ROOT).parts]) for file in modules}
    assert packages == set(setuptools["packages"])
