"""Result folders, format 1.

`result.json` lists the files that are ours; no other file is ever replaced or removed. A new result is
written to a hidden draft folder, marked complete by one rename, and only then moved into place. If the
move is cut short, the next read or write finishes it.
"""

from __future__ import annotations

import csv
import json
import os
import re
import shutil
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from bioecon_opt.core.notices import Notice
from bioecon_opt.core.record import Chart, Guide, Record
from bioecon_opt.core.text import MAY_BE_OPEN
from bioecon_opt.errors import InputError
from bioecon_opt.report import windows

FORMAT = 1
_MANIFEST = "result.json"
_DRAFT, _COMPLETE = ".bioecon-draft", ".bioecon-complete"
_ALWAYS = (_MANIFEST, "summary.json", "scenario.toml", "report.html")
# The fields of a record that JSON holds without conversion.
_AS_THEY_ARE = (
    "title",
    "warnings",
    "remarks",
    "findings",
    "units",
    "names",
    "own_names",
    "equations",
    "seed",
    "versions",
)
_OUR_NAME = re.compile(r"(figures/)?\w[\w.-]*")
# A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text.
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")


def _manifest(path: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((path / _MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("written_by") == "bioecon_opt" else None


def is_result(path: Path) -> bool:
    return _manifest(path) is not None


def _our_files(path: Path) -> list[str]:
    return [name for name in (_manifest(path) or {}).get("files", []) if _OUR_NAME.fullmatch(str(name))]


def check(path: Path, names: Iterable[str] = _ALWAYS) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Give a folder.")
    _finish(path)
    ours = _our_files(path)
    for name in names:
        if os.path.lexists(path / name) and name not in ours:
            raise InputError(f"{path / name} is not from an earlier result. Choose another folder, or move it.")


def check_closed(path: Path) -> None:
    windows.check_closed(path / name for name in _our_files(path))


def write(record: Record, path: Path) -> None:
    draft = path / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        names = _write_files(record, draft)
        check(path, names)
        if (draft / "figures").is_dir():
            (path / "figures").mkdir(exist_ok=True)
        draft.rename(path / _COMPLETE)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _finish(path)


def _finish(path: Path) -> None:
    complete = path / _COMPLETE
    if not complete.is_dir():
        return
    try:
        if new := _our_files(complete):
            check_closed(path)  # so that old and new files are not left side by side
            for name in set(_our_files(path)) - set(new):
                (path / name).unlink(missing_ok=True)
            for name in sorted(new, key=lambda name: name == _MANIFEST):
                if (complete / name).exists():
                    (complete / name).replace(path / name)
        shutil.rmtree(complete)
    except PermissionError as error:
        raise InputError(
            f"{error.filename2 or error.filename} cannot be replaced. {MAY_BE_OPEN} The new result is kept, and takes "
            f'its place when the folder is next opened, as by: bioecon table "{path}"'
        ) from None


def _guarded(text: str) -> str:
    return "'" + text if text.startswith(_FORMULA) else text


def _write_files(record: Record, path: Path) -> list[str]:
    from bioecon_opt.report import figures, html

    types = {}
    for name, table in record.tables.items():
        types[name] = {c: str(kind) if kind.kind in "biuf" else "str" for c, kind in table.dtypes.items()}
        words = {column: table[column].map(_guarded) for column, kind in types[name].items() if kind == "str"}
        safe = pd.DataFrame({**{c: table[c] for c in table.columns}, **words}).rename(columns=_guarded)
        safe.to_csv(path / f"{name}.csv", index=False, encoding="utf-8", lineterminator="\r\n")
    pictures = figures.render(record, ("png", "svg"))
    for suffix, contents in pictures.items():
        for name, content in contents.items():
            (path / "figures").mkdir(exist_ok=True)
            (path / "figures" / f"{name}.{suffix}").write_bytes(content)
    (path / "summary.json").write_text(json.dumps(record.summary, indent=2) + "\n", encoding="utf-8")
    (path / "report.html").write_text(html.page(record, pictures["png"]), encoding="utf-8")
    if record.inputs:
        (path / "scenario.toml").write_text(tomli_w.dumps(record.inputs), encoding="utf-8")
    names = sorted([_MANIFEST, *(p.relative_to(path).as_posix() for p in path.rglob("*") if p.is_file())])
    manifest = {"written_by": "bioecon_opt", "format": FORMAT, "files": names, "tables": types}
    manifest |= {name: getattr(record, name) for name in _AS_THEY_ARE}
    manifest["warning_kinds"] = [notice.kind for notice in record.notices]
    manifest |= {"charts": list(map(asdict, record.charts)), "guides": list(map(asdict, record.guides))}
    (path / _MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
    return names


def read(path: Path) -> Record:
    _finish(path)
    manifest = _manifest(path)
    if manifest is None:
        raise InputError(f"{path} is not a result folder: it has no {_MANIFEST} of ours.")
    if manifest.get("format") != FORMAT:
        raise InputError(f"{path} has format {manifest.get('format')}. Install a newer bioecon_opt to open it.")
    try:
        scenario = (path / "scenario.toml").read_text("utf-8") if "scenario.toml" in manifest["files"] else ""
        return Record(
            summary=json.loads((path / "summary.json").read_text(encoding="utf-8")),
            tables={name: _read_table(path, name, types) for name, types in manifest["tables"].items()},
            warnings=_read_warnings(manifest),
            charts=tuple(map(Chart.from_data, manifest["charts"])),
            inputs=tomllib.loads(scenario),
            equations=tuple(manifest["equations"]),
            names=manifest.get("names", {}),
            findings=manifest.get("findings", {}),
            own_names=tuple(manifest.get("own_names", ())),
            guides=tuple(Guide(**guide) for guide in manifest.get("guides", ())),
            **{name: manifest[name] for name in ("title", "units", "seed", "versions")},
        )
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{path}: the result is damaged ({error}). Run its scenario.toml again.") from None


def _read_warnings(manifest: dict[str, Any]) -> tuple[Notice, ...]:
    """A folder need not have the kinds, nor the remarks."""
    texts, remarks = manifest["warnings"], manifest.get("remarks", ())
    kinds = manifest.get("warning_kinds") or ["reading" if text in remarks else "other" for text in texts]
    return tuple(
        Notice(text, kind, "remark" if text in remarks else "doubt") for text, kind in zip(texts, kinds, strict=True)
    )


def _read_table(path: Path, name: str, types: dict[str, str]) -> pd.DataFrame:
    if not _OUR_NAME.fullmatch(name):
        raise ValueError(f"no table can be named {name!r}")
    with (path / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    if [cell.removeprefix("'") for cell in header] != list(types) or any(len(r) != len(header) for r in rows):
        raise ValueError(f"the columns of {name}.csv have changed")
    parsers: dict[str, Callable[[str], object]] = {
        "s": lambda cell: cell.removeprefix("'"),
        "b": {"True": True, "False": False}.__getitem__,
        "f": lambda cell: float(cell or "nan"),
    }
    return pd.DataFrame(
        {
            column: pd.Series([parsers.get(kind[0], int)(row[i]) for row in rows], dtype=kind)
            for i, (column, kind) in enumerate(types.items())
        }
    )
