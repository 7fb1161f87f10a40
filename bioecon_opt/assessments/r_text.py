"""R's text form of an object (`dput`), as far as data need it. Nothing is evaluated."""

from __future__ import annotations

import re

import numpy as np

from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.errors import InputError

_TOKEN = re.compile(r'#[^\r\n]*|"(?:[^"\\]|\\.)*"|`[^`]*`|[(),=]|[^\s(),="]+|"')
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames"}
_WORDS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0}
# R's own marks, and those that C prints on Windows.
_MISSING = re.compile(r"NA(_\w+)?|[-+]?(1\.#\w+.*|nan|ind)", re.IGNORECASE)
_DEEPEST, _LONGEST_RANGE = 50, 10_000


def parse(text: str, source: str) -> RObject:
    reader = _Reader([token for token in _TOKEN.findall(re.sub(r"nan\(ind\)", "NA", text)) if token[0] != "#"])
    try:
        return reader.value(0)
    except (ValueError, IndexError) as error:
        cause = "it ends too soon" if isinstance(error, IndexError) else error
        raise InputError(
            f"{source}: this file is damaged or cut short ({cause}). Have it written again by the assessment program."
        ) from None


def _atom(word: str) -> RObject:
    if word[0] == '"':
        return RObject(texts=[word[1:-1]])
    if word == "NULL":
        return RObject()
    if ends := re.fullmatch(r"(-?\d+)L?:(-?\d+)L?", word):
        if not 0 <= int(ends[2]) - int(ends[1]) < _LONGEST_RANGE:
            raise ValueError(f"{word} is no range of years or ages")
        return RObject(np.arange(int(ends[1]), int(ends[2]) + 1.0))
    number = np.nan if _MISSING.fullmatch(word) else _WORDS[word] if word in _WORDS else float(word.removesuffix("L"))
    return RObject(np.array([number]))


class _Reader:
    def __init__(self, tokens: list[str]) -> None:
        self._tokens, self._at = [*tokens, ""], 0

    def _next(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1] or self._tokens[self._at]

    def value(self, depth: int) -> RObject:
        word = self._next()
        if self._tokens[self._at] != "(":
            return _atom(word)
        if depth > _DEEPEST:
            raise ValueError("its lists are nested too deeply")
        self._next()
        names, items = self._arguments(depth)
        if word == "list":
            return RObject(items=items, tags=names)
        if word == "structure":
            items[0].attributes |= {_ATTRIBUTES.get(n, n): item for n, item in zip(names[1:], items[1:], strict=True)}
            items[0].tags = items[0].tags if any(items[0].tags) else []
            return items[0]
        if word != "c":
            return RObject()
        numbers = [item.numbers for item in items if item.numbers is not None]
        texts = [text for item in items for text in item.texts]
        return RObject(np.concatenate(numbers) if numbers and not texts else None, texts)

    def _arguments(self, depth: int) -> tuple[list[str], list[RObject]]:
        names, items = [], []
        while self._tokens[self._at] != ")":
            named = self._tokens[self._at + 1] == "="
            names.append(self._next().strip('"`') if named else "")
            self._at += named
            items.append(self.value(depth + 1))
            if self._tokens[self._at] != ")" and (word := self._next()) != ",":
                raise ValueError(f"a comma is missing before {word[:20]}")
        self._next()
        return names, items
