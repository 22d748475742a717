"""The memory that a process may use, on mock systems."""

import ctypes
import os
import sys
from types import SimpleNamespace

import pytest

from femllg.numerics import machine

GB = 10**9
JOB = "slurm/uid_1000/job_7"
SYSTEMS = {
    "version 2": {
        "proc/self/cgroup": f"0::/{JOB}/step_0/task_0\n",
        "sys/fs/cgroup/slurm/memory.max": 50 * GB,
        f"sys/fs/cgroup/{JOB}/memory.max": 2 * GB,
        f"sys/fs/cgroup/{JOB}/step_0/task_0/memory.max": "max\n",
        "sys/fs/cgroup/slurm/uid_1000/job_8/memory.max": GB,
    },
    "version 1": {
        "proc/self/cgroup": f"5:cpu,cpuacct:/other\n4:memory:/{JOB}/step_0\n0::/\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
        "sys/fs/cgroup/memory/other/memory.limit_in_bytes": GB,
        f"sys/fs/cgroup/memory/{JOB}/memory.limit_in_bytes": 2 * GB,
    },
    "mounted elsewhere, from a group below the top": {
        "proc/self/cgroup": "4:blkio,memory:/docker/abc/job\n",
        "proc/self/mountinfo": "36 25 0:31 /docker/abc /cgroup/mem rw shared:1 - cgroup cgroup rw,blkio,memory\n",
        "cgroup/mem/job/memory.limit_in_bytes": 2 * GB,
    },
    "a container that sees only its own group": {
        "proc/self/cgroup": "0::/kubepods/pod1\n",
        "sys/fs/cgroup/memory.max": 2 * GB,
    },
    "no group": {"proc/meminfo": f"MemTotal:  {2 * GB // 1024} kB\n"},
}


@pytest.fixture(autouse=True)
def bare_system(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_least_limit_above_the_process_is_found(tmp_path, system):
    for name, text in ({"proc/meminfo": "MemTotal: 500000000 kB\n"} | SYSTEMS[system]).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    assert machine.usable_memory() == 2 * GB


def test_windows_is_asked_in_its_own_way(monkeypatch):
    def status(words):
        assert words[0] == ctypes.sizeof(words)
        words[1] = 8 * GB
        return 1

    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    assert machine.usable_memory() == 8 * GB
