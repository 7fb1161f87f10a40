"""Turns a result's keys into words. Names that the user chose stay as written."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest

from bioecon_opt.core.dotted import split_key
from bioecon_opt.core.format import rounded
from bioecon_opt.core.record import Record
from bioecon_opt.report import glossary, input_glossary

# Tables whose keys say enough without the table's name.
_SILENT_TABLES = ("stock", "economics", "limits")
_INPUT_TABLES = (*_SILENT_TABLES, "recruitment", "environment", "parameters", "stocks", "fleets", "states", "shocks")
_SILENT_PLACES = (*_SILENT_TABLES, "stocks", "fleets", "catches", "metiers", "states", "controls")
_OWNERS = ("stocks", "fleets", "metiers")
_NAMED_BY_USER = (
    *_OWNERS,
    "states",
    "controls",
    "definitions",
    "parameters",
    "constraints",
    "policies",
    "seasons",
    "closures",
)
_KEPT_CAPITALS = re.compile(r"[A-Z]([A-Z0-9]|\b(?! [a-z]+ ))|F\b|F(msy|max)|Blim")


def inside(words: str) -> str:
    """Without the capital letter that starts a heading."""
    return words if _KEPT_CAPITALS.match(words) else words[:1].lower() + words[1:]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def on_total_catch(text: str) -> str:
    for of_landings, of_catch in input_glossary.ON_TOTAL_CATCH.items():
        text = text.replace(of_landings, of_catch)
    return text


def _spelled_out(key: str) -> str:
    words = " ".join(glossary.ACRONYMS.get(word, word) for word in key.split("_"))
    return capital(words) if len(key) > 2 else words


def user_names(inputs: Mapping[str, object]) -> Iterator[str]:
    for key, value in inputs.items():
        if isinstance(value, Mapping):
            yield from value if key in _NAMED_BY_USER else ()
            yield from user_names(value)
        elif key == "areas" and isinstance(value, list | tuple):
            yield from value
        elif key == "seasons" and isinstance(value, list):
            for season in value:
                yield from user_names(season)


class Words:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._own = {*user_names(record.inputs), *record.own_names} - {"perfect_foresight"}
        self._dotted = record.dotted_names

    def of(self, key: str, table: str = "") -> str:
        """For a column of `table`, or for a dotted key in the summary of the analysis of that name."""
        return self._on_basis(self._parts(key, table)[0])

    def _on_basis(self, text: str) -> str:
        return on_total_catch(text) if self._record.inputs.get("catch_basis") == "total" else text

    def within(self, key: str, table: str = "") -> str:
        """The same, for the middle of a sentence."""
        words, as_written = self._parts(key, table)
        return words if as_written else inside(self._on_basis(words))

    def unit(self, key: str, table: str = "") -> str:
        if key.endswith(("_elasticity", "_percent")) and key not in self._own:
            return "%" * key.endswith("_percent")
        unit = self._record.unit(key, table) or self._record.unit(key.removesuffix("_sd"), table)
        # The unit of money where the scenario names none.
        return "" if unit == "money" else unit

    def _parts(self, key: str, table: str) -> tuple[str, bool]:
        """The words, and whether they start with a name that must keep its case."""
        names = self._record.names
        for known, dotted in [(names, f"{table}.{key}"), (glossary.KEYS, f"{table}.{key}"), (names, key)]:
            if dotted in known and not (key in self._own and known is glossary.KEYS):
                return known[dotted], known[dotted] == key and key in self._own
        if key in self._own or (table == "comparison_inputs" and key != "key"):
            return key, True
        if key in glossary.KEYS:
            return glossary.KEYS[key], False
        return self._composed(key, table) or (_spelled_out(key), len(key) <= 2)

    def _composed(self, key: str, table: str) -> tuple[str, bool] | None:
        first, *others = split_key(key, self._dotted)
        rest = key.partition(".")[2] if "." not in first else ".".join(others)
        if first in _INPUT_TABLES and rest and self._is_input(key, table) and not key.endswith(".factor"):
            return self.input(key), False
        if first in glossary.ANALYSES and rest and first not in self._own:
            return f"{glossary.ANALYSES[first]}: {self.within(rest, first)}", False
        for ending, form in glossary.ENDINGS.items():
            if (
                (match := re.fullmatch(rf"(.+)[._]{ending}", key))
                and rest not in self._own
                and not key.endswith(".log_sd")
            ):
                return self._filled(form, table, match[1])
        if first in glossary.PAIRS and len(others) > 1:
            return self._filled(glossary.PAIRS[first], table, others[0], ".".join(others[1:]))
        if first == "chosen" and rest:
            return f"Chosen {inside(self.input(rest))}", False
        for start in sorted(glossary.AROUND, key=len, reverse=True):
            if first not in self._dotted and (match := re.fullmatch(rf"{start}[._](.+)", key)):
                return self._filled(glossary.AROUND[start], table, match[1])
        if not rest:
            return None
        if first == "evidence":
            return self._parts(rest, table)
        if first in ("policies", "fleets", "options", "seasons", "curves") and len(others) > 1:
            return f"{others[0]}, {self.within('.'.join(others[1:]), table)}", True
        if first in glossary.POINTS and first not in self._own:
            return f"{glossary.POINTS[first]}: {self.within(rest, table)}", False
        words, as_written = (
            (input_glossary.LIMITS[first], False) if first in input_glossary.LIMITS else self._parts(first, table)
        )
        return f"{words}, {self.within(rest, table)}", as_written

    def _filled(self, form: str, table: str, *keys: str) -> tuple[str, bool]:
        words = [self.within(key, table) for key in keys]
        if form.startswith("{}"):
            words[0], as_written = self._parts(keys[0], table)
            return form.format(*words), as_written
        return form.format(*words), False

    def _is_input(self, key: str, table: str) -> bool:
        """`stock.ssb` and `states.x` are results, where `stock.numbers` and `states.x.initial` are inputs."""
        if table == "sweep":
            return key in self._record.inputs.get("sweep", {}).get("values", ())
        return table.startswith("comparison") or table.endswith(("_draws", "ensemble", "shadow_cost"))

    def input(self, key: str) -> str:
        """For a dotted key of a scenario."""
        *tables, last = split_key(key, self._dotted)
        for pattern, form in input_glossary.NAMED_INPUTS.items():
            pairs = list(zip_longest(pattern.split("."), [*tables, last]))
            if all(part and wanted in ("*", part) for wanted, part in pairs):
                return form.format(*(part for wanted, part in pairs if wanted == "*"))
        if tables[:1] == ["closures"]:
            return f"Closure {tables[1]}: {inside(_spelled_out(last))}"
        if tables == ["parameters"]:
            return self._record.names.get(last, f"Parameter {last}")
        if tables == ["constraints"]:
            return f"Constraint {last}"
        if not tables and last in glossary.ANALYSES:
            return glossary.ANALYSES[last]
        words = self.of(last) if last in self._own else input_glossary.INPUTS.get(last, _spelled_out(last))
        places = [table for table in tables if table not in _SILENT_PLACES]
        owners = [self.within(place) for place in places if place in self._own]
        if kinds := [_spelled_out(place) for place in places if place not in self._own]:
            words = (
                f"{', '.join(kinds)}{':' * (kinds != ['Recruitment'])} {words if last in self._own else inside(words)}"
            )
        return self._on_basis(f"{words} of {', '.join(owners)}" if owners else words)

    def cell(self, column: str, value: str, table: str = "") -> str:
        """Some columns hold keys."""
        if column == "key" and table in ("sensitivity", "comparison_inputs"):
            return self.input(value)
        if column in ("control", "state") and table in ("closures", "linear_rule"):
            return self.of(value)
        if column == "limits_broken":
            value = re.sub(r"\b(?:stocks|fleets)\.([^;]+)\.(\w+) in ", r"\2 for \1 in ", value)
            value = value.replace(".catches.", " on ")
            return self._on_basis(
                re.sub(r"\b[a-z]+(?:_[a-z]+)+\b", lambda key: input_glossary.LIMITS.get(key[0], key[0]), value)
            )
        if column == "parameters":
            return re.sub(r"(?<== )[\d.]+(e\+\d+)?", lambda number: rounded(float(number[0])), value)
        if column == "point" and (spr := re.fullmatch(r"spr(\d+)", value)):
            return f"F{spr[1]}% (of unfished SSB per recruit)"
        if column == "scenario" and table.startswith("quota") and value not in glossary.CELLS[column]:
            return f"Fill the quota of {value}"
        return self._on_basis(glossary.CELLS.get(column, {}).get(value, value)) if value not in self._own else value

    def title(self, table: str) -> str:
        if known := self._record.names.get(f"{table}.*") or (glossary.ANALYSES | glossary.TABLES).get(table):
            return known
        for ending, words in glossary.TABLE_ENDINGS.items():
            if (analysis := table.removesuffix(f"_{ending}")) in glossary.ANALYSES:
                return f"{glossary.ANALYSES[analysis]}, {words}"
        return _spelled_out(table)


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words
