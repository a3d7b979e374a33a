"""Counting the CPUs that this process may use."""

import os


def usable_cpus() -> int:
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    return min([count, *cgroup_quotas("/proc/self/cgroup", "/sys/fs/cgroup")])


def cgroup_quotas(membership: str, mount: str) -> list[int]:
    """Return the quotas of our control group and of those above it, rounded up to whole CPUs."""
    quotas = []
    for line in _read(membership).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            root, files = mount, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            root, files = f"{mount}/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        names = group.rstrip("/").split("/")
        for depth in range(1, len(names) + 1):
            directory = root + "/".join(names[:depth])
            match " ".join(_read(f"{directory}/{file}") for file in files).split():
                case [quota, period] if quota.isdigit() and period.isdigit():
                    quotas.append(max(1, -(-int(quota) // int(period))))
    return quotas


def _read(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
