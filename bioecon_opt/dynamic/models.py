"""`ContinuousModel` and `DiscreteModel`: declarations with their analyses as methods."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, ClassVar, Unpack

from bioecon_opt.analysis import Analysis, Answer, Model, Run, analysed, settings_for
from bioecon_opt.core import keys
from bioecon_opt.core.equations import Written
from bioecon_opt.core.help import shows_keys
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.record import Record
from bioecon_opt.dynamic.analyses.any_policy import PolicyValue
from bioecon_opt.dynamic.analyses.feedback import FeedbackAnalysis
from bioecon_opt.dynamic.analyses.grids import LAYOUT
from bioecon_opt.dynamic.analyses.linear_rule import LinearRuleAnalysis, Rule
from bioecon_opt.dynamic.analyses.long_run import LongRun
from bioecon_opt.dynamic.analyses.open_loop import OpenLoop
from bioecon_opt.dynamic.analyses.optimal_path import ContinuousPath, DiscretePath
from bioecon_opt.dynamic.analyses.probability import Probability
from bioecon_opt.dynamic.analyses.results import Feedback, LinearRule, OptimalPath
from bioecon_opt.dynamic.analyses.rules import GivenPolicy
from bioecon_opt.dynamic.analyses.sensitivity import ContinuousSensitivity, DiscreteSensitivity
from bioecon_opt.dynamic.analyses.simulation import Simulation
from bioecon_opt.dynamic.analyses.steady_state import SteadyState
from bioecon_opt.dynamic.declaration.model import Continuous, Declaration, Discrete, seasons_of, system_of
from bioecon_opt.dynamic.declaration.parts import Season
from bioecon_opt.dynamic.declaration.quantities import names_in, units_in
from bioecon_opt.dynamic.declaration.unused import unused_inputs
from bioecon_opt.dynamic.grid.myopic import Myopic
from bioecon_opt.dynamic.grid.policy import GridPolicy
from bioecon_opt.result import Result

_COMMON: dict[str, type[Analysis[Declaration]]] = {
    "steady_state": SteadyState,
    "linear_rule": LinearRuleAnalysis,
    "feedback": FeedbackAnalysis,
    "policy_value": PolicyValue,
    "probability": Probability,
    "long_run": LongRun,
    "simulation": Simulation,
}


class _Dynamic(Declaration, Model):
    """Each method takes the keys of the scenario table of the same name."""

    def _solved(self, name: str, settings: Mapping[str, object], policy: type[Answer]) -> tuple[Record, Answer]:
        run = Run(analyses={name: settings_for(self, name, settings)})
        return analysed(self, run), run.kept(policy)

    @shows_keys(SteadyState)
    def steady_state(self, **settings: Unpack[keys.DynamicSteadyState]) -> Result:
        """The optimal steady state or seasonal cycle, with shadow prices and stability."""
        return self._analyse("steady_state", settings)

    @shows_keys(FeedbackAnalysis)
    def feedback(self, **settings: Unpack[keys.DynamicFeedback]) -> Feedback:
        """The optimal policy and its value at every state, by dynamic programming."""
        return Feedback(*self._solved("feedback", settings, GridPolicy))

    @shows_keys(LinearRuleAnalysis)
    def linear_rule(self, **settings: Unpack[keys.DynamicLinearRule]) -> LinearRule:
        """The optimal policy to first order around the steady state."""
        return LinearRule(*self._solved("linear_rule", settings, Rule))

    def myopic(self) -> Myopic:
        """The policy that takes the best payoff now."""
        return Myopic(self._system)

    @shows_keys(PolicyValue)
    def policy_value(self, policy: GivenPolicy = "feedback", **settings: Unpack[keys.DynamicPolicyValue]) -> Feedback:
        """The expected NPV of any policy, from every state."""
        table = _with_policy(policy, settings, (*LAYOUT, "scheme"))
        return Feedback(*self._solved("policy_value", table, GridPolicy))

    @shows_keys(Probability)
    def probability(self, policy: GivenPolicy = "feedback", **settings: Unpack[keys.DynamicProbability]) -> Result:
        """The chance of an `event` at a `horizon` under any policy, from every state."""
        return self._analyse("probability", _with_policy(policy, settings))

    @shows_keys(LongRun)
    def long_run(self, policy: GivenPolicy = "feedback", **settings: Unpack[keys.DynamicLongRun]) -> Result:
        """The long-run distribution under any policy given survival, and the extinction rate."""
        return self._analyse("long_run", _with_policy(policy, settings))

    @shows_keys(Simulation)
    def simulate(self, policy: GivenPolicy | None = None, **settings: Unpack[keys.DynamicSimulate]) -> Result:
        """Runs of one policy, or of `policies={name: policy}` on common random numbers: the table `simulation`.

        A model without controls needs no policy.
        """
        table: dict[str, Any] = dict(settings)
        if isinstance(policy, Mapping) and "type" not in policy:
            table = {"policies": policy, **table}
        elif policy is not None:
            table["policies"] = {"policy": policy, **table.get("policies", {})}
        return self._analyse("simulation", table)

    def _about(self, run: Run) -> Record:
        return Record(
            warnings=tuple(_cautions(self)),
            units=units_in(self),
            names=names_in(self),
            title=self.title,
            equations=tuple(_equations(self)),
        )


def _with_policy(
    policy: GivenPolicy, settings: Mapping[str, object], keys: tuple[str, ...] = LAYOUT
) -> dict[str, object]:
    """A solved policy brings its grid's layout along."""
    solved: Mapping[str, object] = (
        policy.inputs.get("feedback") or policy.inputs.get("policy_value") or {} if isinstance(policy, Feedback) else {}
    )
    layout = {name: solved[name] for name in keys if name in solved}
    return {**layout, "policy": policy, **settings}


def _cautions(model: Declaration) -> list[Notice]:
    """What is allowed, but more likely a slip."""
    system, found = system_of(model), [*(doubt("input", text) for text in model.caveats), *unused_inputs(model)]
    if system.discounting.varies:
        return found
    discount = system.constant_discount("")
    if system.continuous and discount[0] > 1:
        found.append(
            doubt("input", f"discount_rate is {discount[0]:g}, which is {discount[0]:.0%}. For 5%, give 0.05.")
        )
    if not system.continuous and discount.min() < 0.3:
        found.append(doubt("input", f"discount_factor is {discount.min():g}. For a rate of about 5%, give 0.95."))
    if system.seasonal and any(season.discount_factor is None for season in seasons_of(model)):
        text = "discount_factor applies to each season that has none of its own, so a whole cycle's is"
        found.append(remark("assumption", f"{text} {discount.prod():.6g}."))
    return found


def _equations(model: Declaration) -> list[str]:
    def text(equation: Written) -> str:
        return "a Python function" if callable(equation) else str(equation)

    def shared(part: Declaration | Season) -> list[str]:
        lines = [
            f"{name} = {text(getattr(part, name))}"
            for name in ("payoff", "discount_rate", "discount_factor")
            if getattr(part, name, None) is not None
        ]
        lines += [f"{text(c.range[0])} <= {name} <= {text(c.range[1])}" for name, c in (part.controls or {}).items()]
        return lines + [f"{name}: {text(condition)}" for name, condition in part.constraints.items()]

    lines = ["maximise the expected discounted sum of the payoff", *shared(model)]
    for name, state in model.states.items():
        if state.drift is not None:
            lines.append(
                f"d{name} = ({text(state.drift)}) dt"
                + (f" + ({text(state.volatility)}) dW" if state.volatility else "")
            )
        elif state.next is not None:
            lines.append(f"next {name} = {text(state.next)}")
    for stage, season in zip(system_of(model).stages, seasons_of(model), strict=False):
        own = shared(season) + [f"next {name} = {text(equation)}" for name, equation in season.next.items()]
        lines += [f"season {stage.name}: {line}" for line in own]
    return lines + [f"{name} = {text(equation)}" for name, equation in model.definitions.items()]


class ContinuousModel(Continuous, _Dynamic):
    """A model in continuous time: states with a drift and a volatility, controls, and a payoff rate."""

    _kind: ClassVar[str] = "continuous"
    _analyses: ClassVar[Mapping[str, type[Analysis[Declaration]]]] = {
        "optimal_path": ContinuousPath,
        **_COMMON,
        "sensitivity": ContinuousSensitivity,
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.ContinuousModel]) -> None: ...

    @shows_keys(ContinuousPath)
    def optimal_path(self, **settings: Unpack[keys.ContinuousModelOptimalPath]) -> OptimalPath:
        """The best path from the initial state, without noise."""
        return OptimalPath(*self._solved("optimal_path", settings, OpenLoop))

    @shows_keys(ContinuousSensitivity)
    def sensitivity(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.ContinuousModelSensitivity],
    ) -> Result:
        """How the optimal path's NPV and first controls respond to each parameter."""
        return self._analyse("sensitivity", settings, workers=workers, executor=executor)


class DiscreteModel(Discrete, _Dynamic):
    """A model in discrete time: states with a transition, shocks, controls, a payoff, and perhaps seasons."""

    _kind: ClassVar[str] = "discrete"
    _analyses: ClassVar[Mapping[str, type[Analysis[Declaration]]]] = {
        "optimal_path": DiscretePath,
        **_COMMON,
        "sensitivity": DiscreteSensitivity,
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.DiscreteModel]) -> None: ...

    @shows_keys(DiscretePath)
    def optimal_path(self, **settings: Unpack[keys.DiscreteModelOptimalPath]) -> OptimalPath:
        """The best path from the initial state, without noise."""
        return OptimalPath(*self._solved("optimal_path", settings, OpenLoop))

    @shows_keys(DiscreteSensitivity)
    def sensitivity(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.DiscreteModelSensitivity],
    ) -> Result:
        """How the optimal path's NPV and first controls respond to each parameter."""
        return self._analyse("sensitivity", settings, workers=workers, executor=executor)
