"""Runs each side of a comparison in a process of its own, for its time and its peak memory."""

from __future__ import annotations

import multiprocessing
import os
import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measured:
    """`added_mb` is the peak less what the imports had taken."""

    answer: Any
    seconds: float
    peak_mb: float
    added_mb: float


@dataclass(frozen=True)
class Row:
    """One line of the report. `met` says whether `ratio` meets `target`; None where there is no target."""

    comparison: str
    detail: str
    ratio: float
    target: str = ""
    met: bool | None = None


def _peak_mb() -> float:
    # On Linux, ru_maxrss starts at the parent's peak.
    if (status := Path("/proc/self/status")).exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text("utf-8"))[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _timed(prepare: Callable[..., Callable[[], Any]], arguments: tuple[Any, ...]) -> Measured:
    work = prepare(*arguments)
    before, began = _peak_mb(), time.perf_counter()
    answer = work()
    seconds = time.perf_counter() - began
    return Measured(answer, seconds, _peak_mb(), _peak_mb() - before)


def measure(prepare: Callable[..., Callable[[], Any]], *arguments: Any, repeats: int = 1) -> Measured:
    """`prepare(*arguments)` does the imports and returns the work to time. The fastest of `repeats` counts."""
    runs = []
    for _ in range(repeats):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs.append(pool.submit(_timed, prepare, arguments).result())
    return min(runs, key=lambda run: run.seconds)


def _keep_to_one_core() -> None:
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def abreast(prepare: Callable[..., Callable[[], Any]], *cases: tuple[Any, ...]) -> list[Measured]:
    """The cases at once on one core, so that all meet the same drift. Only CPU times mean anything then."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(len(cases), spawn, _keep_to_one_core, max_tasks_per_child=1) as pool:
        return list(pool.map(_timed, [prepare] * len(cases), cases))


def agree(what: str, ours: float, theirs: float, share: float) -> None:
    """A ratio of times means nothing unless both sides found the same answer."""
    if not abs(ours - theirs) <= share * abs(theirs):
        raise SystemExit(f"{what}: the answers differ by more than {share:g}: {ours} against {theirs}")
