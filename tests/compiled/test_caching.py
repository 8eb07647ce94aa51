"""Kernels are compiled once, and kept outside the package."""

import importlib.util
import sys

import pytest
from chainplan.tasks.compiled import caching, compile_for

KERNEL = """
from chainplan.tasks.compiled import kernel

@kernel
def twice(number):
    return 2 * number
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(caching, "cache_folder", caching.cache_folder.__wrapped__)
    monkeypatch.setattr(caching, "_cache_for", caching._cache_for.__wrapped__)  # noqa: SLF001
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    folder = tmp_path / "package"
    folder.mkdir()
    (folder / "doubling.py").write_text(KERNEL)
    return folder


def compiles(package, monkeypatch):
    """Whether it says so, when it is imported afresh."""
    spec = importlib.util.spec_from_file_location("doubling", package / "doubling.py")
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "doubling", module)
    spec.loader.exec_module(module)
    notices = []
    compile_for(module.twice, (1,), lambda: notices.append("compiling"))
    assert module.twice(21) == 42
    return bool(notices)


def test_only_the_first_run_compiles_and_it_writes_nothing_into_the_package(package, monkeypatch):
    assert [compiles(package, monkeypatch) for _ in range(2)] == [True, False]
    assert [file.name for file in package.iterdir()] == ["doubling.py"]


def test_a_change_in_another_file_of_the_folder_compiles_again(package, monkeypatch):
    assert compiles(package, monkeypatch)
    (package / "routines.py").write_text("STEP = 2")
    assert compiles(package, monkeypatch)


def test_a_kernel_works_where_no_cache_can_be_written(package, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "doubling.py"))
    assert compiles(package, monkeypatch)
