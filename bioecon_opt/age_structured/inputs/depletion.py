"""The numbers that start a plan, for a stock that gives its depletion in their place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from bioecon_opt.age_structured.inputs.declared import Assembled, Declared, structure_of
from bioecon_opt.age_structured.model.axes import by_cell
from bioecon_opt.age_structured.model.draws import without_noise
from bioecon_opt.age_structured.model.equilibrium import Equilibrium, of_one_stock
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.entries import part_at, with_entry
from bioecon_opt.core.spec import unchecked
from bioecon_opt.errors import InputError

_HIGHEST_F = 50.0
# An equilibrium is sought far above and below the numbers that it is given.
_MIDDLING_NUMBERS = 1e6


def remember_the_past(copy: Declared, fishery: Declared, keys: list[str]) -> None:
    """These `keys` of [choose] differ in the `copy`. What is chosen today cannot change how the stock came to be as it
    is, so the start keeps to the values that were declared.
    """
    past = {key: part_at(fishery, key) for key in keys if not key.endswith(".depletion")}
    copy.__dict__["_past"] = past | fishery.__dict__.get("_past", {})


def started(fishery: Declared, parts: Assembled) -> Assembled:
    """With the numbers of each stock that has a depletion."""
    structure, stocks = parts.structure, list(parts.structure.stocks)
    if all(arrays.stock.depletion is None for arrays in parts.stocks.values()):
        return parts
    earlier = _as_in_the_past(fishery)
    for s, (name, arrays) in enumerate(parts.stocks.items()):
        if (depletion := arrays.stock.depletion) is not None:
            key = join_key("stocks", name, "depletion") if name else "stock.depletion"
            numbers = structure_of(earlier).stocks[s].numbers if earlier else _at_rest(structure, s, depletion, key)
            arrays.numbers = numbers.reshape(-1, len(arrays.ages)).sum(axis=0)
            stocks[s] = replace(stocks[s], numbers=by_cell(numbers), schooling=arrays.schooling())
    return replace(parts, structure=replace(structure, stocks=tuple(stocks)))


def _as_in_the_past(fishery: Declared) -> Declared | None:
    if not (past := fishery.__dict__.get("_past")):
        return None
    copy = unchecked(fishery, {})
    for key, value in past.items():
        copy = with_entry(copy, key, value)
    for derived in ("_assembled", "_past"):
        copy.__dict__.pop(derived, None)
    return copy


def _at_rest(structure: Structure, s: int, depletion: float, key: str) -> np.ndarray:
    """Under the first year's biology, and a multiple of the status quo efforts that is this stock's own."""
    if s in structure.growing or any(prey == s for _, prey in structure.food_web):
        raise InputError(
            "is not for a stock that is eaten or whose growth responds, since its rest depends on more than its own "
            "fishing. Give numbers in its place, such as those of a long simulation's last year.",
            key,
        )
    stocks = list(structure.stocks)
    stocks[s] = stock = replace(stocks[s], numbers=stocks[s].numbers + _MIDDLING_NUMBERS, schooling=None)
    calm = without_noise(replace(structure, stocks=tuple(stocks)))
    efforts = structure.status_quo[0, 0] if structure.mixed else None
    rest = Equilibrium(of_one_stock(calm, s, stock.natural_mortality[0, 0]), 0, efforts)
    unfished = rest.recruits(0.0) * rest.cohort(0.0)[1]
    if not 0 < unfished < np.inf:
        raise InputError(
            f"is a share of the unfished SSB, which is {'without limit' if unfished else '0'}. Check maturity, the "
            "recruitment curve and its units.",
            key,
        )
    # The curve gives the recruits, so only the SSB per recruit is sought. That holds on a hockey stick's slope too.
    recruits = float(np.ravel(rest.recruits_from(np.array(depletion * unfished)))[0])

    def excess(f: float) -> float:
        return recruits * rest.cohort(f)[1] / unfished - depletion

    if abs(excess(0.0)) < 1e-12:
        return recruits * rest.cohort(0.0)[0]
    if not excess(0.0) > 0 > excess(highest := _HIGHEST_F / rest.strongest):
        pattern = "multiple of the status quo effort" if structure.mixed else "constant f"
        raise InputError(
            f"no {pattern} holds the SSB at {depletion:g} of the unfished, as where too many fish spawn before they "
            "can be caught. Raise it, or give numbers in its place.",
            key,
        )
    return recruits * rest.cohort(brentq(excess, 0.0, highest, xtol=1e-17 * highest))[0]
