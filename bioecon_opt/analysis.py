"""How a model, its analyses and their results hang together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from bioecon_opt.core.record import Record, merged
from bioecon_opt.core.spec import Spec, stored, under
from bioecon_opt.errors import InputError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.result import Result

FORMAT = 1


@dataclass
class Run:
    """What the analyses of one run share: where to work, each other's settings, and solved policies."""

    execution: Execution = field(default_factory=Execution)
    analyses: Mapping[str, Analysis] = field(default_factory=dict)
    shared: dict[str, Any] = field(default_factory=dict)


class Analysis(Spec):
    """The settings of one analysis: one table of a scenario file."""

    def check(self, model: Any) -> None:
        """Refuse settings that do not suit the model, before any work is done."""

    def run(self, model: Any, run: Run) -> Record:
        raise NotImplementedError


class Model(Spec):
    """A kind of model, with the analyses that it offers."""

    _kind: ClassVar[str]
    _analyses: ClassVar[Mapping[str, type[Analysis]]]

    def _about(self) -> Record:
        """Title, units, equations and remarks for every result."""
        raise NotImplementedError

    def _settings(self, name: str, settings: Any) -> Analysis:
        with under(name):
            if not isinstance(settings, Mapping):
                raise InputError(f"give a table: [{name}].")
            analysis = self._analyses[name](**settings)
            analysis.check(self)
        return analysis

    def _record(self, run: Run) -> Record:
        inputs = {"format": FORMAT, "kind": self._kind, **stored(self), **stored(run.analyses)}
        parts = [analysis.run(self, run) for analysis in run.analyses.values()]
        whole = merged([self._about(), *parts])
        # What was asked for comes first, before what every result says of its model.
        return replace(
            whole,
            summary={**merged(parts).summary, **whole.summary},
            inputs=inputs,
            charts=merged([*parts, whole]).charts,
        )

    def _analyse(self, name: str, settings: Mapping[str, Any], **execution: Any) -> Result:
        return Result(self._record(Run(Execution(**execution), {name: self._settings(name, settings)})))
