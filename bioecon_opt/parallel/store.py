"""Finished tasks on disk, so that a broken run can go on. SQLite makes each write all or nothing."""

from __future__ import annotations

import errno
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bioecon_opt.errors import InputError

Outcome = dict[str, Any]
"""What one task gives: JSON data."""


def _mend(error: Exception) -> str:
    cause = getattr(error, "sqlite_errorname", None) or errno.errorcode.get(getattr(error, "errno", 0), "")
    if cause.startswith(("SQLITE_FULL", "SQLITE_IOERR", "ENOSPC", "EDQUOT", "EFBIG")):
        return "Make room"
    if cause.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return "Let the other run in this folder finish,"
    return "The folder or this file may be read-only. Allow writing to it, or choose another folder,"


class Store:
    """The outcomes of one job. Outcomes under another fingerprint are never read."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self._path, self._job = path, fingerprint
        with self._guard():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=60)
            self._db.execute(
                "CREATE TABLE IF NOT EXISTS done (job TEXT, task INTEGER, outcome TEXT, PRIMARY KEY (job, task))"
            )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise InputError(
                f"{self._path}: finished draws cannot be saved ({error}). {_mend(error)} and run the same command "
                "again: it goes on from the draws that were saved."
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self._path}: the saved draws are damaged ({error}). Delete this file.") from None

    def tasks(self) -> set[int]:
        with self._guard():
            return {task for (task,) in self._db.execute("SELECT task FROM done WHERE job = ?", (self._job,))}

    def get(self, task: int) -> Outcome:
        with self._guard():
            query = "SELECT outcome FROM done WHERE job = ? AND task = ?"
            return json.loads(self._db.execute(query, (self._job, task)).fetchone()[0])

    def put(self, outcomes: Mapping[int, Outcome]) -> None:
        rows = [(self._job, task, json.dumps(outcome)) for task, outcome in outcomes.items()]
        with self._guard(), self._db:
            self._db.executemany("INSERT OR REPLACE INTO done VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        self._db.close()
