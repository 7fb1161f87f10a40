"""Draws of the inputs in [uncertain], as a `Structure` whose numbers differ by draw."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import qr

from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.uncertain import Uncertain, symmetric_root
from bioecon_opt.age_structured.inputs.varying import assessed_errors, centred, highest, stock_of, value_of, with_inputs
from bioecon_opt.age_structured.model.numbers import numbers_in, with_numbers
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.core.entries import Entry, scaled
from bioecon_opt.core.generators import generators
from bioecon_opt.errors import InputError

# The streams before this one are the environment's, recruitment's and the assessment's.
_INPUT_STREAM = 3
_REMEMBERED_DRAWS = 100_000
_DEGREES, _MOST_TERMS = (1, 3, 8, 14, 24, 48), 400


class _Input:
    """One key of [uncertain]. Its `columns` are what a result records: a single number's value, or else its factors."""

    def __init__(self, fishery: Declared, key: str) -> None:
        self._key, self._law, stock = key, fishery.uncertain[key], stock_of(fishery, key)
        self._ages, self._fit = stock.ages[stock.female], stock.recruitment.fit
        self._stream, self._highest = zlib.crc32(key.encode()), highest(fishery, key)
        self._root = None
        if self._law.from_fit and key.endswith(".numbers"):
            errors = assessed_errors(stock)
            # The law says how the factors apply. A covariance's root stands in for its cv.
            self._law = Uncertain(cv=errors.ssb_cv or 0.0, by_age=errors.ssb_cv is None)
            if errors.log_covariance:
                self._root = symmetric_root(np.array(errors.log_covariance))
        self._given = 0.0 if self._law.from_fit else value_of(fishery, key)
        self._by_factors = self._law.by_age or not (self._law.range or isinstance(self._given, float))
        if self._law.from_fit and self._fit:
            self.columns = [f"{key}.{name}" for name in self._fit.parameters]
        elif self._law.by_age:
            self.columns = [f"{key}.factor_age_{age}" for age in self._ages]
        else:
            self.columns = [f"{key}.factor" if self._by_factors else key]

    def values(self, seed: int, draws: Sequence[int]) -> np.ndarray:
        """By draw and column. They depend on the seed, the draw and the key alone."""
        return np.array([self._drawn(rng) for rng in generators(seed, draws, _INPUT_STREAM, self._stream)], dtype=float)

    def _drawn(self, rng: np.random.Generator) -> list[float]:
        law = self._law
        if law.from_fit and self._fit:
            return list(self._fit.refitted(rng).values())
        if self._root is not None:
            return list(np.exp(self._root @ rng.standard_normal(len(self._root))).tolist())
        if law.range:
            return [rng.uniform(*law.range)]
        factors = law.factors(rng, len(self._ages))
        if isinstance(self._given, float) and not self._by_factors:
            return [min(self._given * factors[0], self._highest)]
        return factors

    def entries(self, values: Mapping[str, float]) -> dict[str, Entry]:
        if not self._by_factors:
            return {column: values[column] for column in self.columns}
        factors = np.array([values[column] for column in self.columns])
        return {self._key: scaled(self._given, factors if self._law.by_age else factors[0], self._highest)}


class InputDraws:
    def __init__(self, fishery: Declared, seed: int) -> None:
        self._fishery, self._seed, self._values = centred(fishery), seed, dict[int, np.ndarray]()
        self._inputs = [_Input(fishery, key) for key in fishery.uncertain]
        self.columns = [column for drawn in self._inputs for column in drawn.columns]

    def values(self, draws: Sequence[int]) -> np.ndarray:
        """By draw and column."""
        if all(draw in self._values for draw in draws):
            return np.array([self._values[draw] for draw in draws])
        rows = np.hstack([drawn.values(self._seed, draws) for drawn in self._inputs])
        if len(self._values) < _REMEMBERED_DRAWS:
            self._values.update(zip(draws, rows, strict=True))
        return rows

    def _exact(self, draw: int, values: np.ndarray) -> Structure:
        named = dict(zip(self.columns, values.tolist(), strict=True))
        entries = {key: entry for drawn in self._inputs for key, entry in drawn.entries(named).items()}
        try:
            return structure_of(with_inputs(self._fishery, entries))
        except InputError as error:
            raise InputError(f"in draw {draw}, {error} Narrow the distribution.", "uncertain") from None

    def structure(self, draws: Sequence[int]) -> Structure:
        """Reading a draw in full is slow. But the numbers are smooth in the drawn values, and mostly linear, so a few
        draws are read and a polynomial is laid through them. It serves if it gives other draws to rounding, each
        input's extremes among them.
        """
        values, exact, numbers = self.values(draws), dict[int, Structure](), None
        checked = [*range(min(3, len(draws))), *values.argmin(axis=0), *values.argmax(axis=0)]

        def read(places: Sequence[int]) -> dict[str, np.ndarray]:
            exact.update({i: self._exact(draws[i], values[i]) for i in {*places} - exact.keys()})
            return _stacked([exact[i] for i in places])

        for terms in _polynomial_terms(values):
            # Pivoting picks the draws through which a polynomial is best determined.
            few = [*qr(terms.T, mode="r", pivoting=True)[1][: terms.shape[1]], *checked]
            if (numbers := _interpolated(read(few), terms, few)) is not None:
                break
        numbers = numbers or read(range(len(draws)))
        structure, fleets = with_numbers(exact[0], lambda name, _: numbers[name]), []
        # Scales, and efforts that are shown as multiples, refer to the fleets as they are declared.
        for fleet, declared in zip(structure.fleets, structure_of(self._fishery).fleets, strict=True):
            present = declared.present_effort if structure.mixed else fleet.present_effort
            fleets.append(replace(fleet, typical=declared.typical, present_effort=present))
        return replace(structure, fleets=tuple(fleets))


def _stacked(structures: Sequence[Structure]) -> dict[str, np.ndarray]:
    """By name. A number that is the same in all keeps one draw."""
    each = [numbers_in(structure) for structure in structures]
    if any(numbers.keys() != each[0].keys() for numbers in each):
        raise InputError("some draws have terms that others lack. Keep every drawn value away from 0.", "uncertain")
    stacked = {name: np.concatenate(np.broadcast_arrays(*(numbers[name] for numbers in each))) for name in each[0]}
    return {name: number[:1] if (number == number[0]).all() else number for name, number in stacked.items()}


def _polynomial_terms(values: np.ndarray) -> Iterator[np.ndarray]:
    """Chebyshev's polynomials by draw and term, of ever higher degree while there are far more draws than terms."""
    low, span = values.min(axis=0), np.ptp(values, axis=0)
    scaled_values, count = 2 * (values - low) / np.where(span > 0, span, 1.0) - 1, values.shape[1]
    most = min(len(values) // 3, max(count + 1, _MOST_TERMS))
    for degree in (degree for degree in _DEGREES if count * degree < most):
        of_each = np.polynomial.chebyshev.chebvander(scaled_values, degree)
        if math.comb(count + degree, degree) > most:
            # Too many to multiply with each other, but they may well act apart.
            yield np.column_stack([of_each[:, 0, 0], of_each[..., 1:].reshape(len(values), -1)])
            continue
        powers = [Counter(term) for d in range(degree + 1) for term in combinations_with_replacement(range(count), d)]
        yield np.column_stack([of_each[:, list(term), list(term.values())].prod(axis=1) for term in powers])


def _interpolated(known: dict[str, np.ndarray], terms: np.ndarray, few: list[int]) -> dict[str, np.ndarray] | None:
    """The numbers of all draws, from those that are `known` for a `few`; None unless the `terms` give these exactly."""
    found, fitting = dict(known), np.linalg.pinv(terms[few])
    for name, number in known.items():
        if len(number) > 1:
            coefficients = fitting @ (number - number[0]).reshape(len(few), -1)
            found[name] = number[0] + (terms @ coefficients).reshape(-1, *number.shape[1:])
            if not (abs(found[name][few] - number) <= 1e-11 * abs(number).max(axis=0)).all():
                return None
    return found
