"""Where each entry of one list belongs in another, as a fleet's catches do among a stock's cells."""

from __future__ import annotations

import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array


class Places:
    """Entry i belongs at the place `index[i]`, out of `size`. Several entries may share a place."""

    def __init__(self, index: ArrayLike, size: int) -> None:
        self.index, self.size = np.asarray(index, dtype=np.int64).ravel(), size

    @cached_property
    def matrix(self) -> csr_array:
        """By place and entry."""
        entries = len(self.index)
        return csr_array((np.ones(entries), (self.index, np.arange(entries))), shape=(self.size, entries))

    def __repr__(self) -> str:
        """Compiled programs are told apart by this."""
        return f"Places({hashlib.sha256(self.index.tobytes()).hexdigest()}, {self.size})"
