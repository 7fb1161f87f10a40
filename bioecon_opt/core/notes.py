"""Warnings about data, as a scenario file keeps them under the key `notes`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import get_args

from bioecon_opt.core.notices import Kind, Notice, Rank, as_data, as_notice
from bioecon_opt.errors import InputError

# Files of format 1 may hold a doubt as plain text, in these words. The list is closed: any other doubt is a table.
_STORED_AS_TEXT = re.compile(
    r"\b[Cc]heck\b|in doubt|equations miss|do not give its own|is not used|do not apply|may be left out"
    r"|count for nothing|cells are empty|is not the mean F|assessment's uncertainty|does not change SSB|is converted"
)


def _read_note(note: object) -> Notice:
    if isinstance(note, Notice):
        return note
    if isinstance(note, str):
        return Notice(note, "reading", "doubt" if _STORED_AS_TEXT.search(note) else "remark")
    if (
        isinstance(note, Mapping)
        and isinstance(note.get("text"), str)
        and set(note) <= {"text", "kind", "rank"}
        and note.get("kind", "other") in get_args(Kind)
        and note.get("rank", "doubt") in get_args(Rank)
    ):
        return as_notice(note)
    raise InputError('give each note as text, or as { text = "...", kind = "reading", rank = "doubt" }.')


def read_notes(notes: object) -> tuple[Notice, ...]:
    if not isinstance(notes, list | tuple):
        raise InputError('give a list of notes, as ["Weights are from the survey."].')
    return tuple(map(_read_note, notes))


def stored_note(note: Notice) -> str | dict[str, str]:
    """Plain text, where that is read back with the same kind and rank."""
    text = str(note)
    return text if as_data(_read_note(text)) == as_data(note) else as_data(note)
