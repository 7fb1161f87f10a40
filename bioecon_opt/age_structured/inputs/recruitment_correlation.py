"""How the recruitment of a mixed fishery's stocks varies together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import PlainValidator

from bioecon_opt.age_structured.inputs.names import with_composed_names
from bioecon_opt.age_structured.inputs.uncertain import symmetric_root
from bioecon_opt.age_structured.model.axes import by_cell
from bioecon_opt.age_structured.model.structure import Population
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.frozen import FrozenDict
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.spec import number, under
from bioecon_opt.errors import InputError, suggest

_KEY = "recruitment_correlation"
_ROUNDING = 1e-10
_Given: TypeAlias = float | Mapping[str, Mapping[str, float]]


def _correlation(value: object, *place: str) -> float:
    with under(join_key(*place)):
        if abs(number(value)) > 1:
            raise InputError(f"must lie between -1 and 1; it is {value}.")
    return number(value)


def _read(value: object) -> _Given:
    if not isinstance(table := with_composed_names(value), Mapping):
        return _correlation(value)
    if not all(isinstance(row, Mapping) for row in table.values()):
        raise InputError("give one number, or a number for each pair of stocks, as { cod = { whiting = 0.5 } }.")
    return FrozenDict(
        {
            str(a): FrozenDict({str(b): _correlation(r, str(a), str(b)) for b, r in row.items() if r is not None})
            for a, row in table.items()
        }
    )


ByPair = Annotated[_Given, PlainValidator(_read)]


def _matrix(given: _Given, names: list[str]) -> np.ndarray:
    """NaN for a pair that is not given."""
    matrix = np.full((len(names), len(names)), np.nan if isinstance(given, Mapping) else given)
    np.fill_diagonal(matrix, 1.0)
    for first, row in given.items() if isinstance(given, Mapping) else ():
        for second, value in row.items():
            key = join_key(_KEY, first, second)
            for name in (name for name in (first, second) if name not in names):
                raise InputError(f"there is no stock '{name}'. {suggest(name, names)}", key)
            i, j = names.index(first), names.index(second)
            if not np.isnan(matrix[i, j]) and matrix[i, j] != value:
                raise InputError(f"is {value:g}, but this pair already has {matrix[i, j]:g}. Remove this key.", key)
            matrix[i, j] = matrix[j, i] = value
    return matrix


def correlated(stocks: Sequence[Population], given: _Given, notes: list[str]) -> list[Population]:
    """Each stock with its row of the matrix's symmetric root, which leaves the draws of uncorrelated stocks alone."""
    names = [stock.name for stock in stocks]
    matrix = np.nan_to_num(_matrix(given, names))
    for s, stock in enumerate(stocks):
        if not stock.nature.recruitment_noises and np.count_nonzero(matrix[s]) > 1:
            matrix[s] = matrix[:, s] = np.arange(len(stocks)) == s
            text = f"{_KEY} leaves out {stock.name}, whose recruitment has no noise."
            notes.append(doubt("unused_input", text))
    sizes = np.linalg.eigvalsh(matrix)
    if sizes[0] < -_ROUNDING:
        raise InputError(
            f"no noise can have all these correlations: their matrix is not positive semidefinite (its least "
            f"eigenvalue is {sizes[0]:.3g}). A pair that is not given counts as 0. Give such pairs a value too, or "
            f"multiply all correlations by {np.floor(100 / (1 - sizes[0])) / 100:g} or less.",
            _KEY,
        )
    root = symmetric_root(matrix)
    return [
        replace(stock, nature=replace(stock.nature, shock_weights=by_cell(row))) if np.count_nonzero(own) > 1 else stock
        for stock, row, own in zip(stocks, root, matrix, strict=True)
    ]
