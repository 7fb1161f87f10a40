"""What a policy is: a vectorised callable `policy(t, states)`, from states by name to controls by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.core.pooled_answer import check_not_pooled
from bioecon_opt.dynamic.declaration.system import Stage, System
from bioecon_opt.errors import InputError, suggest, users_function

Policy = Callable[[float, dict[str, np.ndarray]], Mapping[str, ArrayLike] | ArrayLike]


def has_memory(policy: Policy) -> bool:
    """A policy with memory has a method `reset(runs, rng)`, and is asked once for each decision, in order."""
    return hasattr(policy, "reset")


def decide(system: System, stage: Stage, policy: Policy, t: float, x: np.ndarray) -> np.ndarray:
    """The policy's wish, by control. With one control, a policy may return its values alone.

    Our own policies have `controls_at(t, x)` on arrays, which spares the checks.
    """
    direct = getattr(policy, "controls_at", None)
    if direct and getattr(policy, "system", None) is system:
        return np.asarray(direct(t, x))
    answer = _asked(system, stage, policy, t, system.by_state(x.copy()))
    u = np.zeros((len(system.controls), *x.shape[1:]))
    for j in stage.own:
        name = system.controls[j]
        try:
            u[j] = answer[name]
        except (ValueError, TypeError):
            raise InputError(
                f"The policy must give '{name}' one number, or one for each of the states given."
            ) from None
    if np.isnan(u).any():
        where = np.isnan(u).any(axis=0).argmax()
        at = ", ".join(f"{name} = {values.flat[where]:g}" for name, values in system.by_state(x).items())
        raise InputError(f"The policy gives NaN at {at}.")
    if not has_memory(policy):
        by_draw = system.by_state(x.reshape(len(x), -1))
        check_not_pooled(answer, by_draw, lambda states: _asked(system, stage, policy, t, states))
    return u


def _asked(
    system: System, stage: Stage, policy: Policy, t: float, states: dict[str, np.ndarray]
) -> dict[str, ArrayLike]:
    """The policy's answer for each of the stage's controls."""
    with np.errstate(all="ignore"), users_function("It is called as policy(t, states), with the states by name."):
        answer = policy(t, states)
    own = [system.controls[j] for j in stage.own]
    if not isinstance(answer, Mapping):
        if not system.controls:
            raise InputError("The policy gives a value, but the model has no control. Leave out the policy.")
        if len(own) > 1:
            raise InputError(f"The policy must return a value for each control by name: {', '.join(system.controls)}.")
        answer = dict.fromkeys(own, answer)
    for name in answer:
        if name not in system.controls:
            raise InputError(f"The policy sets '{name}', which is no control. {suggest(name, system.controls)}")
    if missing := [name for name in own if name not in answer]:
        raise InputError(f"The policy gives no value for the control '{missing[0]}'.")
    return {name: answer[name] for name in own}


def given_states(system: System, states: Mapping[str, ArrayLike] | None, named: Mapping[str, ArrayLike]) -> np.ndarray:
    """States by name as one array. With none given, the initial state."""
    states = {**(states or {}), **named} or system.by_state(system.initial)
    for name in states:
        if name not in system.states:
            raise InputError(f"'{name}' is no state. {suggest(name, system.states)}")
    if missing := [name for name in system.states if name not in states]:
        raise InputError(f"Give a value for each state: {', '.join(missing)} is missing.")
    x = np.array(np.broadcast_arrays(*(states[name] for name in system.states)), dtype=float)
    return system.on_lists(x, "the value given")
