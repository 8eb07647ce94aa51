"""Runs that are signalled at a chosen moment. Each is forked from a process that has done the slow imports."""

import multiprocessing
import os
import signal
import sys
from importlib import import_module
from itertools import count

PATIENCE = 300


def in_a_process(function, *arguments):
    """The exit code: negative for a signal."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["chainplan.flows.pipeline", "prefect.flow_engine", "prefect.task_engine"])
    process = context.Process(target=function, args=arguments)
    process.start()
    process.join(PATIENCE)
    code = process.exitcode
    process.kill()
    return code


def signal_at(place, calls, number):
    """This process signals itself when `module:name` is about to be called for the `calls`-th time."""
    module, _, path = place.partition(":")
    *owners, name = path.split(".")
    owner = import_module(module)
    for part in owners:
        owner = getattr(owner, part)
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
