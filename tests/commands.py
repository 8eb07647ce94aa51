"""The command line, in this process or in one of its own."""

import io
import json
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout

from chainplan.flows.cli import main

COMMAND = [sys.executable, "-m", "chainplan.flows.cli"]


def chainplan(*arguments):
    """The exit code, standard output and standard error."""
    out = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", newline="", write_through=True)
    with redirect_stdout(out), redirect_stderr(io.StringIO()) as err:
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as leaving:
            code = leaving.code
    return code, out.buffer.getvalue().decode(), err.getvalue()


def answer(*arguments, code=0):
    """The JSON of a command that must end with `code`."""
    found, out, err = chainplan(*arguments, "--json")
    assert found == code, err
    return json.loads(out)


def spawn(*arguments, command=COMMAND, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, *map(str, arguments)], **pipes | options)


def eventually(find):
    """The server records tasks in the background."""
    deadline = time.monotonic() + 120
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return found
