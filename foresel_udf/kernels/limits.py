"""The CPU and memory that a container, or any Linux control group, allows this process."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN_GROUPS = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")
# Version 1 of control groups writes "no limit" as a number near 2**63.
_UNLIMITED_BYTES = 2**60


def cpu_limit() -> float | None:
    """In cores. None if there is no limit."""
    quotas = []
    for group in _groups("cpu"):
        numbers = _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if numbers and min(numbers) > 0:
            quotas.append(numbers[0] / numbers[1])
    return min(quotas, default=None)


def memory_limit() -> int | None:
    """In bytes. None if there is no limit."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [limit for group in _groups("memory") for name in names for limit in _numbers(group, name)]
    return min((limit for limit in limits if limit < _UNLIMITED_BYTES), default=None)


def _groups(controller: str) -> Iterator[Path]:
    """The folder of this process' group and of each above it, since all their limits apply."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount, own = _MOUNT / controller if controllers else _MOUNT, Path(path.lstrip("/"))
                yield from (mount / group for group in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """None at all if a file is missing, or says `max`."""
    try:
        return [int(word) for name in names for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []
