"""Refuses a grid that would not fit in memory, before any of it is built."""

from __future__ import annotations

import math
import os
import re
import sys
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.quadrature import Quadrature, shock_points
from bioecon_opt.errors import InputError

_GB = 1e9
# A factorisation reserves more addresses than it fills, and ulimit counts those.
_USABLE_ADDRESSES = 0.7


def _kilobytes(file: str, name: str) -> list[int]:
    """In bytes, one line of a file such as /proc/meminfo; nothing where there is no such file."""
    with suppress(OSError):
        return [1024 * int(kb) for kb in re.findall(rf"{name}:\s*(\d+)", Path(file).read_text("latin-1"))]
    return []


def _left_by_ulimit() -> list[float]:
    if sys.platform == "win32":
        return []
    import resource

    found: list[float] = []
    for kind, used in [(resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")]:
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            found.append((most - sum(_kilobytes("/proc/self/status", used))) * _USABLE_ADDRESSES)
    return found


def _left_by_container(groups: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")) -> list[float]:
    """Each control group of this process limits it, and so does each one above. Cached files can be dropped."""
    places = ["/"]
    with suppress(OSError):
        places += re.findall(r"^\d+:(?:|[^:]*memory[^:]*):(/.*)$", os.fsdecode(groups.read_bytes()), re.MULTILINE)
    found: list[float] = []
    for folder in {part.relative_to("/") for place in places for part in (Path(place), *Path(place).parents)}:
        for here, most, used in [
            (root / folder, "memory.max", "memory.current"),
            (root / "memory" / folder, "memory.limit_in_bytes", "memory.usage_in_bytes"),
        ]:
            with suppress(OSError, ValueError):
                found.append(int((here / most).read_text("latin-1")))
                stat = (here / "memory.stat").read_text("latin-1")
                cached = re.findall(r"^(?:total_)?(?:in)?active_file (\d+)", stat, re.M)
                found[-1] -= max(int((here / used).read_text("latin-1")) - sum(map(int, cached[-2:])), 0)
    return found


def available() -> float:
    """Bytes: the least of what the machine has free, and what a container, a batch job or ulimit leaves."""
    found = [*_kilobytes("/proc/meminfo", "MemAvailable"), *_left_by_ulimit(), *_left_by_container()]
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return max(float(min(found, default=8 * _GB)), 0.0)


@lru_cache(maxsize=4)
def _most_draws(system: System, points: int | None, fine: bool) -> int:
    return max(Quadrature(stage, shock_points(stage, points, fine)).count for stage in system.stages)


def needed(system: System, grid: Grid, points: int | None, fine: bool, finite: bool) -> float:
    """Bytes at the peak, roughly and on the high side."""
    size, dimensions = math.prod(axis.points for axis in grid.axes), len(grid.axes)
    nodes = float(size * grid.phases)
    arrays = nodes * 60 * (4 + 2 * dimensions + 2 * len(system.controls) + len(system.scope.definitions))
    if not finite:
        levels = grid.steps if system.continuous else system.discounting.settled / grid.phases
        arrays += nodes * levels * 24 * (1 + len(system.controls))
    if system.continuous:
        factors = {1: 500.0, 2: 110 * math.log2(nodes)}.get(dimensions + bool(grid.period), 1500.0)
        return arrays + nodes * (factors + 250 * dimensions)
    draws = _most_draws(system, points, fine)
    return arrays + (size if finite else nodes) * 70 * min(draws * 2**dimensions, size) + 2e5 * draws * 2**dimensions


def limit(limit_gb: float | None) -> float:
    return min([limit_gb * _GB, *_left_by_ulimit()]) if limit_gb else 0.8 * available()


def check_scan(trials: int, limit_gb: float | None) -> None:
    """A scan of a control's range holds all its `trials` at once, with their scores."""
    if (wanted := 32.0 * trials) > (most := limit(limit_gb)):
        raise InputError(
            f"this scan needs about {wanted / _GB:.3g} GB, and {most / _GB:.3g} GB is at hand. Use fewer.",
            "scan_points",
        )


def check(system: System, grid: Grid, limit_gb: float | None, points: int | None, fine: bool, finite: bool) -> None:
    most = limit(limit_gb)
    wanted, smaller = needed(system, grid, points, fine, finite), grid
    if wanted <= most:
        return
    while needed(system, smaller, points, fine, finite) > most and any(axis.points > 5 for axis in smaller.axes):
        smaller = replace(smaller, axes=tuple(replace(a, points=max(int(0.9 * a.points), 5)) for a in smaller.axes))
    sizes = ", ".join(f"{name} = {axis.points}" for name, axis in zip(system.states, smaller.axes, strict=True))
    fits = needed(system, smaller, points, fine, finite) <= most
    mend = f"points = {{ {sizes} }} would fit." if fits else "Use fewer periods, phases or shock points."
    raise InputError(
        f"this grid needs about {wanted / _GB:.3g} GB, and {most / _GB:.3g} GB is at hand. {mend}", "points"
    )
