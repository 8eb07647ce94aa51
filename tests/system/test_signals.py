"""Signals that end a command while its main thread is in native code, where Python runs no handler."""

import signal

import pytest
from chainplan.flows import Lake
from commands import answer
from faults import in_a_process, interrupted_command
from prefect import get_client
from shop import PROFIT, write_shop

PIPELINE = "chainplan.flows.pipeline"


@pytest.mark.parametrize(
    ("stage", "signals", "code"),
    [
        ("validate", [signal.SIGINT], 130),
        ("map_time", [signal.SIGTERM], 143),
        ("audit", [signal.SIGINT, signal.SIGINT], 130),
        ("audit", [signal.SIGTERM, signal.SIGTERM], 143),
    ],
)
def test_a_signal_before_the_search_or_a_second_one_ends_the_run(tmp_path, prefect_api, stage, signals, code):
    case = write_shop(tmp_path / "case")
    lake = Lake(tmp_path / "lake")
    arguments = ["run", str(case), "--out", lake.uri, "--no-explain", "--no-report"]

    assert in_a_process(interrupted_command, arguments, f"{PIPELINE}:{stage}", signals) == code

    assert lake.latest() is None
    with get_client(sync_client=True) as client:
        [run] = [run for run in client.read_flow_runs() if run.parameters.get("case") == str(case)]
    assert run.state.is_crashed()
    assert answer(*arguments)["objective"] == PROFIT
