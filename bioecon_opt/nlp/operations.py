"""CasADi's scalar operations as NumPy functions, with their slopes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np
from scipy.special import erf, erfinv

Operation = Callable[..., np.ndarray]


def _as_number(test: Operation) -> Operation:
    return lambda *terms: test(*terms) * 1.0


_UNARY = "exp log log1p expm1 sqrt sin cos tan sinh cosh tanh floor ceil fabs sign"
UNARY: dict[int, Operation] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(np, name) for name in _UNARY.split()},
    **{
        getattr(ca, f"OP_A{name.upper()}"): getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    ca.OP_ASSIGN: np.positive,
    ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square,
    ca.OP_TWICE: lambda a: a + a,
    ca.OP_INV: lambda a: np.divide(1.0, a),
    ca.OP_ERF: erf,
    ca.OP_ERFINV: erfinv,
    ca.OP_NOT: _as_number(np.logical_not),
}
BINARY: dict[int, Operation] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(np, name) for name in ("fmod", "copysign", "fmin", "fmax", "hypot")},
    ca.OP_ATAN2: np.arctan2,
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_LT: _as_number(np.less),
    ca.OP_LE: _as_number(np.less_equal),
    ca.OP_EQ: _as_number(np.equal),
    ca.OP_NE: _as_number(np.not_equal),
    ca.OP_AND: _as_number(np.logical_and),
    ca.OP_OR: _as_number(np.logical_or),
    ca.OP_IF_ELSE_ZERO: lambda test, value: np.where(test != 0, value, 0.0),
}
OPERATIONS = UNARY | BINARY

_SLOPES: dict[int, Callable[[np.ndarray, np.ndarray], tuple[np.ndarray | float, np.ndarray | float]]] = {
    ca.OP_ADD: lambda a, b: (1.0, 1.0),
    ca.OP_SUB: lambda a, b: (1.0, -1.0),
    ca.OP_MUL: lambda a, b: (b, a),
    ca.OP_DIV: lambda a, b: (1 / b, -a / b**2),
    ca.OP_NEG: lambda a, b: (-1.0, 0.0),
    ca.OP_EXP: lambda a, b: (np.exp(a), 0.0),
}


def symbolic(code: int, a: ca.SX, b: ca.SX) -> ca.SX:
    """An operation with one argument ignores `b`."""
    return ca.densify(ca.SX.unary(code, a) if code in UNARY else ca.SX.binary(code, a, b))


@cache
def _slopes_of(code: int) -> ca.Function:
    both = ca.SX.sym("both", 2)
    return ca.Function("slopes", [both], [ca.densify(ca.gradient(symbolic(code, both[0], both[1]), both))])


def slopes(code: int, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
    """By each argument. The commonest are written out, since a call to CasADi costs more than they do."""
    if code in _SLOPES:
        return _SLOPES[code](a, b)
    first, second = _slopes_of(code)(np.array([a, b])).full()
    return first, second
