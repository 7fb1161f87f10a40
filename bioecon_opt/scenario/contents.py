"""What a scenario holds, checked: its model, its analyses, and its sweep or cases."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bioecon_opt.analysis import (
    FORMAT,
    Analysis,
    Model,
    Run,
    analysed,
    analyses_of,
    inputs_of,
    kind_of,
    refusals_of,
    settings_for,
)
from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import (
    PYTHON_FUNCTION,
    changed,
    declared_keys,
    laid_over,
    opened_for,
    quoted_key,
    standalone,
    stored,
    to_data,
    under,
)
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.parallel.execution import Execution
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
_OF_STOCKS_AND_FLEETS = ("stock.", "stocks.", "fleets.")


def model_class(kind: object) -> type[Model]:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"{'this key is missing' if kind is None else 'unknown kind'}. {suggest(kind, KINDS)}", "kind")
    # By name, so that one kind does not wait for the libraries of the others.
    return getattr(importlib.import_module("bioecon_opt"), KINDS[kind])


class Contents:
    """`data` has the keys of a scenario file, as they were given."""

    def __init__(self, model: Model | Mapping[str, object], **analyses: object) -> None:
        given = {"kind": kind_of(model), **declared_keys(model)} if isinstance(model, Model) else to_data(model)
        if not isinstance(given, dict):
            raise InputError("Give a model, or the keys of a scenario file. To read a file, use load().")
        self.data = data = given | to_data(analyses)
        if "pyomo_model" in data or PYTHON_FUNCTION in repr(data):
            raise InputError("A part of this model was Python code, which is not stored. Run the program that made it.")
        if data.get("format", FORMAT) != FORMAT:
            raise InputError(f"this version reads format {FORMAT}.", "format")
        kind = model_class(data.get("kind"))
        for name in data.keys() & refusals_of(kind).keys():
            raise InputError(refusals_of(kind)[name], name)
        _refuse_unknown(data, [*kind.model_fields, *analyses_of(kind), "sweep", "cases", "format", "kind"])
        self.model = kind(**{n: v for n, v in data.items() if n in kind.model_fields})
        self.analyses: dict[str, Analysis] = {
            name: settings_for(self.model, name, table)
            for name, table in data.items()
            if name in analyses_of(kind) and table is not None
        }
        self.sweep = None
        if data.get("sweep") is not None:
            with under("sweep"):
                self.sweep = Sweep.declared(data["sweep"])
        with under("cases"):
            self.cases = {} if data.get("cases") is None else self._declared_cases(data["cases"])

    def _declared_cases(self, cases: object) -> dict[str, Contents]:
        if not isinstance(cases, Mapping) or not cases:
            raise InputError("give a table for each case, as [cases.Base].")
        shared, found = {name: value for name, value in self.data.items() if name not in ("cases", "sweep")}, {}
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
                opened = opened_for(
                    self.model,
                    shared,
                    {
                        quoted_key(self.model, k): v
                        for k, v in flatten(own).items()
                        if k.startswith(_OF_STOCKS_AND_FLEETS)
                    },
                )
                found[name] = with_changes(laid_over(opened, own), dotted).with_an_analysis()
        return found

    def with_an_analysis(self) -> Contents:
        return self if self.analyses else Contents(self.data, optimal_path={})

    def has_draws(self) -> bool:
        return any(getattr(analysis, "draws", None) for analysis in self.analyses.values())

    def settled_inputs(self) -> dict[str, object]:
        return inputs_of(self.model, self.analyses)

    def standalone_data(self) -> dict[str, Any]:
        """With values in place of what Python read."""
        return standalone(self.model, self.data)

    def replace(self, changes: Mapping[str, object]) -> Contents:
        return with_changes(self.data, changes, self.model)

    def record(self, execution: Execution, compiled: Kept | None = None) -> Record:
        if self.sweep is None and self.cases:
            record = comparison(solved(self.cases, execution))
            inputs = self._inputs(key for table in self.data["cases"].values() for key in flatten(table or {}))
            return replace(record, inputs=inputs, title=self.data.get("title") or record.title)
        if self.sweep is None:
            return analysed(self.model, Run(execution, self.analyses, compiled or Kept()))
        single = self.replace({"sweep": None})
        record = self.sweep.run(single, execution)
        return replace(record, inputs=single._inputs(self.sweep.values) | {"sweep": stored(self.sweep)})

    def _inputs(self, swept: Iterable[str]) -> dict[str, object]:
        # A sweep may vary how the stock is read, so it keeps the keys as they were given.
        data = standalone(self.model, self.data, [*swept])
        cases = {name: _removals(table) for name, table in (data.get("cases") or {}).items() if table is not None}
        return {"format": FORMAT, **stored(_present(data | ({"cases": cases} if cases else {})))}


def with_changes(data: Mapping[str, object], changes: Mapping[str, object], model: Model | None = None) -> Contents:
    changes = {name: files.located(value, Path(), name, {}) for name, value in changes.items()}
    needs = r"recruitment\.(type|log_sd)|stock\..*\.|(stocks|fleets)\..*\.\d|stocks\..*\.recruitment\."
    if "recruitment" not in data:
        needs += r"|recruitment\."
    if "path" in data:  # the tables may hold a name with dots
        needs += r"|(stocks|fleets)\..*\..*\."
    if model is None and any(re.match(needs, name) for name in changes):
        # Only a model knows what these changes need. The file alone may be incomplete, and then they go in as given.
        with suppress(InputError):
            model = Contents(data).model
    changes = {quoted_key(data, quoted_key(model, name)): value for name, value in changes.items()}
    return Contents(changed(opened_for(model, data, changes) if model else data, changes))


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


def _refuse_unknown(data: Mapping[str, object], known: list[str]) -> None:
    for name in data:
        if name not in known:
            raise InputError(f"unknown key. {suggest(name, known)}", name)
