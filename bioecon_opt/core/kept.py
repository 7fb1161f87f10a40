"""The last few compiled programs, by their structure, so that other numbers need no new compiling."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TypeVar, cast

Made = TypeVar("Made")


class Kept:
    def __init__(self, most: int = 0) -> None:
        self._most, self._made = most, dict[Hashable, object]()

    def get(self, structure: Hashable, make: Callable[[], Made]) -> Made:
        made = self._made.pop(structure) if structure in self._made else make()
        self._made[structure] = made
        while len(self._made) > self._most:
            del self._made[next(iter(self._made))]
        return cast(Made, made)

    def __bool__(self) -> bool:
        """Whether anything is kept at all."""
        return self._most > 0
