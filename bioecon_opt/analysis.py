"""How a model, its analyses and their results hang together."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar, cast

from bioecon_opt.core.kept import Kept
from bioecon_opt.core.record import Record, merged
from bioecon_opt.core.spec import Spec, stored, under
from bioecon_opt.errors import InputError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.result import Result

FORMAT = 1
Answer = TypeVar("Answer")


@dataclass
class Run:
    """What the analyses of one run share: where to work, each other's settings, and what they have solved.

    `compiled` outlasts the run where that is one case of a sweep.
    """

    execution: Execution = field(default_factory=Execution)
    analyses: Mapping[str, Analysis] = field(default_factory=dict)
    compiled: Kept = field(default_factory=Kept)
    _solved: dict[Hashable, object] = field(default_factory=dict)

    def once(self, name: Hashable, solve: Callable[[], Answer]) -> Answer:
        """What `solve` gave when this name was first asked for."""
        if name not in self._solved:
            self._solved[name] = solve()
        return cast(Answer, self._solved[name])

    def has(self, name: Hashable) -> bool:
        return name in self._solved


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

    def _about(self, run: Run) -> Record:
        """Title, units, equations and remarks for every result."""
        raise NotImplementedError

    def _settings(self, name: str, settings: Any) -> Analysis:
        with under(name):
            if not isinstance(settings, Mapping):
                raise InputError(f"give a table: [{name}].")
            analysis = self._analyses[name](**settings)
            analysis.check(self)
        return analysis

    def _inputs(self, analyses: Mapping[str, Analysis]) -> dict[str, Any]:
        return {"format": FORMAT, "kind": self._kind, **stored(self), **stored(analyses)}

    def _record(self, run: Run) -> Record:
        inputs = self._inputs(run.analyses)
        parts = [analysis.run(self, run) for analysis in run.analyses.values()]
        whole = merged([self._about(run), *parts])
        # What was asked for comes first, before what every result says of its model.
        return replace(
            whole,
            summary={**merged(parts).summary, **whole.summary},
            inputs=inputs,
            charts=merged([*parts, whole]).charts,
        )

    def _analyse(self, name: str, settings: Mapping[str, Any], **execution: Any) -> Result:
        return Result(self._record(Run(Execution(**execution), {name: self._settings(name, settings)})))
