"""How much memory this process may use."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_UNKNOWN = 2**36  # bytes, where the system tells nothing
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
_USUAL_MOUNTS = [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]


def usable_memory() -> int:
    """In bytes: the machine's memory, or the limit of this process, its container or its batch job if that is less."""
    limits = [_installed(), *_cgroup_limits(), _address_space()]
    return min((limit for limit in limits if limit > 0), default=_UNKNOWN)


def _installed() -> int:
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    if sys.platform == "win32":
        with suppress(AttributeError, OSError):
            # MEMORYSTATUSEX as eight words: its own length comes first, and then the physical memory.
            status = (ctypes.c_uint64 * 8)(64)
            if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
                return status[1]
    match = re.search(r"MemTotal:\s*(\d+) kB", _text("/proc/meminfo"))
    return 1024 * int(match[1]) if match else 0


def _address_space() -> int:
    with suppress(ImportError):
        import resource

        return resource.getrlimit(resource.RLIMIT_AS)[0]
    return 0


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's control group and of each above it. Slurm sets a job's limit some levels up."""
    groups = {}
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(.*)$", _text("/proc/self/cgroup"), re.MULTILINE):
        if not controllers:
            groups["cgroup2"] = path
        elif "memory" in controllers.split(","):
            groups["cgroup"] = path
    for kind, top, mount in [*_mounts(), *_USUAL_MOUNTS]:
        group = PurePosixPath(groups.get(kind, "/"))
        below = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
        for level in (below, *below.parents):
            with suppress(ValueError):  # no file, or "max"
                yield int(_text(f"{mount}/{level}/{_LIMIT_FILES[kind]}"))


def _mounts() -> list[tuple[str, str, str]]:
    """For each mount of control groups: its version, the group at its top, and its folder."""
    found = re.findall(r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) ", _text("/proc/self/mountinfo"), re.MULTILINE)
    return [(kind, top, mount) for top, mount, kind in found]


def _text(path: str) -> str:
    with suppress(OSError):
        return (_ROOT / path.lstrip("/")).read_text(errors="replace")
    return ""
