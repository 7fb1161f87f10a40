"""A fishery of several stocks and fleets, with its analyses as methods."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, ClassVar, Unpack

from bioecon_opt.age_structured.analyses.competition import Competition
from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.feedback import MixedFeedback
from bioecon_opt.age_structured.analyses.mixed_options import MixedCatchOptions
from bioecon_opt.age_structured.analyses.mixed_reference_points import MixedReferencePoints
from bioecon_opt.age_structured.analyses.open_access import MixedOpenAccess
from bioecon_opt.age_structured.analyses.optimal_path import OptimalPath
from bioecon_opt.age_structured.analyses.policies import MixedPolicyComparison
from bioecon_opt.age_structured.analyses.quota_scenarios import QuotaScenarios
from bioecon_opt.age_structured.analyses.scan import MixedScan
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.analyses.shadow_cost import MixedShadowCost
from bioecon_opt.age_structured.analyses.simulation import MixedSimulation
from bioecon_opt.age_structured.api.any_fishery import AnyFishery
from bioecon_opt.age_structured.api.quota_rule import QuotaRule, rule_of
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.analysis import Analysis
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.result import Result, record_of


class MixedFishery(Mixed, AnyFishery):
    """Several stocks, fished by several fleets. Each method takes the keys of the scenario table of the same name.

    A plan sets the effort E of each fleet k in each year. For each stock, with q for a fleet's catchability:

        Z[t, a] = natural_mortality[t, a] + sum over k of q[k, t, a] * E[k, t]
        N[t + 1, a + 1] = N[t, a] * exp(-Z[t, a])
        catch[k, t, a] = q[k, t, a] * E[k, t] * N[t, a] * (1 - exp(-Z[t, a])) / Z[t, a]

    A fleet's profit is its revenue less crew pay and costs. The NPV is that of all fleets that are not held, and is
    discounted as in `AgeStructured`.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> cod = {
    ...     "numbers": [100, 50],
    ...     "stock_weight": 1,
    ...     "maturity": 1,
    ...     "natural_mortality": 0.2,
    ...     "price": 2,
    ...     "recruitment": {"type": "constant", "mean": 100},
    ... }
    >>> fleets = {
    ...     "trawl": {"effort": 10, "cost_per_effort": 1, "catches": {"cod": {"partial_f": 0.2}}},
    ...     "nets": {"effort": 5, "cost_per_effort": 1, "catches": {"cod": {"partial_f": 0.1}}},
    ... }
    >>> fishery = bo.MixedFishery(years=1, discount_rate=0, stocks={"cod": cod}, fleets=fleets)
    >>> round(fishery.simulate().summary["simulation"]["npv"], 1)  # 2 * 150 * 0.3 / 0.5 * (1 - exp(-0.5)) - 15
    55.8
    """

    _kind: ClassVar[str] = "mixed"
    _analyses: ClassVar[Mapping[str, type[Analysis[Mixed]]]] = {
        "optimal_path": OptimalPath,
        "open_access": MixedOpenAccess,
        "quota_scenarios": QuotaScenarios,
        "competition": Competition,
        "reference_points": MixedReferencePoints,
        "simulation": MixedSimulation,
        "shadow_cost": MixedShadowCost,
        "ensemble": Ensemble,
        "sensitivity": Sensitivity,
        "scan": MixedScan,
        "catch_options": MixedCatchOptions,
        "policy_comparison": MixedPolicyComparison,
        "feedback": MixedFeedback,
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.MixedFishery]) -> None: ...

    @shows_keys(QuotaScenarios)
    def quota_scenarios(self, **settings: Unpack[keys.MixedQuotaScenarios]) -> Result:
        """The first year's efforts, landings and chokes under the fleets' quotas.

        A fleet's quota of a stock is its quota_share of the stock's tac. Fleets share the fish, so all their efforts
        are solved together. For each fleet:

            min:  max over its stocks of catch / quota = 1
            max:  min over its stocks of catch / quota = 1

        Under `min`, the stock whose quota is full is the fleet's choke.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> fishery.quota_scenarios().summary["quota_scenarios"]["min"]["choke"]
        {'trawl': 'cod', 'gillnet': 'cod', 'seine': 'whiting'}
        """
        return self._analyse("quota_scenarios", settings)

    @shows_keys(Competition)
    def competition(self, **settings: Unpack[keys.MixedCompetition]) -> Result:
        """The open-loop Nash equilibrium between the fleets, and what cooperation would add.

        Each fleet k commits to its efforts E[k] for all years, and they are its best answer to those of the others:

            E[k] maximises the NPV of fleet k, given E[j] for every other fleet j

        The fleets answer each other in turn, until their plans settle.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> round(fishery.competition(starts=1).summary["competition"]["npv"], 1)
        86.7
        """
        return self._analyse("competition", settings)

    @shows_keys(MixedReferencePoints)
    def reference_points(self, **settings: Unpack[keys.MixedReferencePoints]) -> Result:
        """MEY, with each fleet free and with one multiplier on all.

        With the last year's inputs, floors and caps held for ever, it solves:

            maximise the yearly profit over constant efforts, subject to N[t + 1, a] = N[t, a] for every stock and age

        Nothing is discounted. Where stocks interact, it gives the multispecies MSY too.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> round(fishery.reference_points(starts=1).summary["reference_points"]["mey"]["profit"], 1)
        122.2
        """
        return self._analyse("reference_points", settings)

    @shows_keys(MixedOpenAccess)
    def open_access(self, **settings: Unpack[keys.MixedOpenAccess]) -> Result:
        """The fishery without management, or under a tax alone, and the rent that it loses against the best plan.

        Each fleet's effort E enters while its last unit gains after tax, and leaves while it loses (Smith 1969):

            next E = E * ((revenue - tax * landings) / (E * (marginal cost + effort_tax))) ^ adjustment

        With `adjustment="instant"`, all fleets together make that ratio 1 in the same year.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> round(fishery.open_access(adjustment=0.3, starts=1).summary["open_access"]["rent_lost"], 1)
        16.8
        """
        return self._analyse("open_access", settings)

    @shows_keys(MixedSimulation)
    def simulate(self, effort: object = None, **settings: Unpack[keys.MixedSimulate]) -> Result:
        """The fishery under given efforts, by default the status quo: the scenario table `simulation`.

        The equations of `MixedFishery` are run forward. A fleet that is neither named in `effort` nor held has:

            E[t] = multiplier[t] * status quo effort

        Limits are checked, not enforced.

        Parameters
        ----------
        effort
            By the fleet's name: one number for all years, a list from the first year, or a table by year.
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> table = fishery.simulate(effort={"trawl": 8}, multiplier=0.5).tables["simulation"]
        >>> table.loc[0, ["effort.trawl", "effort.gillnet"]].tolist()
        [8.0, 3.0]
        """
        return self._analyse("simulation", {"effort": effort, **settings})

    @shows_keys(MixedShadowCost)
    def shadow_cost(
        self, *, workers: int | None = None, executor: Executor | None = None, **settings: Unpack[keys.MixedShadowCost]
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
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> result = fishery.shadow_cost(limit="fleets.gillnet.effort_max", values=[5], starts=1)
        >>> result.tables["shadow_cost"]["percent"].round(1).tolist()
        [0.7]
        """
        return self._analyse("shadow_cost", settings, workers=workers, executor=executor)

    @shows_keys(MixedScan)
    def scan(self, **settings: Unpack[keys.MixedScan]) -> Result:
        """NPV against a constant multiple of the status quo effort.

        Each multiplier c is simulated without noise. For each fleet that is not held:

            E[t] = c * status quo effort

        Limits are checked, not enforced.

        Parameters
        ----------
        settings
            The keys of this analysis, as in a scenario file.

        Examples
        --------
        >>> import bioecon_opt as bo
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> fishery.scan(multiplier=[0.5, 1]).tables["scan"]["npv"].round(1).tolist()
        [81.8, 75.0]
        """
        return self._analyse("scan", settings)

    @shows_keys(MixedCatchOptions)
    def catch_options(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.MixedCatchOptions],
    ) -> Result:
        """Options of TACs or of effort for the plan's second year, and what each is worth.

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
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> result = fishery.catch_options(options={"Less": {"multiplier": 0.9}}, starts=1, workers=1)
        >>> round(result.summary["catch_options"]["options"]["Less"]["effort.trawl"], 1)
        9.0
        """
        return self._analyse("catch_options", settings, workers=workers, executor=executor)

    @shows_keys(MixedPolicyComparison)
    def policy_comparison(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.MixedPolicyComparison],
    ) -> Result:
        """Harvest rules for each stock, and the cooperative plan with perfect foresight, on common draws.

        Each year, a stock's rule sets its TAC from the assessed stock. The fleets then fish as in `quota_scenarios`:

            a fleet's quota = quota_share * TAC
            what it sells = its landings * min(1, quota / its catch)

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
        >>> fishery = bo.load("two-stocks").model.replace({"years": 1})
        >>> plan = {"cod": {"type": "constant_catch", "catch": 30}, "whiting": {"type": "constant_catch", "catch": 24}}
        >>> result = fishery.policy_comparison(policies={"Plan": plan}, draws=1, perfect_foresight=False, workers=1)
        >>> result.summary["policy_comparison"]["policies"]["Plan"]["fleets"]["seine"]["choke_share"]
        {'cod': 0.0, 'whiting': 1.0}
        """
        return self._analyse("policy_comparison", settings, workers=workers, executor=executor)

    @shows_keys(MixedFeedback)
    def feedback(
        self, *, workers: int | None = None, executor: Executor | None = None, **settings: Unpack[keys.MixedFeedback]
    ) -> QuotaRule:
        """The best rule from the assessed numbers at age to this year's TACs or efforts, under uncertainty.

        It is trained and judged as in `AgeStructured.feedback`, with a risk for each stock:

            maximise the expected NPV, or objective, with each chance of SSB < blim at most risk_limit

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
        >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
        >>> quick = {"draws": 50, "tuning_draws": 10, "training_draws": 50, "training_steps": 20}
        >>> rule = fishery.feedback(assessment_sd=0.2, perfect_foresight=False, **quick)
        >>> rule.tables["feedback_rules"]["policy"].tolist()
        ['Trained rule', 'Hockey stick']
        """
        return rule_of(record_of(self._analyse("feedback", settings, workers=workers, executor=executor)), self)
