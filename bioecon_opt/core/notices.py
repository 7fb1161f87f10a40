"""Warnings as values. Each is its own text, and also has a kind and a rank."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal, Self

Kind = Literal[
    "unused_input",  # something that the user gave did not reach the result
    "reading",  # how data were read, or what was inferred from them
    "input",  # an input is implausible, or contradicts another
    "assumption",  # what an analysis had to assume
    "horizon",  # the answer is shaped by the end of the plan
    "bound",  # the answer rests on a bound or a limit, or breaks one
    "extrapolation",  # the answer lies outside the data, or outside the range where an equation holds
    "accuracy",  # an error of a grid, a step or a fit
    "sampling",  # too few draws
    "optimality",  # the answer may not be the best, or the only one
    "no_answer",  # a part of the answer does not exist, or was not found
    "other",
]
Rank = Literal["doubt", "remark"]


class Notice(str):
    """A warning. It is its own text, and so prints, compares and joins as any string does.

    Parameters
    ----------
    text
        Whole sentences, for the user.
    kind
        What it is about, such as "unused_input" or "horizon". Programs can filter on this, whatever the wording.
    rank
        "doubt" if it bears on how far to trust the answer, and "remark" if it only says how the inputs were taken.
    """

    kind: Kind
    rank: Rank

    def __new__(cls, text: str, kind: Kind = "other", rank: Rank = "doubt") -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.rank = kind, rank
        return notice


def doubt(kind: Kind, text: str) -> Notice:
    return Notice(text, kind, "doubt")


def remark(kind: Kind, text: str) -> Notice:
    return Notice(text, kind, "remark")


def as_notice(given: str | Mapping[str, str]) -> Notice:
    """From a notice, from `as_data` of one, or from plain text, which counts as a doubt."""
    if isinstance(given, Notice):
        return given
    if isinstance(given, str):
        return Notice(given)
    return Notice(**given)  # type: ignore[arg-type]


def as_data(warning: str) -> dict[str, str]:
    notice = as_notice(warning)
    return {"text": str(notice), "kind": notice.kind, "rank": notice.rank}


def reworded(warning: str, text: str) -> Notice:
    """Another text with the warning's kind and rank."""
    notice = as_notice(warning)
    return Notice(text, notice.kind, notice.rank)


def prefixed(prefix: str, warnings: Iterable[str]) -> list[Notice]:
    """The warnings of a part, such as a stock or a policy, as those of the whole."""
    return [reworded(warning, f"{prefix}: {warning}") for warning in warnings]
