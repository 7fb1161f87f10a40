"""A model with the analyses to run on it."""

from __future__ import annotations

import importlib
import os
import re
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bioecon_opt.analysis import FORMAT, Analysis, Model, Run
from bioecon_opt.core.frozen import flatten, freeze
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import PYTHON_FUNCTION, changed, laid_over, stored, to_data, under
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.parallel.execution import Execution, connected
from bioecon_opt.report import export
from bioecon_opt.result import Result
from bioecon_opt.scenario import files
from bioecon_opt.scenario.cases import solved
from bioecon_opt.scenario.comparison import comparison
from bioecon_opt.scenario.sweep import Sweep

KINDS = {
    "age_structured": "AgeStructured",
    "continuous": "ContinuousModel",
    "discrete": "DiscreteModel",
    "mixed": "MixedFishery",
}
_CHECKPOINT = ".bioecon-draws.sqlite"


def model_class(kind: Any) -> type[Model]:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"{'this key is missing' if kind is None else 'unknown kind'}. {suggest(kind, KINDS)}", "kind")
    # By name, so that one kind does not wait for the libraries of the others.
    return getattr(importlib.import_module("bioecon_opt"), KINDS[kind])


class Scenario:
    """A model and its analyses, from the keys of a scenario file, or from a model and keyword tables:

    `Scenario(fishery, ensemble={"draws": 1000})`. With `cases`, it runs each of those and compares them.
    """

    def __init__(self, model: Any, **analyses: Any) -> None:
        given = {"kind": model._kind, **model._declared()} if isinstance(model, Model) else to_data(model)
        if not isinstance(given, dict):
            raise InputError("Give a model, or the keys of a scenario file. To read a file, use load().")
        self._data = data = given | to_data(analyses)
        if "pyomo_model" in data or PYTHON_FUNCTION in repr(data):
            raise InputError("A part of this model was Python code, which is not stored. Run the program that made it.")
        if data.get("format", FORMAT) != FORMAT:
            raise InputError(f"this version reads format {FORMAT}.", "format")
        kind = model_class(data.get("kind"))
        _refuse_unknown(data, [*kind.model_fields, *kind._analyses, "sweep", "cases", "format", "kind"])
        self._model = kind(**{n: v for n, v in data.items() if n in kind.model_fields})
        self._analyses: dict[str, Analysis] = {
            name: self._model._settings(name, table)
            for name, table in data.items()
            if name in kind._analyses and table is not None
        }
        self._sweep = None
        if data.get("sweep") is not None:
            with under("sweep"):
                self._sweep = Sweep.declared(data["sweep"])
        with under("cases"):
            self._cases = {} if data.get("cases") is None else self._declared_cases(data["cases"])

    def _declared_cases(self, cases: object) -> dict[str, Scenario]:
        if not isinstance(cases, Mapping) or not cases:
            raise InputError("give a table for each case, as [cases.Base].")
        shared, found = {name: value for name, value in self._data.items() if name not in ("cases", "sweep")}, {}
        for name, table in cases.items():
            if table is None:
                continue
            with under(name):
                if not isinstance(table, Mapping):
                    raise InputError("give a table of the keys that this case changes.")
                for inner in {"cases", "sweep", "extends"} & set(table):
                    raise InputError("cannot stand in a case. Move it to the top of the file.", inner)
                dotted = {key: value for key, value in table.items() if "." in key}
                nested = {key: value for key, value in table.items() if "." not in key}
                curve = nested.get("recruitment")
                # These need what only the model knows: the assessment's own curve, or the keys that another type keeps.
                if isinstance(curve, Mapping) and (
                    set(curve) == {"type"} or not ("recruitment" in shared or "type" in curve)
                ):
                    dotted = flatten({"recruitment": nested.pop("recruitment")}) | dotted
                own = files.located(nested, Path(), "", {})
                opened = self._model._opened(
                    shared, {k: v for k, v in flatten(own).items() if k.startswith(("stock.", "stocks.", "fleets."))}
                )
                found[name] = _changed(laid_over(opened, own), dotted)._with_an_analysis()
        return found

    def _with_an_analysis(self) -> Scenario:
        return self if self._analyses else Scenario(self._data, optimal_path={})

    def _has_draws(self) -> bool:
        return any(getattr(analysis, "draws", None) for analysis in self._analyses.values())

    def _settled_inputs(self) -> dict[str, Any]:
        return self._model._inputs(self._analyses)

    @property
    def model(self) -> Any:
        """The `AgeStructured`, `MixedFishery`, `ContinuousModel` or `DiscreteModel`."""
        return self._model

    @property
    def data(self) -> Mapping[str, Any]:
        """The scenario's keys."""
        return freeze(self._model._standalone(self._data), list)

    def __repr__(self) -> str:
        return f"Scenario({self._data['kind']}: {', '.join(self._analyses) or 'no analyses'})"

    def replace(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with some dotted keys changed. None removes a key or a table."""
        return _changed(self._data, changes, self._model)

    def sweep(self, values: Mapping[str, Any], **run: Any) -> Result:
        """Run every combination of the values, given by dotted key, into one table. Takes `run`'s arguments."""
        return Scenario(self._data, sweep={"values": values}).run(**run)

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
        if not self._analyses and not self._cases:
            raise InputError(f"The scenario asks for no analysis. Add a table: {', '.join(self._model._analyses)}.")
        checkpoint = None
        if out is not None:
            out = Path(out)
            export.check(out)
            checkpoint = out.with_name(f".{out.name}{_CHECKPOINT}") if export.is_file(out) else out / _CHECKPOINT
        with connected(Execution(workers, executor, checkpoint, progress), scheduler) as execution:
            result = Result(self._record(execution))
        if out is not None and checkpoint:
            result.export(out)
            checkpoint.unlink(missing_ok=True)
        return result

    def _record(self, execution: Execution, compiled: Kept | None = None) -> Record:
        if self._sweep is None and self._cases:
            record = comparison(solved(self._cases, execution))
            inputs = self._inputs(key for table in self._data["cases"].values() for key in flatten(table or {}))
            return replace(record, inputs=inputs, title=self._data.get("title") or record.title)
        if self._sweep is None:
            return self._model._record(Run(execution, self._analyses, compiled or Kept()))
        single = self.replace({"sweep": None})
        record = self._sweep.run(single, execution)
        return replace(record, inputs=single._inputs(self._sweep.values) | {"sweep": stored(self._sweep)})

    def _inputs(self, swept: Iterable[str]) -> dict[str, Any]:
        # A sweep may vary how the stock is read, so it keeps the keys as they were given.
        data = self._model._standalone(self._data, [*swept])
        cases = {name: _removals(table) for name, table in (data.get("cases") or {}).items() if table is not None}
        return {"format": FORMAT, **stored(_present(data | ({"cases": cases} if cases else {})))}


def _changed(data: Mapping[str, Any], changes: Mapping[str, Any], model: Model | None = None) -> Scenario:
    changes = {name: files.located(value, Path(), name, {}) for name, value in changes.items()}
    needs = r"recruitment\.(type|log_sd)|stock\..*\.|(stocks|fleets)\..*\.\d|stocks\..*\.recruitment\."
    needs += r"|recruitment\." * ("recruitment" not in data)
    if model is None and any(re.match(needs, name) for name in changes):
        # Only a model knows what these changes need. The file alone may be incomplete, and then they go in as given.
        with suppress(InputError):
            model = Scenario(data).model
    return Scenario(changed(model._opened(data, changes) if model else data, changes))


def _present(table: Any) -> Any:
    return {name: _present(v) for name, v in table.items() if v is not None} if isinstance(table, dict) else table


def _removals(table: object) -> object:
    """As a file writes them."""
    return (
        {name: _removals(v) for name, v in table.items()}
        if isinstance(table, dict)
        else "none"
        if table is None
        else table
    )


def _refuse_unknown(data: Mapping[str, Any], known: list[str]) -> None:
    for name in data:
        if name not in known:
            raise InputError(f"unknown key. {suggest(name, known)}", name)


def load(scenario: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a bundled scenario by name, or a scenario file. `changes` apply as in `Scenario.replace`."""
    path = files.find(scenario)
    try:
        changes = dict(changes or {})
        data = {"title": path.stem} | files.read(path, changes)
        return _changed(data, changes)
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(error.message, error.key, str(scenario)) from None
