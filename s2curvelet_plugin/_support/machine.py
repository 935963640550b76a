"""How many CPUs and how much memory this process may use."""

import contextlib
import math
import os
import sys
from functools import cache
from pathlib import Path


def _control_groups(controller: str) -> list[Path]:
    """Return the Linux control groups that bind this process (containers and SLURM set them)."""
    groups = []
    with contextlib.suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, names, path = line.split(":", 2)
            if not names or controller in names.split(","):
                own = Path(path.lstrip("/"))
                groups += [Path("/sys/fs/cgroup", names, part) for part in (own, *own.parents)]
    return groups


@cache
def _cpu_quota() -> float:
    quota = math.inf
    for group in _control_groups("cpu"):
        with contextlib.suppress(OSError, ValueError):
            allowed, period = (group / "cpu.max").read_text().split()
            quota = min(quota, math.ceil(int(allowed) / int(period)))
    return quota


def cpu_count() -> int:
    """Return the number of CPUs that the process may use."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cpus or 1, _cpu_quota()))


def available_memory() -> int:
    """Return the bytes left by the machine, the control group and the address-space limit."""
    import psutil

    used = psutil.Process().memory_info()
    free = psutil.virtual_memory().available
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                free = min(free, int((group / name).read_text()) - used.rss)
    if sys.platform == "linux":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            free = min(free, cap - used.vms)
    return max(free, 0)
