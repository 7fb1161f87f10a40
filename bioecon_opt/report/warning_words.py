"""Names the inputs in a warning in words, each with its key in brackets."""

from __future__ import annotations

import re
from collections.abc import Iterator

from bioecon_opt.core.dotted import split_key
from bioecon_opt.core.notices import Notice, reworded
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import Spec
from bioecon_opt.report import glossary, input_glossary
from bioecon_opt.report.words import Words, capital, inside, user_names

_TO_TYPE = re.compile(
    r"\b((give|set|raise|lower|widen|narrow|use|try|leave|let|more)( it| an?| your own)?|a number for) $|Choose from",
    re.I,
)
_HAS_ARTICLE = re.compile(r"\b(the|an?|its|their|your|no|any|this|that|own|default|\w+'s) $", re.I)
_STARTS_A_SENTENCE = re.compile(r"(^|[.?] )$")
_PLURAL = re.compile(
    r"(\b[Tt]he (?:numbers|years|recruits|\w+ shares|year before's landings)\b[^().]*\([\w.]+\)) (is|has)\b"
)
_OTHER_KEYS = ("perfect_foresight", *(name for name in glossary.ANALYSES if "_" in name))


def _keys_of(kind: type[Spec]) -> Iterator[str]:
    yield from kind.model_fields
    for heir in kind.__subclasses__():
        yield from _keys_of(heir)


class _Keys:
    """Finds the keys of one result's scenario in a text. The names of files, tables and the user's parts are left."""

    def __init__(self, record: Record) -> None:
        self._words, self._dotted = Words(record), record.dotted_names
        self._own = {*user_names(record.inputs), *record.own_names}
        self._known = {*_keys_of(Spec), *_OTHER_KEYS, *input_glossary.INPUTS, *input_glossary.READ_FROM_FILES}
        spaced = sorted((name for name in self._own if not re.fullmatch(r"\w+", name)), key=len, reverse=True)
        part = "|".join([*map(re.escape, spaced), r'"[^"]+"', r"\w+"])
        self.pattern = re.compile(
            rf"""(?<![Tt]he table )(?<![\w./\\('"\[`-])[a-z]\w*(?:\.(?:{part}))*(?![\w/\\'"\]`]| =|\.\w)"""
        )

    def words(self, key: str) -> str | None:
        first, *rest = split_key(key, self._dotted)
        if first in self._own or not (first in self._known or first in glossary.ANALYSES) or not (rest or "_" in key):
            return None
        if not all(part in self._known or part in self._own or part.isdigit() for part in rest):
            return None
        if not rest and first in _OTHER_KEYS:
            return key.replace("_", " ")
        if rest and first in glossary.ANALYSES and first not in ("stock", "stocks", "recruitment"):
            return f"setting {rest[-1].replace('_', ' ')} of the {first.replace('_', ' ')} analysis"
        return inside(self._words.input(key)).replace(": ", " ")


def cell_in_words(column: str, key: str) -> str:
    """For a warning that lists rows of a table, such as reference points."""
    words = Words(Record()).cell(column, key, "quota_scenarios")
    short, _, bracket = words.partition(" (")
    words = bracket[:-1] if bracket[:-1].isupper() else inside(short)
    return key if words == key else f"{words} ({key})"


def _with_plural_verb(match: re.Match[str]) -> str:
    return f"{match[1]} {'are' if match[2] == 'is' else 'have'}"


def in_words(record: Record) -> tuple[Notice, ...]:
    """The record's warnings. A key stays bare where the warning says what to type, or has named it before."""
    if not record.warnings:
        return ()
    keys = _Keys(record)

    def named(match: re.Match[str]) -> str:
        key, before = match[0], match.string[: match.start()]
        if (words := keys.words(key)) is None:
            return key
        if _TO_TYPE.search(before) or f"({key})" in match.string or key in keys.pattern.findall(before):
            return key
        if not (_HAS_ARTICLE.search(before) or words.startswith("the ") or key == "perfect_foresight"):
            words = f"the {words}"
        return f"{capital(words) if _STARTS_A_SENTENCE.search(before) else words} ({key})"

    texts = [_PLURAL.sub(_with_plural_verb, keys.pattern.sub(named, warning)) for warning in record.warnings]
    return tuple(map(reworded, record.warnings, texts))
