"""The methods that both kinds of fishery have."""

from __future__ import annotations

import re
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Self, Unpack

from bioecon_opt.age_structured.analyses.about import about
from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.optimal_path import OptimalPath
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.inputs.declared import Declared, years_of
from bioecon_opt.age_structured.inputs.varying import check_varying
from bioecon_opt.age_structured.pyomo.choices import Choices
from bioecon_opt.age_structured.pyomo.limits import check_constraint_names
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.analysis import Model, Run, analysed, settings_for
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.core.notices import reworded
from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node
from bioecon_opt.result import Result


class AnyFishery(Declared, Model):
    """What both kinds of fishery do alike."""

    def _check_settled(self) -> None:
        check_constraint_names(self.constraints)
        check_varying(self)
        Choices(self)

    def _about(self, run: Run) -> Record:
        return about(self, run)

    def _shown(self, record: Record) -> Record:
        if self.horizon == "finite":
            return record
        # The last year that is computed stands for all later ones.
        to_the_end = re.compile(rf"(?<=\d)-{years_of(self)[-1]}\b(?![.,]\d)")
        warnings = tuple(reworded(warning, to_the_end.sub(" and later", warning)) for warning in record.warnings)
        return replace(record.up_to(self.first_year + self.years - 1), warnings=warnings)

    def to_pyomo(self) -> Node:
        """A new Pyomo model of the fishery, with its extensions, for `optimal_path` or `bioecon_opt.solve`.

        The model has the equations of every year, and the limits as constraints. Its controls are `m.f[year]`, or
        `m.effort[year, fleet]` in a mixed fishery. Changing it leaves the fishery as it is.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> model = fishery.to_pyomo()
        >>> model.f[1980].fix(0.1)
        >>> round(fishery.optimal_path(model, starts=1).summary["optimal_path"]["first_year"]["f"], 3)
        0.1
        """
        return Simulator(self).to_pyomo()

    def extend(self, function: Callable[[Node], object]) -> Self:
        """A fishery like any other, whose Pyomo model `function` changes in place.

        The function is called on each model that an analysis builds, so it may add constraints, or replace a rate such
        as the natural mortality or the cost.

        Parameters
        ----------
        function
            Takes the Pyomo model. What it returns is not used.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> def subsidise(m):
        ...     for year in m.years:
        ...         m.cost[year].expr -= 100
        >>> before, after = (each.simulate(f=0.2).tables["simulation"] for each in (fishery, fishery.extend(subsidise)))
        >>> (after["profit"] - before["profit"]).round().tolist()
        [100.0, 100.0, 100.0, 100.0, 100.0]
        """
        if not callable(function):
            raise InputError("Give a function that takes the Pyomo model and changes it in place.")
        return self.model_copy(update={"extensions": (*self.extensions, function)})

    @shows_keys(OptimalPath)
    def optimal_path(self, model: Node = None, **settings: Unpack[keys.FisheryOptimalPath]) -> Result:
        """The plan with the highest NPV, of all fleets together.

        Without noise, and subject to the limits and constraints, it solves:

            maximise the NPV over each year's f, or each fleet's effort, and any keys in [choose]

        A fishery with an objective of its own maximises that instead. The problem can have several local optima, so the
        search is run from several starts, and the best plan is kept.

        Parameters
        ----------
        model
            A model from `to_pyomo` that you have changed. Default: the fishery's own.
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> round(fishery.optimal_path(starts=1).summary["optimal_path"]["npv"])
        6495
        """
        if model is None:
            return self._analyse("optimal_path", settings)
        run = Run(analyses={"optimal_path": settings_for(self, "optimal_path", settings)})
        run.once(Simulator, lambda: Simulator(self, model))
        record = analysed(self, run)
        # The mark keeps the stored scenario from being run as if it were the whole model.
        return Result(replace(record, inputs={"pyomo_model": "extended in Python", **record.inputs}))

    @shows_keys(Ensemble)
    def ensemble(
        self, *, workers: int | None = None, executor: Executor | None = None, **settings: Unpack[keys.FisheryEnsemble]
    ) -> Result:
        """Seeded draws, each optimised with perfect foresight, on every core unless told otherwise.

        Each draw is one future of the noise and the uncertain inputs. Its plan knows that future, so the mean NPV
        estimates an upper bound on what any policy can earn:

            mean over draws of (max over plans of NPV(plan, draw))

        Parameters
        ----------
        workers
            The number of processes. Default: one for each core.
        executor
            A `concurrent.futures.Executor` to use in place of local processes.
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5, "recruitment.cv": 0.3})
        >>> result = fishery.ensemble(draws=3, seed=1, starts=1, workers=1)
        >>> round(result.summary["ensemble"]["npv"]["mean"])
        6501
        """
        return self._analyse("ensemble", settings, workers=workers, executor=executor)

    @shows_keys(Sensitivity)
    def sensitivity(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisherySensitivity],
    ) -> Result:
        """How the best plan's NPV and its first year respond to each input.

        For an input x and an output y of the best plan, such as its NPV, the response is an elasticity:

            (dy / dx) * x / y

        That is the percent by which y changes when x rises by 1%, with the plan adjusted to suit.

        Parameters
        ----------
        workers
            The number of processes. Default: one for each core.
        executor
            A `concurrent.futures.Executor` to use in place of local processes.
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> result = fishery.sensitivity(keys=["economics.cost_per_f"], change=0, starts=1, workers=1)
        >>> result.tables["sensitivity"]["npv_elasticity"].round(2).tolist()
        [-2.25]
        """
        return self._analyse("sensitivity", settings, workers=workers, executor=executor)
