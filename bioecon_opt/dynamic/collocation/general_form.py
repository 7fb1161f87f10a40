"""A function with its numbers taken out, so that models which differ in numbers alone share one compiled program."""

from __future__ import annotations

import casadi as ca
import numpy as np

_NUMBER = -1


class GeneralForm:
    """`outline` is the same for functions that differ only in their `numbers`."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        steps: list[tuple[int, ...]] = []
        numbers: list[float] = []
        # CasADi reuses its work slots. Each holds a step's place, or a constant.
        held: dict[int, int | float] = {}

        def place(slot: int) -> int:
            if isinstance(value := held[slot], int):
                return value
            # Each use is a number of its own: two that happen to be equal now may differ in the next case.
            steps.append((_NUMBER, len(numbers)))
            numbers.append(value)
            return len(steps) - 1

        for k in range(function.n_instructions()):
            code, target = function.instruction_id(k), function.instruction_output(k)
            if code == ca.OP_CONST:
                held[target[0]] = float(function.instruction_constant(k))
                continue
            source = function.instruction_input(k)
            arguments = source if code == ca.OP_INPUT else [place(slot) for slot in source]
            steps.append((code, *arguments, *(target if code == ca.OP_OUTPUT else ())))
            if code != ca.OP_OUTPUT:
                held[target[0]] = len(steps) - 1
        sizes = tuple(function.size_in(i) for i in range(function.n_in()))
        filled = tuple(tuple(function.sparsity_out(i).find()) for i in range(function.n_out()))
        self._steps, self.numbers = steps, np.array(numbers)
        self.outline = tuple(steps), sizes, filled

    def function(self) -> ca.Function:
        """With the numbers as one more input."""
        given, numbers = self._function, ca.SX.sym("numbers", len(self.numbers))
        inputs, outputs = given.sx_in(), [ca.SX.zeros(given.sparsity_out(i)) for i in range(given.n_out())]
        values: dict[int, ca.SX] = {}
        for k, (code, *parts) in enumerate(self._steps):
            if code == _NUMBER:
                values[k] = numbers[parts[0]]
            elif code == ca.OP_INPUT:
                values[k] = inputs[parts[0]].nz[parts[1]]
            elif code == ca.OP_OUTPUT:
                outputs[parts[1]].nz[parts[2]] = values[parts[0]]
            else:
                values[k] = (ca.SX.unary if len(parts) == 1 else ca.SX.binary)(code, *(values[i] for i in parts))
        return ca.Function(given.name(), [*inputs, numbers], outputs)
