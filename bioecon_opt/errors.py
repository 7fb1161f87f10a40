"""The errors that a user can expect, each with its exit status."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


class BioeconError(Exception):
    """Base of every expected error."""

    exit_status = 2


class InputError(BioeconError, ValueError):
    """Bad input. `key` is the dotted scenario key at fault, where there is one."""

    def __init__(self, message: str, key: str = "", file: str = "") -> None:
        super().__init__(message, key, file)
        self.file = file
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return ": ".join(filter(None, [self.file, self.key, self.message]))

    def under(self, table: str) -> InputError:
        """The same error, seen from the table that holds its key."""
        return InputError(self.message, ".".join(filter(None, [table, self.key])))


class SolveError(BioeconError, RuntimeError):
    """No answer was found. `iterate` holds the last attempt, where there is one: a `Solution` for a Pyomo
    model, a table of the states for an optimal path, and arrays by name for a grid.
    """

    exit_status = 3

    def __init__(self, message: str, iterate: Any = None) -> None:
        super().__init__(message)
        self.iterate = iterate


class NotConvergedError(SolveError):
    """The method stopped short of its tolerance."""


class InfeasibleError(SolveError):
    """No point was found that keeps every constraint.

    `violations` is a table (constraint, index, amount) at the point that breaks them least.
    """

    def __init__(self, message: str, iterate: Any = None, violations: pd.DataFrame | None = None) -> None:
        super().__init__(message, iterate)
        self.violations = violations


@contextmanager
def users_function(how: str) -> Iterator[None]:
    """Explains the errors that come of writing a rule for single numbers, or with other arguments."""
    try:
        yield
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        if isinstance(error, BioeconError):
            raise
        raise InputError(
            f"The policy failed ({type(error).__name__}: {error}). {how} The values that it gets are arrays, so use "
            "np.where and np.maximum in place of if and max, or ifelse and pmax in R."
        ) from error


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(word), names, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There is none to choose from."


def spans(years: Iterable[int]) -> str:
    """Whole numbers as runs: '2001-2003, 2007'."""
    runs: list[list[int]] = []
    for year in sorted({int(year) for year in years}):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)
