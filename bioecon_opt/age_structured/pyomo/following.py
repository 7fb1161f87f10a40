"""Parameters that an extension sets from the stock, as for density-dependent growth.

Pyomo would evaluate such an expression once, at the variables' starting values, and keep that number for good.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import IndexedParam
from pyomo.core.expr import replace_expressions

from bioecon_opt.nlp import Node, is_moving


class FollowingParam(IndexedParam):
    """An entry that is set to an expression of variables keeps its value, and the expression waits in `set_to`."""

    def __init__(self, *sets: Node, **options: Any) -> None:
        self.set_to: dict[Hashable, Node] = {}
        super().__init__(*sets, **options)

    def _setitem_impl(self, index: Hashable, entry: Node, value: Node) -> Node:
        earlier = self.set_to.pop(index, None)
        if earlier is not None:
            value = _replaced(value, {id(entry): earlier})
        if not is_moving(value):
            return super()._setitem_impl(index, entry, value)
        self.set_to[index] = value
        return entry


def _replaced(expression: Node, stand_ins: dict[int, Node]) -> Node:
    return replace_expressions(
        expression, stand_ins, descend_into_named_expressions=False, remove_named_expressions=False
    )


def follow_parameters(m: Node) -> None:
    """Puts each waiting expression into the block `m.followed`, and in its parameter's place in all equations."""
    waiting = [part for part in m.component_objects(pyo.Param) if isinstance(part, FollowingParam) and part.set_to]
    if not waiting:
        return
    if m.component("followed") is None:
        m.followed = pyo.Block()
    stand_ins, itself = {}, {}
    for parameter in waiting:
        if (followed := m.followed.component(parameter.name)) is None:
            m.followed.add_component(parameter.name, followed := pyo.Expression(pyo.Any))
        for index, expression in parameter.set_to.items():
            # The parameter `added` stays in the equations, since its price is the value of a fish.
            followed[index] = expression + parameter[index] if parameter.name == "added" else expression
            stand_ins[id(parameter[index])], itself[id(followed[index])] = followed[index], id(parameter[index])
        parameter.set_to = {}
    for part in m.component_data_objects((pyo.Expression, pyo.Constraint, pyo.Objective)):
        # In its own expression, a parameter stands for the value that it had.
        hidden = stand_ins.pop(itself[id(part)]) if id(part) in itself else None
        if (new := _replaced(part.expr, stand_ins)) is not part.expr:
            part.set_value(new)
        if hidden is not None:
            stand_ins[itself[id(part)]] = hidden


def as_followed(m: Node, name: str) -> list[Node]:
    """What the equations use for each entry of this parameter."""
    followed = m.followed.component(name) if m.component("followed") is not None else None
    entries = m.component(name).items()
    return [followed[index] if followed is not None and index in followed else entry for index, entry in entries]
