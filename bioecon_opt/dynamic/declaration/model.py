"""The keys of continuous and discrete models, and their translation into a `System`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Self

import casadi as ca
import numpy as np
from pydantic import model_validator

from bioecon_opt.core.equations import KEYWORDS, NAME, Written
from bioecon_opt.core.spec import Number, Positive, Spec, key
from bioecon_opt.dynamic.declaration.parts import Control, Formula, Season, State, ends_of
from bioecon_opt.dynamic.declaration.scope import Scope, check_size, comparisons
from bioecon_opt.dynamic.declaration.shocks import Shock, law_of
from bioecon_opt.dynamic.declaration.system import Stage, System, anchor
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.nlp import Solver

MAX_NAMES = 2000
MAX_SEASONS = 366
COLUMNS = ("t", "season", "payoff", "value", "policy", "draw", "probability", "discount", "npv", "collapsed")
"""Result tables use these names, so no state or control may."""


class Declaration(Spec):
    """Keys that both continuous and discrete models have."""

    title: str = key("", "A title to show above the results.")
    payoff: Formula | None = key(
        None, "The equation of the payoff per period, or per unit of time. Its discounted sum over time is maximised."
    )
    parameters: dict[str, Number] = key({}, "Named numbers that the equations may use.", max_length=MAX_NAMES)
    definitions: dict[str, Formula] = key(
        {}, "Named equations that other equations may use. Their order does not matter.", max_length=MAX_NAMES
    )
    states: dict[str, State] = key(..., "The states, such as stocks, by name.", min_length=1, max_length=MAX_NAMES)
    controls: dict[str, Control] = key(
        {},
        "The controls, such as harvests, by name. A model without any can be simulated, but not optimised.",
        max_length=MAX_NAMES,
    )
    constraints: dict[str, Formula] = key(
        {}, 'Your own constraints, by name. Each is a comparison that must hold at all times, such as "h1 + h2 <= 50".'
    )
    units: dict[str, str] = key(
        {}, "The names of the units of t, payoff, value, and any state, control or definition. They only label results."
    )
    names: dict[str, str] = key(
        {}, 'The words that reports and figures show for a state, control, definition or parameter, as x = "Stock".'
    )
    caveats: tuple[str, ...] = key(
        (), "Warnings for every result of this model to repeat, such as those of the fit that gave its parameters."
    )
    solver: Solver = key(Solver(), "The settings of IPOPT, the solver of nonlinear programs.")

    @model_validator(mode="after")
    def _compiles(self) -> Self:
        _ = self._system
        return self

    @cached_property
    def _system(self) -> System:
        return _Builder(self).system()

    def __getstate__(self) -> dict[Any, Any]:
        # CasADi's symbols cannot be pickled; they are built again on first use.
        state = super().__getstate__()
        return state | {"__dict__": {n: v for n, v in state["__dict__"].items() if n != "_system"}}


class Continuous(Declaration):
    """A model in continuous time. Each state x follows dx = drift dt + volatility dW, where W is a Brownian motion."""

    discount_rate: Formula = key(
        ..., "The discount rate per unit of time, where 0.05 is 5%: a number, or an equation in t."
    )
    correlations: dict[str, dict[str, Number]] = key(
        {}, "The correlations between the Brownian motions of pairs of states, as x.y = 0.5 for the states x and y."
    )
    period: Positive | None = key(
        None, "The time after which equations that depend on t repeat, such as 1 for a yearly cycle when t is in years."
    )


class Discrete(Declaration):
    """A model in discrete time. Each state's equation next gives its value in the following period. With seasons, t
    counts seasons.
    """

    discount_factor: Formula | None = key(
        None, "What a payoff one period (or season) later is worth now, such as 0.95: a number, or an equation in t."
    )
    shocks: dict[str, Shock] = key(
        {}, "The random variables that the equations may use, by name.", max_length=MAX_NAMES
    )
    seasons: tuple[Season, ...] = key(
        (), "The seasons that make up one cycle, such as a year, in order.", max_length=MAX_SEASONS
    )


class _Builder:
    def __init__(self, model: Declaration) -> None:
        self.model, self.continuous = model, isinstance(model, Continuous)
        self.seasons = seasons_of(model) or (Season(),)
        self.states = list(model.states)
        self.controls = list({n: 0 for season in self.seasons for n in self._controls(season)})
        shocks = list({name: 0 for season in self.seasons for name in self._shocks(season)})
        self._check_names({"states": self.states, "controls": self.controls, "shocks": shocks})
        for name, value in model.parameters.items():
            check_size(value, f"parameters.{name}")
        symbols = {name: ca.SX.sym(name) for name in ["t", *self.states, *self.controls, *shocks]}
        self.scope = Scope(symbols, model.parameters, model.definitions)
        self.initial = np.array([state.initial for state in model.states.values()])

    def _controls(self, season: Season) -> Mapping[str, Control]:
        return self.model.controls if season.controls is None else season.controls

    def _shocks(self, season: Season) -> dict[str, Shock]:
        return {**self.model.shocks, **season.shocks} if isinstance(self.model, Discrete) else {}

    def _check_names(self, tables: dict[str, Iterable[str]]) -> None:
        seen: dict[str, str] = {}
        tables = {**tables, "parameters": self.model.parameters, "definitions": self.model.definitions}
        for table, names in tables.items():
            for name in names:
                taken = COLUMNS if table in ("states", "controls") else ("t",)
                if not re.fullmatch(NAME, name) or name in (*KEYWORDS, *taken):
                    cause = "is reserved" if name in (*KEYWORDS, *taken) else "must be letters, digits and _"
                    raise InputError(f"this name {cause}. Choose another.", f"{table}.{name}")
                if name in seen:
                    raise InputError(f"this name is in {seen[name]} too. Choose another.", f"{table}.{name}")
                seen[name] = table
        for name in self.model.units:
            if name not in (known := [*seen, "t", "payoff", "value"]):
                raise InputError(f"unknown name. {suggest(name, known)}", f"units.{name}")
        for name, state in self.model.states.items():
            for part in ("next", "values") if self.continuous else ("drift", "volatility"):
                if getattr(state, part) is not None:
                    mend = "A continuous model has drift" if self.continuous else "A discrete model has next and shocks"
                    raise InputError(f"belongs to the other kind of model. {mend}.", f"states.{name}.{part}")

    def system(self) -> System:
        states = self.model.states.values()
        stages = [self._stage(k, season) for k, season in enumerate(self.seasons)]
        if len({stage.name for stage in stages}) < len(stages):
            raise InputError("two seasons have the same name. Rename one.", "seasons")
        system = System(
            continuous=self.continuous,
            states=self.states,
            controls=self.controls,
            stages=stages,
            scope=self.scope,
            lower=np.array([ends_of(state)[0] for state in states]),
            upper=np.array([ends_of(state)[1] for state in states]),
            initial=self.initial,
            # Two listed values are a switch between regimes, and no stock.
            declared_absorbing=[bool(s.absorbing) if len(s.values or ()) == 2 else s.absorbing for s in states],
            listed={i: np.sort(state.values) for i, state in enumerate(states) if state.values},
            correlation=self._correlation(),
            period=self.model.period if isinstance(self.model, Continuous) else None,
            rebuild=partial(system_of, self.model),
        )
        _check_chances(system)
        if system.period:
            _check_period(system, system.period)
        return system

    def _stage(self, k: int, season: Season) -> Stage:
        model, scope, symbols = self.model, self.scope, self.scope.symbols
        controls, shocks = self._controls(season), self._shocks(season)
        here = f"seasons.{k}." if seasons_of(model) else ""
        seen = ["t", *self.states]
        chosen = [*seen, *controls]
        built: list[tuple[ca.SX, str]] = []

        def build(
            own: Written | None, own_key: str, common: Written | None, common_key: str, allowed: list[str]
        ) -> ca.SX:
            equation, key = (common, common_key) if own is None else (own, here + own_key)
            if equation is None:
                raise InputError("this key is missing. Add it.", here + own_key if here else common_key)
            built.append((scope.expression(equation, key, allowed), key))
            return built[-1][0]

        bounds = []
        for name in self.controls:
            key = f"{here * (season.controls is not None)}controls.{name}.range"
            bounds.append(
                [scope.expression(end, key, seen) for end in (controls[name].range if name in controls else (0, 0))]
            )
            probe = np.concatenate([[0], self.initial, np.zeros(len(symbols) - len(seen))])[:, None]
            for end in bounds[-1]:
                scope.check_defined(end, key, probe, infinite=True)
            low, high = (float(ca.evalf(end)) if end.is_constant() else np.nan for end in bounds[-1])
            if low > high or low == np.inf or high == -np.inf:
                raise InputError("give the lower bound first, and the upper bound above it.", key)
        for name in season.next:
            if name not in self.states:
                raise InputError(f"unknown state. {suggest(name, self.states)}", f"{here}next.{name}")
        law, rate = ("drift", "discount_rate") if self.continuous else ("next", "discount_factor")
        everything = [*chosen, *shocks]
        payoff = build(season.payoff, "payoff", model.payoff, "payoff", everything)
        motion, volatility = [], []
        for name, state in model.states.items():
            key = f"states.{name}"
            motion.append(build(season.next.get(name), f"next.{name}", getattr(state, law), f"{key}.{law}", everything))
            volatility.append(build(None, "", state.volatility or 0, f"{key}.volatility", chosen))
        discount = build(season.discount_factor, rate, getattr(model, rate), rate, ["t"])
        _check_discount(discount, built[-1][1], self.continuous, bool(here))
        constraints: dict[str, ca.SX] = {}
        for name, condition in {**model.constraints, **season.constraints}.items():
            key = f"{here * (name in season.constraints)}constraints.{name}"
            parts = comparisons(scope.expression(condition, key, chosen), key)
            constraints |= {f"{name}_{i + 1}" if len(parts) > 1 else name: part for i, (part, _) in enumerate(parts)}
            built += [(part, key) for part, _ in parts]
        shocks = {name: shocks[name] for name in scope.used(payoff, *motion) if name in shocks}
        keys = [f"{here * (name in season.shocks)}shocks.{name}.probabilities" for name in shocks]
        chances = [
            ca.vertcat(*(scope.expression(p, key, chosen) for p in shock.probabilities or ()))
            if law_of(shock).varies
            else None
            for shock, key in zip(shocks.values(), keys, strict=True)
        ]
        for name, shock in self._shocks(season).items():
            for chance in shock.probabilities or () if name not in shocks else ():
                scope.expression(chance, f"shocks.{name}.probabilities", chosen)
        stage = Stage(
            name=season.name or str(k + 1),
            t=symbols["t"],
            x=ca.vertcat(*(symbols[name] for name in self.states)),
            u=ca.vertcat(ca.SX(0, 1), *(symbols[name] for name in self.controls)),
            v=ca.vertcat(ca.SX(0, 1), *(symbols[name] for name in shocks)),
            own=[self.controls.index(name) for name in controls],
            shocks=[law_of(shock) for shock in shocks.values()],
            chances=chances,
            discount=discount,
            payoff=payoff,
            motion=ca.vertcat(*motion),
            volatility=ca.vertcat(*volatility),
            lower=ca.vertcat(ca.SX(0, 1), *(low for low, _ in bounds)),
            upper=ca.vertcat(ca.SX(0, 1), *(high for _, high in bounds)),
            constraints=constraints,
        )
        probes = self._probes(stage, k, shocks)
        for value, key in built:
            scope.check_defined(value, key, probes)
        return stage

    def _probes(self, stage: Stage, t: int, shocks: Mapping[str, Shock]) -> np.ndarray:
        """The initial state, with controls of many sizes: an equation need not be defined for all of them."""
        lower, upper = (end[:, None] for end in stage.bounds(t, self.initial))
        steps = np.concatenate([[0], 10.0 ** np.arange(-9, 13), -(10.0 ** np.arange(-9, 13))])
        with np.errstate(invalid="ignore"):
            within = lower + (upper - lower) * np.random.default_rng(0).random((len(lower), 32))
        u = np.hstack([np.clip(anchor(lower, upper) + steps, lower, upper), np.nan_to_num(within, posinf=1)])
        values = {
            "t": t,
            **dict(zip(self.states, self.initial, strict=True)),
            **dict(zip(self.controls, u, strict=True)),
        }
        values |= {name: law_of(shock).expected() for name, shock in shocks.items()}
        return np.array([np.broadcast_to(values.get(name, 1.0), u.shape[1]) for name in self.scope.symbols])

    def _correlation(self) -> np.ndarray:
        matrix = np.eye(len(self.states))
        for first, row in (self.model.correlations if isinstance(self.model, Continuous) else {}).items():
            for second, value in row.items():
                key = f"correlations.{first}.{second}"
                for name in {first, second} - set(self.states):
                    raise InputError(f"'{name}' is no state. {suggest(name, self.states)}", key)
                i, j = self.states.index(first), self.states.index(second)
                if i == j or matrix[i, j] not in (0, value) or abs(value) > 1:
                    raise InputError("give one value from -1 to 1 for each pair of different states.", key)
                matrix[i, j] = matrix[j, i] = value
        if np.linalg.eigvalsh(matrix).min() < -1e-12:
            raise InputError(
                "these cannot all hold at once: their matrix is not positive semidefinite. Check their signs, or make "
                "them weaker.",
                "correlations",
            )
        return matrix


def _check_discount(discount: ca.SX, key: str, continuous: bool, seasonal: bool) -> None:
    value = float(ca.evalf(discount)) if discount.is_constant() else None
    if value is not None and continuous and value < 0:
        raise InputError(f"must be 0 or more; it is {value:g}.", key)
    if value is not None and not continuous and not 0 < value <= 1:
        raise InputError(
            f"must be above 0 and at most 1, as 0.95 for about 5% a {'season' if seasonal else 'year'}.", key
        )


def _check_chances(system: System) -> None:
    """At the initial state. Elsewhere they are checked where a policy goes."""
    for t, stage in enumerate(system.stages):
        for k in (k for k, chance in enumerate(stage.chances) if chance is not None):
            x = system.alive(system.initial)
            stage.chances_at(k, [float(t), *x, *system.sample_controls(stage, t, x, 0.05)], checked=True)


def _check_period(system: System, period: float) -> None:
    stage, rng = system.stages[0], np.random.default_rng(0)
    t, x = rng.random(32) * period, system.sample_states(32)
    u = system.sample_controls(stage, t, x, rng.random((len(system.controls), 32)))
    parts = [stage.payoff, stage.motion, stage.volatility, stage.lower, stage.upper, *stage.constraints.values()]
    now, later = (stage.replay(parts).table(time, *x, *u) for time in (t, t + period))
    size = np.where(np.isfinite(now), abs(now), 0).max(axis=1, keepdims=True) + 1e-300
    if not np.allclose(now / size, later / size, rtol=0, atol=1e-4, equal_nan=True):
        raise InputError(f"the equations do not repeat after {period:g}. Give their true period.", "period")


def seasons_of(model: Declaration) -> tuple[Season, ...]:
    return model.seasons if isinstance(model, Discrete) else ()


def system_of(model: Declaration) -> System:
    """The model as the engines see it. This is a function, since a model's own members are public for good."""
    return model._system
