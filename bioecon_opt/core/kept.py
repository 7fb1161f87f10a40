"""What is kept once it is made: compiled programs, by their structure, and the values of properties."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, cast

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


class once(Generic[Made]):
    """As `functools.cached_property`, without the lock that makes that slow before Python 3.12."""

    def __init__(self, method: Callable[[Any], Made]) -> None:
        self._method, self._name, self.__doc__ = method, method.__name__, method.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Made:
        if instance is None:
            return cast(Made, self)
        value = instance.__dict__[self._name] = self._method(instance)
        return value
