"""How a model, its analyses and their results hang together."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import ClassVar, Generic, Self, TypeVar, cast

from bioecon_opt.core.kept import Kept
from bioecon_opt.core.record import Record, merged
from bioecon_opt.core.spec import Spec, stored, under
from bioecon_opt.errors import InputError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.report.warning_words import in_words
from bioecon_opt.result import Result

FORMAT = 1
Answer = TypeVar("Answer")
Settings = TypeVar("Settings", bound="Analysis")
Subject = TypeVar("Subject", contravariant=True)


@dataclass
class Run:
    """What the analyses of one run share: where to work, each other's settings, and what they have solved.

    `compiled` outlasts the run where that is one case of a sweep.
    """

    execution: Execution = field(default_factory=Execution)
    analyses: Mapping[str, Analysis] = field(default_factory=dict)
    compiled: Kept = field(default_factory=Kept)
    _solved: dict[Hashable, object] = field(default_factory=dict)
    _kept: dict[type, object] = field(default_factory=dict)

    def once(self, name: Hashable, solve: Callable[[], Answer]) -> Answer:
        """What `solve` gave when this name was first asked for."""
        if name not in self._solved:
            self._solved[name] = solve()
        return cast(Answer, self._solved[name])

    def for_another_model(self) -> Run:
        """With nothing solved yet."""
        return replace(self, _solved={})

    def has(self, name: Hashable) -> bool:
        return name in self._solved

    def keep(self, answer: object) -> None:
        """For the caller: what a record cannot hold, such as a policy."""
        self._kept[type(answer)] = answer

    def kept(self, kind: type[Answer]) -> Answer:
        return cast(Answer, self._kept[kind])


class Analysis(Spec, Generic[Subject]):
    """The settings of one analysis: one table of a scenario file. `Subject` is the kind of model that it takes."""

    def check(self, model: Subject) -> None:
        """Refuse settings that do not suit the model, before any work is done."""

    def run(self, model: Subject, run: Run) -> Record:
        raise NotImplementedError


class Model(Spec):
    """A kind of model, with the analyses that it offers.

    A model's own members are public for good, so the rest of the package uses the functions below.
    """

    _kind: ClassVar[str]
    _analyses: ClassVar[Mapping[str, type[Analysis[Self]]]]
    _refused: ClassVar[Mapping[str, str]] = {}

    def _about(self, run: Run) -> Record:
        raise NotImplementedError

    def _shown(self, record: Record) -> Record:
        """The part of a record that goes into the result."""
        return record

    def _analyse(
        self, name: str, settings: Mapping[str, object], workers: int | None = None, executor: Executor | None = None
    ) -> Result:
        return Result(analysed(self, Run(Execution(workers, executor), {name: settings_for(self, name, settings)})))


def kind_of(model: Model | type[Model]) -> str:
    """The value of `kind` in a scenario file."""
    return model._kind


def analyses_of(model: Model | type[Model]) -> Mapping[str, type[Analysis]]:
    """What the model offers, by the name of the scenario's table."""
    return model._analyses


def refusals_of(model: type[Model]) -> Mapping[str, str]:
    """Why the model has none of these analyses, which its kin have."""
    return model._refused


def about(model: Model, run: Run) -> Record:
    """Title, units, equations and remarks for every result."""
    return model._about(run)


def settings_for(model: Model, name: str, table: object) -> Analysis:
    """The analysis that a scenario's table asks for, checked against the model."""
    return checked_settings(analyses_of(model)[name], model, name, table)


def checked_settings(kind: type[Settings], model: Spec, name: str, table: object) -> Settings:
    with under(name):
        if not isinstance(table, Mapping):
            raise InputError(f"give a table: [{name}].")
        analysis = kind(**table)
        analysis.check(model)
    return analysis


def inputs_of(model: Model, analyses: Mapping[str, Analysis]) -> dict[str, object]:
    """The scenario as a result stores it, with everything that was read or derived."""
    return {"format": FORMAT, "kind": kind_of(model), **stored(model), **stored(analyses)}


def analysed(model: Model, run: Run) -> Record:
    """Runs the run's analyses, into one record."""
    inputs = inputs_of(model, run.analyses)
    parts = [analysis.run(model, run) for analysis in run.analyses.values()]
    whole = model._shown(merged([about(model, run), *parts]))
    # What was asked for comes first, before what every result says of its model.
    summary = {**merged(parts).summary, **whole.summary}
    record = replace(whole, summary=summary, inputs=inputs, charts=merged([*parts, whole]).charts)
    return replace(record, warnings=in_words(record))
