"""A fishery of one stock and one fleet, with its analyses as methods."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, ClassVar, Unpack

from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.feedback import Feedback
from bioecon_opt.age_structured.analyses.open_access import OpenAccess
from bioecon_opt.age_structured.analyses.optimal_path import OptimalPath
from bioecon_opt.age_structured.analyses.options import CatchOptions
from bioecon_opt.age_structured.analyses.policies import PolicyComparison
from bioecon_opt.age_structured.analyses.reference_points import ReferencePoints
from bioecon_opt.age_structured.analyses.scan import Scan
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.analyses.shadow_cost import ShadowCost
from bioecon_opt.age_structured.analyses.simulation import Simulation
from bioecon_opt.age_structured.api.any_fishery import AnyFishery
from bioecon_opt.age_structured.api.quota_rule import QuotaRule, rule_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.analysis import Analysis
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.result import Result, record_of


class AgeStructured(Fishery, AnyFishery):
    """An age-structured fishery. Each method takes the keys of the scenario table of the same name.

    A plan sets one level of fishing mortality, f, in each of T years. `Stock` has the equations of the fish, and
    `Economics` those of the profit. A plan's worth is its net present value:

        NPV = sum over t = 1..T of profit[t] / (1 + discount_rate)^(t - 1)
              + value of the survivors / (1 + discount_rate)^T

    The survivors are valued at economics.terminal_value. With discount_first_year, each power is 1 higher.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, maturity=1, natural_mortality=0.2, selectivity=1)
    >>> fishery = bo.AgeStructured(
    ...     years=1, discount_rate=0, stock=stock, economics={"price": 2}, recruitment=bo.ConstantRecruitment(mean=100)
    ... )
    >>> round(fishery.simulate(f=0.3).summary["simulation"]["npv"], 1)  # 2 * 150 * 0.3 / 0.5 * (1 - exp(-0.5))
    70.8
    """

    _kind: ClassVar[str] = "age_structured"
    _analyses: ClassVar[Mapping[str, type[Analysis[Fishery]]]] = {
        "optimal_path": OptimalPath,
        "open_access": OpenAccess,
        "shadow_cost": ShadowCost,
        "ensemble": Ensemble,
        "simulation": Simulation,
        "scan": Scan,
        "reference_points": ReferencePoints,
        "policy_comparison": PolicyComparison,
        "feedback": Feedback,
        "sensitivity": Sensitivity,
        "catch_options": CatchOptions,
    }
    _refused: ClassVar[Mapping[str, str]] = {
        "quota_scenarios": 'needs fleets with quotas, as kind = "mixed" has them. For one fleet, use catch_options.',
        "competition": 'needs several fleets, as kind = "mixed" has them. One fleet follows its optimal_path.',
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.AgeStructured]) -> None: ...

    @shows_keys(ShadowCost)
    def shadow_cost(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisheryShadowCost],
    ) -> Result:
        """What one limit costs, for one path or over draws.

        The best plan is found at each value of the limit, and without the limit:

            percent = 100 * (NPV without the limit - NPV with it) / abs(NPV without the limit)

        With draws, each NPV is the mean over plans with perfect foresight.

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
        >>> result = fishery.shadow_cost(limit="catch_max", values=[500], starts=1)
        >>> result.tables["shadow_cost"]["percent"].round(1).tolist()
        [16.3]
        """
        return self._analyse("shadow_cost", settings, workers=workers, executor=executor)

    @shows_keys(OpenAccess)
    def open_access(self, **settings: Unpack[keys.FisheryOpenAccess]) -> Result:
        """The fishery without management, or under a tax alone, and the rent that it loses against the best plan.

        Effort enters while its last unit gains after tax, and leaves while it loses (Smith 1969):

            next f = f * ((revenue - tax * landings) / (f * (marginal cost + effort_tax))) ^ adjustment

        With `adjustment="instant"`, f makes that ratio 1 in the same year.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> result = fishery.open_access(f=0.3, adjustment=0.3, tax=0.5, starts=1)
        >>> round(result.summary["open_access"]["equilibrium"]["f"], 3)
        0.193
        """
        return self._analyse("open_access", settings)

    @shows_keys(Simulation)
    def simulate(self, f: object = None, **settings: Unpack[keys.FisherySimulate]) -> Result:
        """The stock under a given f or given catches: the scenario table `simulation`.

        The equations of `Stock` and `Economics` are run forward. Where a catch is given, that year's f solves:

            landings(f) = catch, or with a total catch_basis, landings(f) + discards(f) = catch

        Limits are checked, not enforced.

        Parameters
        ----------
        f
            One number for all years, a list from the first year, or a table by year.
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> fishery.simulate(catch=300).tables["simulation"]["landings"].round().tolist()
        [300.0, 300.0, 300.0, 300.0, 300.0]
        """
        return self._analyse("simulation", {"f": f, **settings})

    @shows_keys(Scan)
    def scan(self, **settings: Unpack[keys.FisheryScan]) -> Result:
        """NPV against a constant f.

        Each value c is simulated without noise:

            f[t] = c in every year

        Limits are checked, not enforced.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> fishery.scan(f=[0, 0.1, 0.2]).tables["scan"]["npv"].round().tolist()
        [0.0, 4800.0, 4628.0]
        """
        return self._analyse("scan", settings)

    @shows_keys(ReferencePoints)
    def reference_points(self, **settings: Unpack[keys.FisheryReferencePoints]) -> Result:
        """MSY, MEY and the other equilibria, and the equilibrium curves.

        Under a constant f, one recruit gives the SSB spr(f) and the landings ypr(f) over its life. The stock settles at
        the recruits R for which:

            R = curve(R * spr(f))
            landings = R * ypr(f)

        MSY is the equilibrium with the most landings, and MEY that with the most yearly profit. Limits do not apply.
        With `draws`, the points under noise are added, from the long run of each draw.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("mackerel").model.replace({"years": 5})
        >>> round(fishery.reference_points().summary["reference_points"]["mey"]["f"], 3)
        0.087
        """
        return self._analyse("reference_points", settings)

    @shows_keys(PolicyComparison)
    def policy_comparison(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisheryPolicyComparison],
    ) -> Result:
        """Harvest rules, re-optimising and perfect foresight, on common draws.

        A policy sets each year's fishing from what is known by then. It is scored by its mean NPV over the draws, and
        by:

            risk = max over years of the share of draws in which SSB < blim

        All policies meet the same draws, so their differences are more precise than their levels.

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
        >>> policies = {"Steady": {"type": "constant_f", "f": 0.1}}
        >>> result = fishery.policy_comparison(policies=policies, draws=20, perfect_foresight=False, workers=1)
        >>> round(result.summary["policy_comparison"]["policies"]["Steady"]["npv"]["mean"])
        4793
        """
        return self._analyse("policy_comparison", settings, workers=workers, executor=executor)

    @shows_keys(CatchOptions)
    def catch_options(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisheryCatchOptions],
    ) -> Result:
        """The options of an advice sheet for the plan's second year, and what each is worth.

        The first year is the interim year, whose fishing is already decided. An option fixes the second year too, and
        the best plan follows it:

            an option's NPV = max of the NPV over the fishing from the third year on

        The option `optimal` leaves the second year free as well.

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
        >>> result = fishery.catch_options(interim={"f": 0.1}, options={"TAC": {"catch": 300}}, starts=1, workers=1)
        >>> round(result.summary["catch_options"]["options"]["TAC"]["landings"])
        300
        """
        return self._analyse("catch_options", settings, workers=workers, executor=executor)

    @shows_keys(Feedback)
    def feedback(
        self, *, workers: int | None = None, executor: Executor | None = None, **settings: Unpack[keys.FisheryFeedback]
    ) -> QuotaRule:
        """The best rule from the assessed numbers at age to this year's quota, under uncertainty.

        It is trained through the dynamics on many draws, and judged on others. It solves:

            maximise the expected NPV, or objective, over rules
            subject to: chance of SSB < blim is at most risk_limit in every year

        The result can be called for advice, and is a policy for `policy_comparison`.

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
        >>> fishery = bo.load("mackerel").model.replace({"years": 3})
        >>> quick = {"draws": 50, "tuning_draws": 10, "training_draws": 50, "training_steps": 20}
        >>> rule = fishery.feedback(assessment_sd=0.2, perfect_foresight=False, **quick)
        >>> rule.tables["feedback_rules"]["policy"].tolist()
        ['Trained rule', 'Hockey stick']
        """
        return rule_of(record_of(self._analyse("feedback", settings, workers=workers, executor=executor)), self)
