"""Follows the manual's examples as a reader would. The tutorials work their figures out by hand."""

import re
from pathlib import Path

import openpyxl
import pytest
from commands import chainplan

DOCS = Path(__file__).parents[3] / "docs"


def pieces(block, marker):
    """The rest of each line that begins with the marker, and the text below it."""
    return [piece.split("\n", 1) for piece in re.split(f"^{re.escape(marker)}", block, flags=re.MULTILINE)[1:]]


def pattern(shown):
    """Any spacing will do, and `...` stands for anything."""
    parts = [re.escape(" ".join(part.split())) for part in shown.split("...")]
    return ".*".join(parts)


def mark_the_first_purchase(path):
    workbook = openpyxl.load_workbook(path)
    workbook["Buy now"]["A2"] = "x"
    workbook.save(path)


def follow(page, case):
    """A block that begins with a file's name is that file. Other blocks are the `case`'s, if the page has one."""
    text = (DOCS / page).read_text(encoding="utf-8")
    commands = 0
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if named := re.match(rf"# (\w+\.{kind})\n", block):
            Path(named[1]).write_text(block[named.end() :])
        elif kind == "toml" and case:
            (case / "plan.toml").write_text(block)
        elif kind == "csv" and case:
            for table, rows in pieces(block, "# "):
                (case / f"{table}.csv").write_text(rows)
        elif kind == "console":
            for command, shown in pieces(block, "$ chainplan "):
                if command.startswith("accept"):
                    mark_the_first_purchase(command.split()[1])
                code, out, err = chainplan(*command.split())
                assert (code, "warning" in err) == (0, False), err
                assert re.fullmatch(pattern(shown), " ".join(out.split())), out
                commands += 1
    assert commands == text.count("$ chainplan ") > 0


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    # On a busy machine the explanations would run out of time, and estimate the cause.
    monkeypatch.setattr("chainplan.flows.pipeline._EXPLAIN_SECONDS", (300.0, 300.0))
    monkeypatch.chdir(tmp_path)


def follow_tutorial(page, name):
    Path(name).mkdir()
    follow(page, Path(name))


@pytest.mark.usefixtures("without_prefect")
def test_the_bakery():
    follow_tutorial("learn/supply-chain.md", "bakery")


@pytest.mark.usefixtures("without_prefect")
@pytest.mark.slow
def test_the_workshop_and_the_pages_that_go_on_from_it():
    follow_tutorial("learn/tutorial.md", "workshop")
    for page in ("how-to/explain.md", "how-to/orders.md", "how-to/fit-demand.md", "how-it-works/search.md"):
        follow(page, None)


@pytest.mark.usefixtures("prefect_api")
def test_the_workshops_scenarios():
    follow_tutorial("learn/tutorial.md", "workshop")
    follow("how-to/scenarios.md", None)
