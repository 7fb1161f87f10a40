"""R's saved objects (.RData, .rds) as plain data, by the layout in R Internals, section 1.8.

Functions, byte code and pointers are stepped over, so that nothing beside a stock keeps it from being read.
Nothing is evaluated.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from bioecon_opt.core.interpreter import deep
from bioecon_opt.errors import InputError

STARTS = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}")
_DEEPEST = 20_000
_NO_INTEGER = -(2**31)
_IN_LATIN_1, _IN_UTF_8 = 1 << 14, 1 << 15

_SYMBOL, _PAIRS, _CLOSURE, _ENVIRONMENT, _PROMISE, _CALL, _SPECIAL, _BUILTIN, _CHARACTERS, _LOGICAL = range(1, 11)
_INTEGER, _REAL, _COMPLEX, _TEXT, _DOTS = range(13, 18)
_LIST, _EXPRESSIONS, _BYTE_CODE, _POINTER, _WEAK_REFERENCE, _RAW, _S4 = range(19, 26)
_COMPACT, _PAIRS_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES = range(238, 241)
_SHARED_AGAIN, _SHARED = 243, 244
_NULL, _REFERENCE = 254, 255
_NAMED_PLACES = (247, 248, 249)
_WITHOUT_CONTENT = (241, 242, 250, 251, 252, 253, _NULL)
_LINKED = (_PAIRS, _CLOSURE, _PROMISE, _CALL, _DOTS)


@dataclass(eq=False)
class RObject:
    """A vector has `numbers` or `texts`. A list or an environment has `items`. An S4 object's slots are attributes."""

    numbers: np.ndarray | None = None
    texts: list[str] = field(default_factory=list)
    items: list[RObject] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    attributes: dict[str, RObject] = field(default_factory=dict)
    is_whole: bool = False

    def words(self, attribute: str) -> list[str]:
        return self.attributes[attribute].texts if attribute in self.attributes else []

    @property
    def names(self) -> list[str]:
        """Of its entries; empty where one has none."""
        count = len(self.items) or len(self.texts) or (0 if self.numbers is None else len(self.numbers))
        return [*(self.tags or self.words("names")), *[""] * count][:count]

    @property
    def parts(self) -> dict[str, RObject]:
        """Named entries and slots alike: old classes hold as a list what new ones hold as slots."""
        return self.attributes | {name: item for name, item in zip(self.names, self.items, strict=False) if name}


def parse(raw: bytes, source: str) -> RObject:
    """An .rds file's object, or a workspace as a named list; from the bytes once they are unpacked."""
    if not (head := re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", raw)):
        raise InputError(f'{source}: this is no R data file that can be read. In R, save(stock, file = "stock.RData").')
    stream = _Ascii(raw[head.end() :]) if head[1] == b"A" else _Binary(raw, head.end(), head[1] == b"X")
    try:
        with deep(_DEEPEST):
            return _Parser(stream).item()
    except (ValueError, LookupError, EOFError, RecursionError, OverflowError) as error:
        raise InputError(f"{source}: this R file is damaged or cut short ({error}). Save it again in R.") from None


def _as_character(number: float, is_whole: bool) -> str:
    """As R writes it: with 15 digits, and a real one with an exponent where that is shorter."""
    if not np.isfinite(number):
        return "NA" if np.isnan(number) else "Inf" if number > 0 else "-Inf"
    rounded = float(f"{number:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    return fixed if is_whole else min(fixed, np.format_float_scientific(rounded, trim="-"), key=len)


class _Binary:
    def __init__(self, raw: bytes, start: int, big_end: bool) -> None:
        self._raw, self._at, self._big_end = memoryview(raw), start, big_end

    def _take(self, count: int) -> memoryview:
        if not 0 <= count <= len(self._raw) - self._at:
            raise EOFError("it ends too soon")
        self._at += count
        return self._raw[self._at - count : self._at]

    def integer(self) -> int:
        return int.from_bytes(self._take(4), "big" if self._big_end else "little", signed=True)

    def vector(self, count: int, real: bool) -> np.ndarray:
        kind = np.dtype("<>"[self._big_end] + ("f8" if real else "i4"))
        return np.frombuffer(self._take(count * kind.itemsize), kind)

    def characters(self, count: int) -> bytes:
        return bytes(self._take(count))

    def skip_bytes(self, count: int) -> None:
        self._take(count)


class _Ascii:
    """One word for each number or string."""

    def __init__(self, raw: bytes) -> None:
        self._words: Iterator[re.Match[bytes]] = re.finditer(rb"\S+", raw)

    def _word(self) -> bytes:
        if (word := next(self._words, None)) is None:
            raise EOFError("it ends too soon")
        return word[0]

    def integer(self) -> int:
        return _NO_INTEGER if (word := self._word()) == b"NA" else int(word)

    def _real(self) -> float:
        word = self._word().decode()
        return np.nan if word == "NA" else float.fromhex(word) if "x" in word else float(word)

    def vector(self, count: int, real: bool) -> np.ndarray:
        return np.array([self._real() if real else self.integer() for _ in range(count)], float)

    def characters(self, count: int) -> bytes:
        return self._word().replace(b"\\?", b"?").decode("unicode_escape").encode("latin-1") if count else b""

    def skip_bytes(self, count: int) -> None:
        for _ in range(count):
            self._word()


class _Parser:
    def __init__(self, stream: _Binary | _Ascii) -> None:
        self._in, self._seen = stream, list[RObject]()
        version, _, _ = (stream.integer() for _ in range(3))
        if version not in (2, 3):
            raise ValueError(f"its version is {version}")
        self._encoding = stream.characters(stream.integer()).decode("latin-1") if version == 3 else "utf-8"

    def _length(self) -> int:
        if (count := self._in.integer()) < 0:
            raise ValueError("a vector is too long")
        return count

    def _remembered(self) -> RObject:
        self._seen.append(RObject())
        return self._seen[-1]

    def item(self, flags: int | None = None) -> RObject:
        flags = self._in.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind in _WITHOUT_CONTENT:
            return RObject()
        if kind == _REFERENCE:
            return self._seen[(flags >> 8 or self._in.integer()) - 1]
        if kind == _SYMBOL:
            name = self.item()
            self._seen.append(name)
            return name
        if kind in _NAMED_PLACES:
            self._in.integer()
            self._items(self._length())
            return self._remembered()
        if kind in _LINKED:
            return self._linked(flags)
        if kind == _ENVIRONMENT:
            return self._environment()
        if kind == _COMPACT:
            return self._compact()
        made = self._text(flags) if kind in (_CHARACTERS, _SPECIAL, _BUILTIN) else self._content(kind)
        if flags & 0x200:
            made.attributes = self.item().parts
        return made

    def _items(self, count: int) -> list[RObject]:
        return [self.item() for _ in range(count)]

    def _text(self, flags: int) -> RObject:
        """In the encoding that it is marked with, or else in that of the session that saved it."""
        raw = b"NA" if (count := self._in.integer()) == -1 else self._in.characters(count)
        stated = "cp1252" if flags & _IN_LATIN_1 else "utf-8" if flags & _IN_UTF_8 else self._encoding
        for encoding in (stated, "utf-8"):
            with suppress(UnicodeError, LookupError):
                return RObject(texts=[raw.decode(encoding)])
        return RObject(texts=[raw.decode("cp1252", "replace")])

    def _content(self, kind: int) -> RObject:
        if kind in (_LOGICAL, _INTEGER):
            whole = self._in.vector(self._length(), False)
            return RObject(np.where(whole == _NO_INTEGER, np.nan, whole), is_whole=True)
        if kind == _REAL:
            return RObject(self._in.vector(self._length(), True))
        if kind == _TEXT:
            return RObject(texts=["".join(part.texts) for part in self._items(self._length())])
        if kind in (_LIST, _EXPRESSIONS):
            return RObject(items=self._items(self._length()))
        if kind in (_POINTER, _WEAK_REFERENCE):
            made = self._remembered()
            self._items(2 * (kind == _POINTER))
            return made
        if kind == _COMPLEX:
            self._in.vector(2 * self._length(), True)
        elif kind == _RAW:
            self._in.skip_bytes(self._length())
        elif kind == _BYTE_CODE:
            self._in.integer()
            self._skip_byte_code()
        elif kind != _S4:
            raise ValueError(f"R has no type {kind}")
        return RObject()

    def _linked(self, flags: int) -> RObject:
        """Pairs become a named list. Calls and functions have the same links, and are dropped."""
        made, kind = RObject(), flags & 0xFF
        while flags & 0xFF in _LINKED:
            if flags & 0x200:
                made.attributes |= self.item().parts
            made.tags.append("".join(self.item().texts) if flags & 0x400 else "")
            made.items.append(self.item())
            flags = self._in.integer()
        self.item(flags)
        if kind == _PROMISE:
            return made.items[0]  # its value, if R had worked that out
        return made if kind == _PAIRS else RObject()

    def _environment(self) -> RObject:
        self._in.integer()
        made = self._remembered()
        _, frame, table, attributes = self._items(4)
        for pairs in (frame, *table.items):
            made.tags += pairs.names[: len(pairs.items)]
            made.items += list(pairs.items)
        made.attributes = attributes.parts
        return made

    def _compact(self) -> RObject:
        """A vector that R keeps in short form, such as 1:10, or as.character of numbers."""
        about, state, attributes = self._items(3)
        form, made = "".join(about.items[0].texts), RObject(attributes=attributes.parts)
        if form.startswith("compact") and state.numbers is not None and state.numbers[0] <= 1e5:
            count, first, step = state.numbers
            made.numbers, made.is_whole = first + step * np.arange(count), form == "compact_intseq"
        elif form.startswith("wrap"):
            made.numbers, made.texts, made.items = state.items[0].numbers, state.items[0].texts, state.items[0].items
        elif form == "deferred_string" and (numbers := state.items[0].numbers) is not None:
            made.texts = [_as_character(number, state.items[0].is_whole) for number in numbers]
        return made

    def _skip_byte_code(self) -> None:
        self.item()
        for _ in range(self._length()):
            if (kind := self._in.integer()) == _BYTE_CODE:
                self._skip_byte_code()
            else:
                self._skip_compiled_call(kind)

    def _skip_compiled_call(self, kind: int) -> None:
        while kind in (_CALL, _PAIRS, _CALL_WITH_ATTRIBUTES, _PAIRS_WITH_ATTRIBUTES, _SHARED):
            if kind == _SHARED:
                _, kind = self._in.integer(), self._in.integer()
            self._items(1 + (kind in (_CALL_WITH_ATTRIBUTES, _PAIRS_WITH_ATTRIBUTES)))
            self._skip_compiled_call(self._in.integer())
            kind = self._in.integer()
        if kind == _SHARED_AGAIN:
            self._in.integer()
        else:
            self.item()
