"""`chainplan solve` as a process."""

import json
import subprocess
import sys

import pytest
from programs import AL_KHAYYAL_FALK


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "model.lp"
    path.write_text(AL_KHAYYAL_FALK)
    return path


def test_the_command_prints_one_object_and_loads_nothing_heavy(file):
    script = (
        "import sys; from chainplan.flows.cli import main; code = main(sys.argv[1:]);"
        "assert not {'prefect', 'polars', 'pyomo', 'pyarrow'} & sys.modules.keys(); sys.exit(code)"
    )
    done = subprocess.run([sys.executable, "-c", script, "solve", file, "--json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert answer["status"] == "optimal"
    assert answer["objective"] == pytest.approx(-13 / 12, rel=1e-5)
    assert answer["gap"] == pytest.approx(1 - answer["objective"] / answer["bound"])
    assert answer["values"] == pytest.approx({"x": 7 / 6, "y": 1 / 2}, abs=1e-2)


def test_the_command_line_exits_without_waiting_for_a_round_that_is_stuck(file):
    program = """
import os, signal, sys, threading
from chainplan.flows.cli import main
from chainplan.tasks.solve import highs

def stuck(*_):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

highs.Highs.run = stuck
sys.exit(main())
"""
    ended = subprocess.run([sys.executable, "-c", program, "solve", file, "--json"], capture_output=True, timeout=300)
    assert (ended.returncode, json.loads(ended.stdout)["status"]) == (4, "no_plan")
