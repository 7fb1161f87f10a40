"""Python's own settings, changed for a while."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deep(levels: int) -> Iterator[None]:
    """Room for recursion. Calls from Python to Python take none on the C stack, so this is safe."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, levels))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


@contextmanager
def without_collection() -> Iterator[None]:
    """While a model grows, the garbage collector finds nothing, and takes a third of the time to do so."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
