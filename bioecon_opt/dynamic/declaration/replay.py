"""CasADi expressions replayed as NumPy operations: on many points, far faster than `Function.map`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from bioecon_opt.errors import InputError
from bioecon_opt.nlp import OPERATIONS

Values = np.ndarray | float
"""One number, or one for each of many points."""
Rows = np.ndarray | Sequence[Values]
"""Values for each state, or for each control."""


_Step = tuple[int, Callable[..., Values], list[int]]


def scalars(vector: ca.SX) -> list[ca.SX]:
    return [vector[i] for i in range(vector.numel())]


class Replay:
    """Scalar expressions as a function of one array for each scalar input. Arrays broadcast."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> None:
        together = ca.densify(ca.cse(ca.vertcat(ca.SX(0, 1), *outputs)))
        function = ca.Function("replay", [ca.vertcat(*inputs)], [together])
        self._known: dict[int, Values] = {}
        self._inputs = list(range(len(inputs)))
        self._outputs = [0] * together.numel()
        self._steps: list[_Step] = []
        holder: dict[int, int] = {}  # CasADi reuses its work slots; here each value has its own
        for k in range(function.n_instructions()):
            code, slot = function.instruction_id(k), len(inputs) + k
            source, target = function.instruction_input(k), function.instruction_output(k)
            if code == ca.OP_OUTPUT:
                self._outputs[target[1]] = holder[source[0]]
                continue
            if code == ca.OP_INPUT:
                slot = source[1]
            elif code == ca.OP_CONST:
                self._known[slot] = np.float64(function.instruction_constant(k))
            elif code in OPERATIONS:
                self._steps.append((slot, OPERATIONS[code], [holder[i] for i in source]))
            else:
                raise InputError(
                    f"An equation uses a CasADi operation (number {code}) that NumPy does not have. Write the "
                    "equation with the functions that a scenario file allows."
                )
            holder[target[0]] = slot
        last_use = {used: slot for slot, _, sources in self._steps for used in sources}
        self._spent: dict[int, list[int]] = {}
        for used, slot in last_use.items():
            if used not in self._outputs:
                self._spent.setdefault(slot, []).append(used)

    def __call__(self, *values: Values) -> list[Values]:
        known = self._known | dict(zip(self._inputs, values, strict=True))
        with np.errstate(all="ignore"):
            for slot, operation, sources in self._steps:
                known[slot] = operation(*[known[i] for i in sources])
                for used in self._spent.get(slot, ()):
                    del known[used]
        return [known[slot] for slot in self._outputs]

    def table(self, *values: Values) -> np.ndarray:
        """The outputs along the first axis of one array, each at the inputs' full shape."""
        result = np.empty((len(self._outputs), *np.broadcast(0, *values).shape))
        for i, output in enumerate(self(*values)):
            result[i] = output
        return result

    def given(self, *values: Values | None) -> Replay:
        """A function of the inputs given as None. What depends on the others alone is computed once, now."""
        rest = object.__new__(Replay)
        pairs = list(zip(self._inputs, values, strict=True))
        known = self._known | {slot: value for slot, value in pairs if value is not None}
        rest._inputs, rest._steps = [slot for slot, value in pairs if value is None], []
        with np.errstate(all="ignore"):
            for slot, operation, sources in self._steps:
                if all(i in known for i in sources):
                    known[slot] = operation(*[known[i] for i in sources])
                else:
                    rest._steps.append((slot, operation, sources))
        rest._known, rest._outputs, rest._spent = known, self._outputs, self._spent
        return rest
