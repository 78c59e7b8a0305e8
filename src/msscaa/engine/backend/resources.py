"""The cores and memory that this process may use. In a container, that is not the machine's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIPS = Path("/proc/self/cgroup")


def core_count() -> int:
    """The usable cores: the process's CPU affinity, capped by its cgroup quota rounded up."""
    has_affinity = hasattr(os, "sched_getaffinity")
    counts = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    for group in _control_groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [quota, period] if quota > 0 and period > 0:
                counts.append(math.ceil(quota / period))
    return min(counts)


def memory_bytes() -> int:
    """The machine's memory, within the limits of the process's control groups."""
    import psutil

    limits = [
        limit
        for group in _control_groups("memory")
        for name in ("memory.max", "memory.limit_in_bytes")
        for limit in _numbers(group / name)
    ]
    return int(min([psutil.virtual_memory().total, *limits]))


def _control_groups(controller: str) -> Iterator[Path]:
    """The process's groups on Linux, of version 1 or 2, and all above them, whose limits bind too.

    A container may see its own group as the top one, under a path that is the host's.
    """
    for line in _text(MEMBERSHIPS).splitlines():
        controllers, _, place = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            top, own = CGROUPS / controller if controllers else CGROUPS, Path(place.lstrip("/"))
            yield from (top / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """The integers in a cgroup file. Empty if it is missing or gives no limit: 'max' or -1."""
    words = _text(path).split()
    return [int(word) for word in words] if all(word.isdecimal() for word in words) else []


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
