"""Where tasks run: in this process, on a local pool, on the user's executor, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import loky

from bioecon_opt.errors import InputError

MAX_WORKERS = 1024
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Execution:
    """`workers` None means every core, or one inside another pool. `checkpoint` keeps finished tasks."""

    workers: int | None = None
    executor: Executor | None = None
    checkpoint: Path | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.workers, float) and self.workers.is_integer():
            object.__setattr__(self, "workers", int(self.workers))
        workers = self.workers
        if workers is not None and (type(workers) is not int or not 1 <= workers <= MAX_WORKERS):
            raise InputError(f"give a whole number from 1 to {MAX_WORKERS}, not {workers!r}.", "workers")
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise InputError("give a concurrent.futures.Executor; for Dask, client.get_executor().", "executor")

    @property
    def width(self) -> int:
        """How many tasks may run at once."""
        if self.executor is not None:
            return self.workers or int(getattr(self.executor, "_max_workers", 0) or loky.cpu_count())
        # In a worker of someone else's pool the cores are taken, and a daemon may have no children at all.
        if multiprocessing.current_process().daemon:
            return 1
        return self.workers or (1 if multiprocessing.parent_process() else int(loky.cpu_count()))


IN_PROCESS = Execution(workers=1, progress=False)


def _start_worker(parent: int) -> None:
    # Ctrl-C reaches the whole process group; the parent alone answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def local_pool(workers: int) -> loky.ProcessPoolExecutor:
    """Fresh interpreters that never import the user's script, so it needs no `__main__` guard."""
    return loky.get_reusable_executor(
        workers, timeout=30, env=ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),)
    )


@contextmanager
def connected(execution: Execution, scheduler: str | None) -> Iterator[Execution]:
    """The same execution, on the Dask cluster at `scheduler` if one is given."""
    if scheduler is None:
        yield execution
        return
    if execution.executor is not None:
        raise InputError("give a scheduler or an executor, not both. Remove one.", "scheduler")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'Dask is not installed. Run pip install ".[dask]" in a clone of bioecon_opt.', "scheduler"
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}).", "scheduler") from None
    with client:
        # Workers may still be in a batch queue, so keep tasks waiting for those that join later.
        width = execution.workers or max(sum(client.nthreads().values()), 16)
        yield replace(execution, executor=client.get_executor(pure=False), workers=min(width, MAX_WORKERS))
