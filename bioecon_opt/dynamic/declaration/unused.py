"""The inputs of a continuous or discrete model that have no effect on it."""

from __future__ import annotations

from collections.abc import Iterator

from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.dynamic.declaration.model import Continuous, Declaration, Discrete, seasons_of, system_of
from bioecon_opt.dynamic.declaration.parts import Season


def unused_inputs(model: Declaration) -> list[Notice]:
    """Call it after the analyses have read their own equations, since a parameter may serve those alone."""
    found = [*_parameters(model), *_controls(model), *_labels(model)]
    if isinstance(model, Discrete):
        found += [*_shocks(model), *_replaced_by_seasons(model)]
    if isinstance(model, Continuous):
        found += _correlations(model)
    return [doubt("unused_input", text) for text in found]


def _parameters(model: Declaration) -> Iterator[str]:
    scope = system_of(model).scope
    reached = scope.reached(key for key in scope.uses if not key.startswith("definitions."))
    for name in sorted(set(model.parameters) - reached):
        if holders := [key for key, used in scope.uses.items() if name in used]:
            yield (
                f"parameters.{name} has no effect on the payoff or the states: it enters only {', '.join(holders)}, "
                "on which neither depends."
            )
        else:
            yield f"No equation uses parameters.{name}. Check its spelling."


def _controls(model: Declaration) -> Iterator[str]:
    system, idle, used = system_of(model), set[str](), set[str]()
    for k, (stage, season) in enumerate(zip(system.stages, seasons_of(model) or [Season()], strict=True)):
        chances = [chance for chance in stage.chances if chance is not None]
        acting = system.scope.used(stage.payoff, stage.motion, stage.volatility, *stage.constraints.values(), *chances)
        table = "controls" if season.controls is None else f"seasons.{k}.controls"
        for name in (system.controls[j] for j in stage.own):
            (used if name in acting else idle).add(f"{table}.{name}")
    for key in sorted(idle - used):
        yield f"{key} has no effect: it moves neither the payoff nor a state. Use it in an equation, or remove it."


def _shocks(model: Discrete) -> Iterator[str]:
    """By the names in the equations, so that noise which a parameter of 0 turns off counts as used."""
    idle, used = {f"shocks.{name}" for name in model.shocks}, set()
    for k, season in enumerate(model.seasons or [Season()]):
        keys = [f"seasons.{k}.next.{name}" if name in season.next else f"states.{name}.next" for name in model.states]
        acting = system_of(model).scope.reached([*keys, "payoff" if season.payoff is None else f"seasons.{k}.payoff"])
        idle |= {f"seasons.{k}.shocks.{name}" for name in season.shocks if name not in acting}
        used |= {f"shocks.{name}" for name in acting if name not in season.shocks}
    for key in sorted(idle - used):
        yield f"{key} has no effect: it enters neither the payoff nor a next state. Use it in one, or remove it."


def _replaced_by_seasons(model: Discrete) -> Iterator[str]:
    if not (seasons := model.seasons):
        return
    keys = [
        key
        for key in ("payoff", "discount_factor", "controls")
        if getattr(model, key) not in (None, {}) and all(getattr(season, key) is not None for season in seasons)
    ]
    for name, state in model.states.items():
        if state.next is not None and all(name in season.next for season in seasons):
            keys.append(f"states.{name}.next")
    keys += [f"constraints.{name}" for name in model.constraints if all(name in s.constraints for s in seasons)]
    for key in keys:
        yield f"{key} has no effect: every season gives its own. Remove it, or leave it out of a season."


def _correlations(model: Continuous) -> Iterator[str]:
    for first, row in model.correlations.items():
        for second, value in row.items():
            if value and (calm := [name for name in (first, second) if not model.states[name].volatility]):
                yield f"correlations.{first}.{second} has no effect, since {calm[0]} has no volatility."


def _labels(model: Declaration) -> Iterator[str]:
    known = {*model.states, *system_of(model).controls, *model.definitions, *model.parameters, "t", "payoff", "value"}
    for name in model.names:
        if name not in known:
            yield f"names.{name} names nothing in the model. Check its spelling."
