"""A command imports only what it needs."""

import json
import subprocess
import sys

from shop import write_shop

# The command line, and then the modules that it has loaded.
WATCHED = "import json, sys; from chainplan.flows.cli import main; main(); print(json.dumps(list(sys.modules)))"


def test_validate_imports_great_expectations_only_for_a_changed_table(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    command = [sys.executable, "-c", WATCHED, "validate", write_shop(tmp_path / "case"), "--json"]

    def loaded():
        answer, modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        assert json.loads(answer)["status"] == "valid"
        return {"great_expectations", "prefect"} & set(json.loads(modules))

    assert loaded() == {"great_expectations"}
    assert loaded() == set()


def test_the_command_line_imports_nothing_heavy_until_it_is_needed():
    script = "import sys; from chainplan.flows import cli; cli._parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()

    assert not {"prefect", "polars", "great_expectations", "pyomo", "deltalake"} & set(loaded)
