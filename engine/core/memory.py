"""Refusing work that will not fit in memory, before it starts."""

from pathlib import Path

import psutil

from engine.core.errors import FitError, Remedy

_SHARE = 0.8
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_bytes() -> float:
    free = psutil.virtual_memory().available
    try:  # in a container, psutil sees the host's memory
        return min(free, int(_CONTAINER_LIMIT.read_text()) - psutil.Process().memory_info().rss)
    except (OSError, ValueError):
        return free


def has_room(needed: float) -> bool:
    return needed <= 1e6 or needed <= _SHARE * available_bytes()


def require_memory(needed: float, purpose: str, remedy: Remedy) -> None:
    if not has_room(needed):
        raise FitError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {available_bytes() / 1e9:,.1f} GB is free.",
            remedy,
        )
