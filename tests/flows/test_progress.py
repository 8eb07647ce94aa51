import re

from chainplan.flows.run import progress
from commands import eventually


def test_a_long_stage_says_in_a_log_that_it_goes_on(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_OF_SILENCE", 0.01)
    shown = progress.Progress(True)

    with shown.ticking():
        shown.stage("Auditing the plan")
        assert eventually(lambda: re.search(r"Auditing the plan \(\d+ s so far\)", capsys.readouterr().err))
