"""Expressions as a flat list of scalar operations, carried out a whole level at a time.

One operation on an `SX` from Python costs some 40 microseconds, whether on one number or on thousands. So all
operations of one kind and depth are applied together, by CasADi or by NumPy.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import casadi as ca
import numpy as np

from bioecon_opt.nlp import operations

CONSTANT, VARIABLE, PARAMETER = -1, -2, -3
Nodes = Sequence[int] | np.ndarray
NO_NODES = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Tape:
    """By node: its operation or kind of leaf, its two arguments, its depth, and whether any variable moves it.

    An operation with one argument has it twice. A leaf's `left` is its place among the leaves of its kind.
    """

    code: np.ndarray
    left: np.ndarray
    right: np.ndarray
    depth: np.ndarray
    varies: np.ndarray
    constants: np.ndarray

    @cached_property
    def variables(self) -> np.ndarray:
        return np.flatnonzero(self.code == VARIABLE)

    @cached_property
    def parameters(self) -> np.ndarray:
        return np.flatnonzero(self.code == PARAMETER)

    @cached_property
    def leaves(self) -> np.ndarray:
        """The variables, then the parameters."""
        return np.concatenate([self.variables, self.parameters])

    def fingerprint(self) -> bytes:
        return hashlib.sha256(
            b"".join(a.tobytes() for a in (self.code, self.left, self.right, self.constants))
        ).digest()

    def under(self, outputs: Nodes, stops: Nodes = NO_NODES) -> np.ndarray:
        """The nodes that the `outputs` are made of, themselves included, without looking past `stops`."""
        found, closed = np.zeros(len(self.code), dtype=bool), self.code < 0
        closed[np.asarray(stops, dtype=int)] = True
        new = distinct(np.asarray(outputs, dtype=int))
        while len(new):
            found[new] = True
            new = new[~closed[new]]
            new = np.concatenate([self.left[new], self.right[new]])
            new = distinct(new[~found[new]])
        return np.flatnonzero(found)


class Routine:
    """The `outputs` as a function of the nodes `inputs`, which must hold every leaf that they need.

    By default `inputs` are just those leaves.
    """

    def __init__(self, tape: Tape, outputs: Nodes, inputs: Nodes | None = None) -> None:
        nodes = tape.under(outputs, NO_NODES if inputs is None else inputs)
        self.inputs = nodes[tape.code[nodes] < CONSTANT] if inputs is None else np.asarray(inputs, dtype=int)
        rest = np.setdiff1d(nodes, self.inputs, assume_unique=True)
        rest = rest[np.lexsort((tape.code[rest], tape.depth[rest]))]
        code, first = tape.code[rest], len(self.inputs)
        self._constants = tape.constants[tape.left[rest[code == CONSTANT]]]
        self.nodes = np.concatenate([self.inputs, rest])
        place = np.zeros(len(tape.code), dtype=int)
        place[self.nodes] = np.arange(len(self.nodes))
        self._outputs = place[np.asarray(outputs, dtype=int)]
        changes = np.flatnonzero(np.diff(code, prepend=-9) | np.diff(tape.depth[rest], prepend=-1))
        self._steps = [
            (int(code[a]), slice(first + a, first + b), place[tape.left[rest[a:b]]], place[tape.right[rest[a:b]]])
            for a, b in pairwise([*changes.tolist(), len(rest)])
            if code[a] >= 0
        ]

    def everywhere(self, inputs: np.ndarray) -> np.ndarray:
        """The value of each of `nodes`. `inputs` may have a column for each of many runs."""
        values = np.empty((len(self.nodes), *inputs.shape[1:]))
        values[: len(inputs)] = inputs
        values[len(inputs) : len(inputs) + len(self._constants)].T[...] = self._constants
        with np.errstate(all="ignore"):
            for code, own, left, right in self._steps:
                unary = operations.UNARY.get(code)
                values[own] = unary(values[left]) if unary else operations.BINARY[code](values[left], values[right])
        return values

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return np.asarray(self.everywhere(inputs)[self._outputs])

    def slopes(self, inputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The gradient of a weighted sum of the outputs. A factor of 0 cancels one that is infinite."""
        values = self.everywhere(inputs)
        worth = np.bincount(self._outputs, weights, len(values)).astype(float)
        with np.errstate(all="ignore"):
            for code, own, left, right in reversed(self._steps):
                for side, slope in zip(
                    (left, right), operations.slopes(code, values[left], values[right]), strict=True
                ):
                    np.add.at(worth, side, np.where((worth[own] == 0) | (slope == 0), 0.0, worth[own] * slope))
        return np.asarray(worth[: len(inputs)])

    def symbolic(self, inputs: ca.SX) -> ca.SX:
        known = ca.vertcat(inputs, ca.SX(ca.DM(self._constants.tolist())))
        values = ca.vertcat(known, ca.SX.zeros(len(self.nodes) - known.numel()))
        for code, own, left, right in self._steps:
            first = _picked(values, left)
            values.nz[own] = operations.symbolic(
                code, first, first if code in operations.UNARY else _picked(values, right)
            )
        return _picked(values, self._outputs)


def distinct(nodes: np.ndarray) -> np.ndarray:
    """As `np.unique`, whose hashing is several times slower than a sort on whole numbers."""
    nodes = np.sort(nodes)
    return np.asarray(nodes[np.diff(nodes, prepend=-1) != 0])


def _picked(values: ca.SX, places: np.ndarray) -> ca.SX:
    return ca.vec(values.nz[places.tolist()]) if len(places) else ca.SX(0, 1)
