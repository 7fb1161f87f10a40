"""Reaches into R's nested lists, and says which part is missing."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.core.notices import doubt
from bioecon_opt.errors import InputError


def search(root: RObject, wanted: Callable[[RObject], bool]) -> dict[str, RObject]:
    """The outermost objects that are `wanted`, by the way that R would reach them."""
    found, seen, waiting = {}, {id(root)}, deque([("", root)])
    while waiting:
        place, item = waiting.popleft()
        if wanted(item):
            found[place] = item
            continue
        entries = [(f"${name}" if name else f"[[{i}]]") for i, name in enumerate(item.names[: len(item.items)], 1)]
        steps = [*zip(entries, item.items, strict=True), *((f"@{n}", part) for n, part in item.attributes.items())]
        for step, part in steps:
            if (part.items or part.attributes) and id(part) not in seen:
                seen.add(id(part))
                waiting.append(((place + step).removeprefix("$"), part))
    return found


@dataclass
class Fit:
    """Parts are named as in R, such as `pl$logN`. `mend` says how to get a file that has them all."""

    root: RObject
    source: str
    mend: str

    def part(self, place: str) -> RObject | None:
        found: RObject | None = self.root
        for name in place.split("$"):
            found = found.parts.get(name) if found else None
        return found

    def has(self, place: str) -> bool:
        return (found := self.part(place)) is not None and found.numbers is not None and len(found.numbers) > 0

    def array(self, *places: str) -> np.ndarray:
        """The first of these that is there, in its own shape."""
        for place in places:
            if (found := self.part(place)) and found.numbers is not None and len(found.numbers):
                values, dimensions = found.numbers.astype(float), found.attributes.get("dim", RObject()).numbers
                return values if dimensions is None else values.reshape(dimensions.astype(int), order="F")
        raise InputError(f"{self.source}: it lacks {places[0]}. {self.mend}")

    def optional(self, *places: str) -> np.ndarray:
        """Empty if none of these is there."""
        return self.array(*places) if any(map(self.has, places)) else np.zeros(0)

    def number(self, place: str, otherwise: float | None = None) -> float:
        return otherwise if otherwise is not None and not self.has(place) else float(self.array(place).flat[0])

    def texts(self, place: str) -> list[str]:
        return found.texts if (found := self.part(place)) else []

    def unknown_options(self, program: str, place: str, known: str) -> list[str]:
        """A warning of the entries at `place` that match none of the `known` patterns, which spaces part."""
        names = options.names if (options := self.part(place)) else []
        if not (unknown := [name for name in names if name and not re.fullmatch(known.replace(" ", "|"), name)]):
            return []
        text = f"{program} has options here that we do not know, and do not follow: {', '.join(unknown)}."
        return [doubt("reading", f"{text} Check that they leave the dynamics alone.")]

    def unconverged(self, program: str) -> list[str]:
        if not self.number("opt$convergence", 0):
            return []
        return [doubt("input", f"{program} reports that this fit did not converge. Check it before you plan with it.")]

    def names(self, given: list[str], count: int, kind: str) -> list[str]:
        named = len(set(given)) == count == len(given) and all(given)
        return given if named else [f"{kind}{k + 1}" for k in range(count)]
