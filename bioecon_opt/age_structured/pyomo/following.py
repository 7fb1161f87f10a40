"""Parameters that an extension sets from the stock, as for density-dependent growth.

Pyomo would evaluate such an expression once, at the variables' starting values, and keep that number for good.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import IndexedParam
from pyomo.core.expr import identify_mutable_parameters, replace_expressions

from bioecon_opt.nlp import Node, is_moving


class FollowingParam(IndexedParam):
    """`set_to` has the expression of each entry that follows the stock. `copies` has that of each that was set from
    other entries, which may yet come to follow it. Until `follow_parameters`, both have the expression's present value.
    """

    def __init__(self, *sets: Node, **options: Any) -> None:
        self.set_to: dict[Hashable, Node] = {}
        self.copies: dict[Hashable, Node] = {}
        self.values_before: dict[Hashable, float] = {}
        super().__init__(*sets, **options)

    def _setitem_impl(self, index: Hashable, entry: Node, value: Node) -> Node:
        if (earlier := self.set_to.pop(index, self.copies.pop(index, None))) is not None:
            value = _replaced(value, {id(entry): earlier})
        entry.set_value(before := self.values_before.pop(index, entry.value))
        if _follows(value):
            self.set_to[index] = value
        elif any(other is not entry for other in _entries_in(value)):
            self.copies[index] = value
        else:
            return super()._setitem_impl(index, entry, value)
        self.values_before[index], now = before, pyo.value(value, exception=False)
        return entry if now is None else super()._setitem_impl(index, entry, now)


def _follows(expression: Node) -> bool:
    return is_moving(expression) or any(e.index() in e.parent_component().set_to for e in _entries_in(expression))


def _entries_in(expression: Node) -> list[Node]:
    if not hasattr(expression, "is_expression_type"):
        return []
    found = identify_mutable_parameters(expression)
    return [entry for entry in found if isinstance(entry.parent_component(), FollowingParam)]


def _replaced(expression: Node, stand_ins: dict[int, Node]) -> Node:
    return replace_expressions(
        expression, stand_ins, descend_into_named_expressions=False, remove_named_expressions=False
    )


def _followed(m: Node, name: str) -> Mapping[Hashable, Node]:
    found = None if m.component("followed") is None else m.followed.component(name)
    return {} if found is None else dict(found.items())


def _pass_on(parameters: list[FollowingParam]) -> None:
    """A copy of an entry that follows the stock must follow it too."""
    while copies := [(p, index) for p in parameters for index, copied in p.copies.items() if _follows(copied)]:
        for parameter, index in copies:
            parameter.set_to[index] = parameter.copies.pop(index)


def stale_copies(m: Node) -> list[str]:
    """The parameters that were set from others which have changed since."""
    return [
        parameter.name
        for parameter in m.component_objects(pyo.Param)
        if any(
            not math.isclose(pyo.value(copied), parameter[index].value)
            for index, copied in getattr(parameter, "copies", {}).items()
            if all(entry is not parameter[index] for entry in _entries_in(copied))
        )
    ]


def follow_parameters(m: Node) -> None:
    """Puts each entry's expression into the block `m.followed`, and in that entry's place in all equations."""
    parameters = [part for part in m.component_objects(pyo.Param) if isinstance(part, FollowingParam)]
    _pass_on(parameters)
    for parameter in parameters:
        if parameter.set_to and m.component("followed") is None:
            m.followed = pyo.Block()
        if parameter.set_to and m.followed.component(parameter.name) is None:
            m.followed.add_component(parameter.name, pyo.Expression(pyo.Any))
        for index, entry in _followed(m, parameter.name).items():
            entry.set_value(parameter[index])  # it may have been set to a number again
        for index, expression in parameter.set_to.items():
            parameter[index].set_value(parameter.values_before[index])
            # The parameter `added` stays in the equations, since its price is the value of a fish.
            whole = expression + parameter[index] if parameter.name == "added" else expression
            m.followed.component(parameter.name)[index] = whole
    stand_ins = {id(p[index]): entry for p in parameters for index, entry in _followed(m, p.name).items()}
    itself = {id(entry): parameter for parameter, entry in stand_ins.items()}
    for part in m.component_data_objects((pyo.Expression, pyo.Constraint, pyo.Objective)) if stand_ins else ():
        # In its own expression, a parameter stands for the value that it had.
        hidden = stand_ins.pop(itself[id(part)]) if id(part) in itself else None
        if (new := _replaced(part.expr, stand_ins)) is not part.expr:
            part.set_value(new)
        if hidden is not None:
            stand_ins[itself[id(part)]] = hidden


def as_followed(m: Node, name: str) -> list[Node]:
    """What the equations use for each entry of this parameter."""
    followed = _followed(m, name)
    return [followed.get(index, entry) for index, entry in m.component(name).items()]
