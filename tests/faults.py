"""Runs that are signalled at a chosen moment. Each is forked from a process that has done the slow imports."""

import hashlib
import multiprocessing
import os
import signal
import sys
import threading
from functools import partial, reduce
from importlib import import_module
from itertools import count

PATIENCE = 300
PRELOADED = [
    *("chainplan.flows.pipeline", "chainplan.tasks.explain.task", "chainplan.tasks.report.task"),
    *("prefect.main", "prefect.flow_engine", "prefect.task_engine", "fastapi.encoders"),
]


def in_a_process(function, *arguments):
    """The exit code: negative for a signal."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    process = context.Process(target=function, args=arguments)
    process.start()
    process.join(PATIENCE)
    code = process.exitcode
    process.kill()
    return code


def _found(place):
    """The owner and the name of `module:name` or `module:Class.name`."""
    module, _, path = place.partition(":")
    *owners, name = path.split(".")
    return reduce(getattr, owners, import_module(module)), name


def signal_at(place, calls, number):
    """This process signals itself when `place` is about to be called for the `calls`-th time."""
    owner, name = _found(place)
    original, counter = getattr(owner, name), count(1)

    def signalling(*args, **kwargs):
        if next(counter) == calls:
            os.kill(os.getpid(), number)
        return original(*args, **kwargs)

    setattr(owner, name, signalling)


def killed_run(case, lake, place, calls, settings):
    from chainplan.flows.plan import attempt
    from chainplan.flows.run.request import Request

    signal_at(place, calls, signal.SIGKILL)
    attempt(Request(case, lake, settings=settings, expectations=False, report=True))


def terminated_night(case, lake, place):
    """Exits with 1 if the flow run fails."""
    from chainplan.flows import nightly
    from chainplan.flows.run.request import Request

    nightly.Request = lambda *args, **kwargs: Request(*args, **kwargs, expectations=False, explain=False)
    signal_at(place, 1, signal.SIGTERM)
    sys.exit(nightly.nightly(str(case), lake, roll_forward=False, return_state=True).is_failed())


def terminated_plan(case, lake):
    from chainplan.flows import api, plan
    from chainplan.flows.run.request import Request

    api.Request = lambda *args, **kwargs: Request(*args, **kwargs, expectations=False)
    signal_at("chainplan.flows.pipeline:audit", 1, signal.SIGTERM)
    plan(case, lake)


def interrupted_command(arguments, place, signals):
    """The command line, with `place` stuck in native code for hours. The signals are too far apart to be echoes."""
    from chainplan.flows.cli import main
    from chainplan.flows.run import request

    def stuck(*_, **__):
        for position, number in enumerate(signals):
            threading.Timer(0.2 + 1.5 * position, os.kill, [os.getpid(), number]).start()
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1, 1024)

    request.Request = partial(request.Request, expectations=False)
    setattr(*_found(place), stuck)
    sys.argv[1:] = arguments
    sys.exit(main())
