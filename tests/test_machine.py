import subprocess

import pytest
from chainplan.flows import server
from chainplan.flows.server.workers import Processes
from chainplan.tasks import machine

GB = 10**9


@pytest.fixture
def container(tmp_path, monkeypatch):
    """On a host of 64 cores and 256 GB."""
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine.os, "sysconf", {"SC_PHYS_PAGES": 256, "SC_PAGE_SIZE": GB}.get, raising=False)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


VERSION_1 = {"membership": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a", "cpu/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [
        ({}, 64, 256),
        ({"membership": "0::/", "cpu.max": "max 100000", "memory.max": "max"}, 64, 256),
        ({"membership": "0::/", "cpu.max": "150000 100000", "memory.max": 4 * GB}, 2, 4),
        ({"membership": "0::/pod/a", "pod/cpu.max": "300000 100000", "pod/a/cpu.max": "800000 100000"}, 3, 256),
        (VERSION_1 | {"cpu/cpu.cfs_quota_us": 20000, "memory/docker/a/memory.limit_in_bytes": 8 * GB}, 1, 8),
        (VERSION_1 | {"cpu/cpu.cfs_quota_us": -1, "memory/memory.limit_in_bytes": 2**63 - 4096}, 64, 256),
    ],
)
def test_the_tightest_quota_counts(container, files, cores, memory):
    container(files)

    assert (machine.usable_cores(), machine.usable_memory()) == (cores, memory * GB)


def test_workers_follow_the_cores_and_the_memory_and_share_the_cores(container, monkeypatch):
    container({"membership": "0::/", "cpu.max": "800000 100000", "memory.max": 12 * GB})

    assert [Processes().at_once(size * GB) for size in (1, 3, 20)] == [8, 3, 1]
    assert Processes(5).at_once(20 * GB) == 5
    monkeypatch.setattr(machine, "_sharers", 1)
    machine.share_cores(3)
    assert machine.usable_cores() == 2


def test_on_windows_the_server_gets_a_process_group_that_ctrl_c_does_not_reach(monkeypatch):
    def start(*_, **options):
        raise LookupError(options.get("creationflags"))

    with monkeypatch.context() as windows, pytest.raises(LookupError, match="512"):
        windows.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
        windows.setattr(subprocess, "Popen", start)
        windows.setattr(server.sys, "platform", "win32")
        with server.child_server({}):
            pass
