"""Room for deep recursion. Calls from Python to Python take no room on the C stack, so this is safe."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deep(levels: int) -> Iterator[None]:
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, levels))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
