"""A model with the analyses to run on it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, TypedDict, Unpack

from bioecon_opt.analysis import Model, analyses_of
from bioecon_opt.core.frozen import freeze
from bioecon_opt.errors import InputError
from bioecon_opt.parallel.execution import Execution, connected
from bioecon_opt.report import export
from bioecon_opt.result import Result
from bioecon_opt.scenario import files
from bioecon_opt.scenario.contents import Contents, with_changes
from bioecon_opt.scenario.results import result_of

_CHECKPOINT = ".bioecon-draws.sqlite"


class _RunArguments(TypedDict, total=False):
    out: str | os.PathLike[str] | None
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    progress: bool


class Scenario:
    """A model and its analyses, from the keys of a scenario file, or from a model and keyword tables:

    `Scenario(fishery, ensemble={"draws": 1000})`. With `cases`, it runs each of those and compares them.
    """

    def __init__(self, model: Model | Mapping[str, object], **analyses: object) -> None:
        self._contents = Contents(model, **analyses)

    @classmethod
    def _of(cls, contents: Contents) -> Scenario:
        scenario = cls.__new__(cls)
        scenario._contents = contents
        return scenario

    @property
    def model(self) -> Any:  # the file sets the class, and a union would make type checkers refuse most of its methods
        """The `AgeStructured`, `MixedFishery`, `ContinuousModel` or `DiscreteModel`."""
        return self._contents.model

    @property
    def data(self) -> Mapping[str, Any]:
        """The scenario's keys."""
        return freeze(self._contents.standalone_data(), list)

    def __repr__(self) -> str:
        return f"Scenario({self._contents.data['kind']}: {', '.join(self._contents.analyses) or 'no analyses'})"

    def replace(self, changes: Mapping[str, object]) -> Scenario:
        """A copy with some dotted keys changed. None removes a key or a table."""
        return Scenario._of(self._contents.replace(changes))

    def sweep(self, values: Mapping[str, object], **run: Unpack[_RunArguments]) -> Result:
        """Run every combination of the values, given by dotted key, into one table. Takes `run`'s arguments."""
        return Scenario(self._contents.data, sweep={"values": values}).run(**run)

    def run(
        self,
        *,
        out: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> Result:
        """Run the analyses.

        With `out` the result is exported there, and draws are saved as they finish: after a break, the
        same call goes on from them. `scheduler` is the address of a Dask scheduler.
        """
        if not self._contents.analyses and not self._contents.cases:
            raise InputError(
                f"The scenario asks for no analysis. Add a table: {', '.join(analyses_of(self._contents.model))}."
            )
        checkpoint = None
        if out is not None:
            out = Path(out)
            export.check(out)
            checkpoint = out.with_name(f".{out.name}{_CHECKPOINT}") if export.is_file(out) else out / _CHECKPOINT
        with connected(Execution(workers, executor, checkpoint, progress), scheduler) as execution:
            result = result_of(self._contents.record(execution), lambda: self._contents.model)
        if out is not None and checkpoint:
            result.export(out)
            checkpoint.unlink(missing_ok=True)
        return result


def contents_of(scenario: Scenario) -> Contents:
    """This is a function, since a scenario's own members are public for good."""
    return scenario._contents


def load(scenario: str | os.PathLike[str], changes: Mapping[str, object] | None = None) -> Scenario:
    """Read a bundled scenario by name, or a scenario file. `changes` apply as in `Scenario.replace`."""
    path = files.find(scenario)
    try:
        changes = dict(changes or {})
        data = {"title": path.stem} | files.read(path, changes)
        return Scenario._of(with_changes(data, changes))
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(error.message, error.key, str(scenario)) from None
