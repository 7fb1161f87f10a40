"""Runs a job's tasks and yields their outcomes in order, whatever ran them."""

from __future__ import annotations

import hashlib
import json
import os
import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import cloudpickle
import loky
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from bioecon_opt.core.frozen import plain
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import PYTHON_FUNCTION, stored
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.execution import Execution, local_pool
from bioecon_opt.parallel.store import Outcome, Store

_SECONDS_A_BATCH = 0.5
_MAX_BATCH = 32
_MAX_DEATHS = 3
_DASK_LOSSES = ("KilledWorker", "CommClosedError", "ClosedClientError", "FutureCancelledError")


@dataclass
class Job(ABC):
    """Tasks 0, 1, ... of one kind. The outcome of a task depends on its number alone.

    A worker unpickles a job once, so what the job compiles lazily is compiled once a worker.
    """

    label = "draws"

    @cached_property
    def parcel(self) -> tuple[str, bytes]:
        """A name, and the job without whatever it has compiled."""
        return uuid.uuid4().hex, cloudpickle.dumps(replace(self))

    @abstractmethod
    def inputs(self) -> object:
        """Everything that the outcomes depend on."""

    @abstractmethod
    def run(self, task: int) -> Outcome:
        """JSON data. A `SolveError` becomes the outcome `{"error": message}`."""


def digest(declarations: Iterable[object]) -> str:
    total = hashlib.sha256()
    for declaration in declarations:
        total.update(json.dumps(stored(declaration), default=str).encode())
    return total.hexdigest()


def _fingerprint(job: Job) -> str | None:
    inputs = [type(job).__name__, job.inputs(), Record().versions]
    # A function can change unseen, so its draws are never taken up again.
    return None if PYTHON_FUNCTION in repr(stored(inputs)) else digest(inputs)


def _outcome(job: Job, task: int) -> Outcome:
    try:
        return plain(job.run(task))
    except SolveError as error:
        return {"error": str(error)}


_JOBS: dict[str, Job] = {}
# CasADi's symbols and MUMPS are not thread-safe, so the threads of one process take turns.
_TURN = threading.RLock()


def _run_here(job: Job, task: int) -> dict[int, Outcome]:
    with _TURN:
        return {task: _outcome(job, task)}


@contextmanager
def _in_folder(folder: str) -> Iterator[None]:
    """A worker outlives a run, and must read relative paths as the caller does now."""
    before = _working_folder()
    with suppress(OSError):  # another machine may not have it
        os.chdir(folder)
    try:
        yield
    finally:
        with suppress(OSError):
            os.chdir(before)


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # it has been deleted
        return ""


def _run_batch(name: str, pickled: bytes, folder: str, tasks: list[int]) -> tuple[dict[int, Outcome], float]:
    with _TURN, _in_folder(folder):
        if name not in _JOBS:
            _JOBS.clear()
            _JOBS[name] = cloudpickle.loads(pickled)
        job, began = _JOBS[name], time.perf_counter()
        return {task: _outcome(job, task) for task in tasks}, time.perf_counter() - began


@dataclass
class _Farm:
    """Keeps an executor busy, and sends lost tasks out again."""

    job: Job
    execution: Execution
    waiting: deque[int]

    def __post_init__(self) -> None:
        self._running: dict[Future[tuple[dict[int, Outcome], float]], list[int]] = {}
        self._deaths: Counter[int] = Counter()
        self._batch, self._folder = 1, _working_folder()
        self._pool: loky.ProcessPoolExecutor | None = None

    def _submit(self) -> None:
        width = self.execution.width
        # A task that has seen workers die runs alone, so that the next death is known to be its own.
        alone = self._deaths[self.waiting[0]] >= _MAX_DEATHS - 1
        size = 1 if alone else max(1, min(self._batch, len(self.waiting) // (2 * width)))
        tasks = [self.waiting.popleft() for _ in range(size)]
        if not (executor := self.execution.executor):
            executor = self._pool = local_pool(width)
        parcel = self.job.parcel
        try:
            future = executor.submit(_run_batch, *parcel, self._folder, tasks)
        except Exception as error:
            # Each kind of executor has an error of its own for this.
            if self.execution.executor:
                raise SolveError(
                    f"The executor takes no more work ({error}): it is broken or closed, or has lost its scheduler. "
                    "Run again on a new one. If out was given, the run goes on from what was saved."
                ) from None
            if not isinstance(error, BrokenExecutor):
                raise
            future = Future()
            future.set_exception(error)
        self._running[future] = tasks

    def _has_room(self, wanted: int) -> bool:
        if not self.waiting or not self._running:
            return bool(self.waiting)
        suspects = [self.waiting[0], *(tasks[0] for tasks in self._running.values())]
        if any(self._deaths[task] >= _MAX_DEATHS - 1 for task in suspects):
            return False
        # Outcomes wait in memory for their turn, so never run far ahead of the one that is wanted.
        width = self.execution.width
        return len(self._running) < 2 * width and self.waiting[0] < wanted + 16 * _MAX_BATCH * width

    def more(self, wanted: int) -> dict[int, Outcome]:
        while self._has_room(wanted):
            self._submit()
        finished: dict[int, Outcome] = {}
        for future in wait(self._running, return_when=FIRST_COMPLETED).done:
            tasks = self._running.pop(future)
            try:
                outcomes, seconds = future.result()
            except Exception as error:
                if not (isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES):
                    raise
                self._deaths.update(tasks)
                lost = [task for task in tasks if self._deaths[task] >= _MAX_DEATHS]
                finished |= {
                    task: {
                        "error": "Its worker died each time that it was tried. The process may have run out of memory."
                    }
                    for task in lost
                }
                self.waiting = deque(sorted([*self.waiting, *(set(tasks) - set(lost))]))
            else:
                finished |= outcomes
                self._batch = max(1, min(_MAX_BATCH, int(_SECONDS_A_BATCH * len(tasks) / max(seconds, 1e-6))))
        return finished

    def close(self) -> None:
        if self._running and self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
        else:
            for future in self._running:
                future.cancel()


def run_job(job: Job, count: int, execution: Execution, first: int = 0) -> Iterator[Outcome]:
    """The outcomes of tasks `first` to `count` - 1, in order."""
    with ExitStack() as stack:
        store = None
        if execution.checkpoint and (fingerprint := _fingerprint(job)):
            store = stack.enter_context(closing(Store(execution.checkpoint, fingerprint)))
        saved = store.tasks() & set(range(first, count)) if store else set()
        waiting = deque(task for task in range(first, count) if task not in saved)
        more: Callable[[int], dict[int, Outcome]]
        if execution.executor is None and (execution.width == 1 or len(waiting) <= 1):
            more = partial(_run_here, job)
        else:
            more = stack.enter_context(closing(_Farm(job, execution, waiting))).more

        console = Console(stderr=True)
        if saved and execution.progress:
            console.print(f"Resuming: {len(saved)} of {count} {job.label} were saved.", highlight=False)
        visible = execution.progress and count > 1 and (console.is_terminal or console.is_jupyter)
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        progress = Progress(*columns, console=console, transient=True, disable=not visible, redirect_stdout=False)
        bar = progress.add_task(job.label, total=count, completed=first + len(saved))
        if visible:
            stack.enter_context(progress)

        ready: dict[int, Outcome] = {}
        for task in range(first, count):
            if store and task in saved:
                yield store.get(task)
                continue
            while task not in ready:
                finished = more(task)
                if store:
                    store.put({n: outcome for n, outcome in finished.items() if "error" not in outcome})
                progress.advance(bar, len(finished))
                ready |= finished
            yield ready.pop(task)
