"""Reads a scenario file into plain data: `extends` followed, tables from files put in place."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bioecon_opt import _bundled
from bioecon_opt._analysis import FORMAT
from bioecon_opt._spec import under
from bioecon_opt._text import read_text
from bioecon_opt.errors import InputError, suggest

_MAX_DEPTH = 20


def find(name: str | os.PathLike[str], beside: Path = Path()) -> Path:
    """A file if there is one by that name, else a bundled scenario."""
    path, bundled = beside / Path(name).expanduser(), _bundled.files("models", ".toml")
    if os.path.isfile(path):
        return path
    if str(name) in bundled:
        return bundled[str(name)]
    for guess in (Path(f"{path}.toml"), path / "scenario.toml"):
        if os.path.isfile(guess):
            return guess
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise InputError(f"{path}: there is no such file. Check the path.")
    raise InputError(f"'{name}' is no file and no bundled scenario. {suggest(name, bundled)}")


def read(path: Path, chain: tuple[Path, ...] = ()) -> dict[str, Any]:
    if path.resolve() in chain or len(chain) > _MAX_DEPTH:
        raise InputError(f"{path} extends itself, by way of {chain[-1].name}. Break the circle.", "extends")
    if path.suffix.lower() in (".xlsx", ".csv", ".rdata"):
        raise InputError(f"{path}: this is data, not a scenario. `bioecon inspect` offers a scenario for it.")
    # Text copied from a web page has no-break spaces, which TOML refuses.
    text = read_text(path).replace("\xa0", " ")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}.") from None
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path} has format {data['format']!r}; this version reads format {FORMAT}.", "format")
    data = located(data, path.parent)
    base = data.pop("extends", None)
    if base is None:
        return laid_over({}, data)
    if not isinstance(base, str):
        raise InputError("give the name or path of one scenario.", "extends")
    with under("extends"):
        parent = find(base, path.parent)
    return laid_over(read(parent, (*chain, path.resolve())), data)


def laid_over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, unless their `type` differs. The value "none" removes a key."""
    result = dict(base)
    for name, value in changes.items():
        old = result.get(name)
        if value == "none":
            result[name] = None
            if old is not None:
                del result[name]
        elif isinstance(value, dict):
            same = isinstance(old, dict) and value.get("type", old.get("type")) == old.get("type")
            result[name] = laid_over(old if same and old else {}, value)
        else:
            result[name] = value
    return result


def located(value: Any, folder: Path, name: str = "") -> Any:
    """With paths made absolute, and each `{ file = ..., column = ... }` replaced by its numbers."""
    if name in ("stock.path", "solver.profile") and isinstance(value, str):
        path = folder / Path(value).expanduser()
        return str(path.resolve()) if name == "stock.path" or path.is_file() else value
    if not isinstance(value, Mapping):
        return value
    if "file" in value and not name.startswith(("parameters", "definitions", "states", "controls")):
        with under(name):
            return _numbers(value, folder)
    if name.count(".") > _MAX_DEPTH:
        raise InputError("tables are nested too deeply.", name.split(".")[0])
    return {key: located(item, folder, f"{name}.{key}".lstrip(".")) for key, item in value.items()}


def _numbers(reference: Mapping[str, Any], folder: Path) -> list[Any]:
    from bioecon_opt.stock_io.sheets import read_column

    if set(reference) != {"file", "column"} or not all(isinstance(v, str) for v in reference.values()):
        raise InputError('write { file = "table.csv", column = "name" }.')
    path = folder / reference["file"]
    # So that a copy of a bundled scenario still finds its tables.
    bundled = _bundled.folder("data") / reference["file"]
    return read_column(bundled if bundled.is_file() and not path.is_file() else path, reference["column"])
