"""Reads a scenario file into plain data: `extends` followed, tables from files put in place."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bioecon_opt.analysis import FORMAT
from bioecon_opt.core import bundled
from bioecon_opt.core.dotted import unquoted
from bioecon_opt.core.spec import laid_over, under
from bioecon_opt.core.text import read_text
from bioecon_opt.errors import InputError, suggest

_MAX_DEPTH = 20


def find(name: str | os.PathLike[str], beside: Path = Path()) -> Path:
    """A file if there is one by that name, else a bundled scenario."""
    path, names = beside / Path(name).expanduser(), bundled.scenarios()
    if os.path.isfile(path):
        return path
    if str(name) in names:
        return names[str(name)]
    for guess in (Path(f"{path}.toml"), path / "scenario.toml"):
        if os.path.isfile(guess):
            return guess
    if os.path.isdir(path):
        raise InputError(
            f"{path}: this folder holds no scenario.toml. A comparison or a replication has none to run again."
        )
    if Path(name).suffix or (len(Path(name).parts) > 1 and Path(name).parts[0] != "gallery"):
        raise InputError(f"{path}: there is no such file. Check the path.")
    raise InputError(f"'{name}' is no file and no bundled scenario. {suggest(name, names)}")


def read(path: Path, changes: dict[str, Any], chain: tuple[Path, ...] = (), decimal: object = None) -> dict[str, Any]:
    """Those `changes` that say how to read a table are used here, and taken out. `decimal` is from an heir."""
    if path.resolve() in chain or len(chain) > _MAX_DEPTH:
        raise InputError(
            f"{path} extends itself, by way of {chain[-1].name}. Break the circle by removing one extends.", "extends"
        )
    if path.suffix.lower() in (".xlsx", ".csv", ".rdata"):
        raise InputError(
            f"{path}: this is data, not a scenario. `bioecon inspect` offers a scenario for it: run that command on "
            "this file."
        )
    # Text copied from a web page has no-break spaces, which TOML refuses.
    text = read_text(path).replace("\xa0", " ")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.") from None
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path} has format {data['format']!r}; this version reads format {FORMAT}.", "format")
    own = data["stock"].get("decimal") if isinstance(data.get("stock"), dict) else None
    decimal = changes.get("stock.decimal") or decimal or own
    data = located(data, path.parent, "", changes, decimal)
    base = data.pop("extends", None)
    if base is None:
        return laid_over({}, data)
    if not isinstance(base, str):
        raise InputError("give the name or path of one scenario.", "extends")
    with under("extends"):
        parent = find(base, path.parent)
    return laid_over(read(parent, changes, (*chain, path.resolve()), decimal), data)


def _located_case(table: object, folder: Path, name: str, decimal: object) -> object:
    with under(f"cases.{name}"):
        return located(table, folder, "", {}, decimal)


def located(value: Any, folder: Path, name: str, changes: dict[str, Any], decimal: object = None) -> Any:
    """With paths made absolute, and each `{ file = ..., column = ... }` replaced by its numbers."""
    if re.fullmatch(r"(stock\.|stocks\..+\.)?path|solver\.profile", name) and type(value) is str:
        path = folder / Path(value).expanduser()
        return str(path.resolve()) if name != "solver.profile" or path.is_file() else value
    if not isinstance(value, Mapping):
        return value
    if name == "cases":
        return {case: _located_case(table, folder, case, decimal) for case, table in value.items()}
    if "file" in value and not name.startswith(("parameters", "definitions", "states", "controls")):
        from bioecon_opt.assessments.columns import REFERENCE_KEYS, read_reference

        given = {unquoted(key): key for key in changes}
        keys = {key: changes.pop(given[f"{name}.{key}"]) for key in REFERENCE_KEYS if f"{name}.{key}" in given}
        with under(name):
            usual = {"decimal": decimal} if decimal in (".", ",") else {}
            return read_reference(usual | dict(value) | keys, Path() if "file" in keys else folder)
    if name.count(".") > _MAX_DEPTH:
        raise InputError("tables are nested too deeply.", name.split(".")[0])
    return {key: located(item, folder, f"{name}.{key}".lstrip("."), changes, decimal) for key, item in value.items()}
