"""Follows the tutorial as a reader would. The page works its figures out by hand."""

import re
from pathlib import Path

from commands import chainplan

PAGE = (Path(__file__).parents[3] / "docs/learn/supply-chain.md").read_text(encoding="utf-8")


def pieces(block, marker):
    """The rest of each line that begins with the marker, and the text below it."""
    return [piece.split("\n", 1) for piece in re.split(f"^{re.escape(marker)}", block, flags=re.MULTILINE)[1:]]


def pattern(shown):
    """Any spacing will do, and `...` stands for anything."""
    parts = [re.escape(" ".join(part.split())) for part in shown.split("...")]
    return ".*".join(parts)


def test_each_command_prints_what_the_tutorial_shows(tmp_path, monkeypatch, without_prefect):
    # On a busy machine the explanations would run out of time, and estimate the cause.
    monkeypatch.setattr("chainplan.flows.pipeline._EXPLAIN_SECONDS", (300.0, 300.0))
    monkeypatch.chdir(tmp_path)
    case = tmp_path / "bakery"
    case.mkdir()
    commands = 0
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if kind == "toml":
            (case / "plan.toml").write_text(block)
        elif kind == "csv":
            for table, rows in pieces(block, "# "):
                (case / f"{table}.csv").write_text(rows)
        else:
            for command, shown in pieces(block, "$ chainplan "):
                code, out, err = chainplan(*command.split())
                assert (code, "warning" in err) == (0, False), err
                assert re.fullmatch(pattern(shown), " ".join(out.split())), out
                commands += 1
    assert commands == PAGE.count("$ chainplan ") > 0
