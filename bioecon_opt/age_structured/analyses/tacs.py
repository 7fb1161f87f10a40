"""What the analyses that set TACs in a mixed fishery check, and warn of."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.inputs.names import BY_NAME, Name
from bioecon_opt.age_structured.management.implement import BEHAVIOURS, quota_shares
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.errors import InputError, suggest

Exempt = Annotated[
    dict[str, tuple[Name, ...]],
    BY_NAME,
    Field(description='For each fleet, the stocks whose quotas never stop its fishing, as seine = ["cod"].'),
]


def exemptions(exempt: Exempt, fleets: Sequence[str], stocks: Sequence[str]) -> np.ndarray:
    """By fleet and stock."""
    for fleet, names in exempt.items():
        for name, known in [(fleet, fleets), *((stock, stocks) for stock in names)]:
            if name not in known:
                raise InputError(f"'{name}' is unknown. {suggest(name, known)}", f"exempt.{fleet}")
    return np.array([[stock in exempt.get(fleet, ()) for stock in stocks] for fleet in fleets])


def check_shares_are_certain(fishery: Declared) -> None:
    for key in (key for key in fishery.uncertain if key.endswith(".quota_share")):
        raise InputError(f"cannot draw {key}, since a stock's shares must add up to 1. Remove it from [uncertain].")


def behaviour_of(name: str, stocks: list[str], key: str) -> str | int:
    """As `Grounds.fish` takes it."""
    if name not in (*BEHAVIOURS, *stocks):
        raise InputError(f"'{name}' is unknown. {suggest(name, [*BEHAVIOURS, *stocks])}", key)
    return name if name in BEHAVIOURS[:3] or name not in stocks else stocks.index(name)


def check_shared(structure: Structure, stock: str, key: str) -> None:
    if stock not in structure.stock_names:
        raise InputError(f"there is no such stock. {suggest(stock, structure.stock_names)}", key)
    if np.isnan(quota_shares(structure)[:, structure.stock_names.index(stock)]).all():
        raise InputError(
            "no fleet has a quota_share of this stock, so its TAC would stop nobody. Give the fleets their shares, in "
            "their catches of it.",
            key,
        )


def tac_at_f(course: Course, t: int, s: int, effort: np.ndarray) -> float:
    """The catch of the stock at the place `s` in the first run, at this effort by fleet."""
    return float(course.tried(course.structure.basis, t, effort[None])[0, s])


def unshared_catches(simulator: Simulator, with_tac: Collection[str]) -> list[Notice]:
    structure, shares = simulator.structure, quota_shares(simulator.structure)
    counts = simulator.course(simulator.calm).tried(structure.fleet_basis, 0, structure.typical[None])[0] > 0
    loose = [
        " of ".join(names)
        for names, catch, is_counted in zip(structure.catch_names, structure.catches, counts, strict=True)
        if is_counted and np.isnan(shares[catch.fleet, catch.stock]) and names[1] in with_tac
    ]
    text = f"These catches have no quota_share, so the TAC does not stop them: {', '.join(loose)}."
    return [doubt("assumption", text)] if loose else []


def unfilled_quotas(catches: Sequence[tuple[str, str]], where: str) -> list[Notice]:
    """Each of the `catches` is a fleet and a stock."""
    text = (
        f"In {where}, no effort fills the quota of {', '.join(map(' of '.join, catches))}. The fleet goes by its other "
        "quotas there, or else keeps its status quo effort."
    )
    return [doubt("no_answer", text)] if catches else []
