"""Where an answer lies outside the range of SSB on record, or of the demand curve."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.format import listed
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.errors import spans

_MARGIN = 0.02
_FAR, _FAR_ON_A_PLATEAU = 3.0, 10.0


def on_record(stock: StockArrays) -> tuple[float, float] | None:
    """The least and the most SSB in the stock's history."""
    known = [ssb for ssb in stock.stock.history.ssb if ssb > 0] if stock.stock.history else []
    return (min(known), max(known)) if known else None


def most_supported(stock: StockArrays) -> float:
    """Above this SSB, an equilibrium of a fitted curve rests on nothing but extrapolation."""
    if (fit := stock.recruitment.fit) is None or (record := on_record(stock)) is None:
        return np.inf
    curve, highest = fit.recruitment.curve, record[1]
    level = curve(_FAR_ON_A_PLATEAU * highest, np) <= 1.5 * np.max(curve(np.linspace(0, highest, 101), np))
    return highest * (_FAR_ON_A_PLATEAU if fit.levels_off and level else _FAR)


class Range:
    """The mean SSB and the highest landings of some paths, gathered a batch at a time."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._runs = simulator, 0
        # The last years that stand for an infinite horizon weigh nothing, and a plan may strip the stock in them.
        self._years = simulator.years[: max(len(simulator.structure.shown), len(simulator.years) // 2)]
        self._ssb, self._unsold = np.zeros((2, len(self._years), len(simulator.stocks)))

    def add(self, paths: Paths) -> Range:
        ssb, response = (paths[name][:, : len(self._years)] for name in ("ssb", "price_response"))
        self._ssb, self._runs = self._ssb + ssb.sum(axis=0), self._runs + len(ssb)
        self._unsold = self._unsold + (response < 0).any(axis=0)
        return self

    def warnings(self, subject: str) -> list[Notice]:
        """The first year's SSB is the assessment's own."""
        found, years = [], self._years
        for s, (name, stock) in enumerate(self._simulator.stocks.items()):
            ssb, unsold = self._ssb[1:, s] / self._runs, years[self._unsold[:, s] > 0]
            said = _beyond_the_record(stock, ssb, subject)
            if len(unsold):
                said.append(negative_price(self._simulator.structure, s, f"{subject} lands more in {spans(unsold)}"))
            found += prefixed(name, said + low_ssb_warnings(stock, ssb, subject, years[1:])) if name else said
        return found


def range_warnings(simulator: Simulator, paths: Paths, subject: str) -> list[Notice]:
    return Range(simulator).add(paths).warnings(subject)


def negative_price(structure: Structure, s: int, where: str) -> Notice:
    market = structure.stocks[s].market
    assert market is not None
    text = (
        f"Linear demand brings the price to 0 at landings of {market.saturation:,.6g}. {where}, so the price and "
        "the revenue are negative there. Raise reference_landings, lower price_flexibility, or use demand = "
        '"isoelastic".'
    )
    return doubt("extrapolation", text)


def negative_price_warnings(structure: Structure, rows: Iterable[tuple[str, Paths]], what: str) -> list[Notice]:
    """For the named `rows` of a table, which are not looked at unless some demand is linear."""
    if not any(stock.market and stock.market.linear for stock in structure.stocks):
        return []
    found, unsold = [], [(name, paths["price_response"] < 0) for name, paths in rows]
    for s, stock in enumerate(structure.stock_names):
        if names := [name for name, where in unsold if where[..., s].any()]:
            warning = negative_price(structure, s, f"More is landed {what} {listed(names)}")
            found += prefixed(stock, [warning]) if stock else [warning]
    return found


def _beyond_the_record(stock: StockArrays, ssb: np.ndarray, subject: str) -> list[Notice]:
    if (record := on_record(stock)) is None:
        return []
    (low, high), years, unit, found = record, stock.years[1 : 1 + len(ssb)], stock.ssb_unit, []
    if (above := ssb > (1 + _MARGIN) * high).any():
        found.append(
            f"{subject} takes SSB above the highest on record ({high:,.0f} {unit}) in {spans(years[above])}, up to "
            f"{ssb.max() / high:.3g} times it. Recruitment and growth there are extrapolated."
        )
    if (below := ssb < (1 - _MARGIN) * low).any():
        found.append(
            f"{subject} takes SSB below the lowest on record ({low:,.0f} {unit}) in {spans(years[below])}, down to "
            f"{ssb.min() / low:.2g} times it. Recruitment there is extrapolated."
        )
    return [doubt("extrapolation", text) for text in found]


def low_ssb_warnings(
    stock: StockArrays, ssb: np.ndarray, subject: str, years: np.ndarray | None = None
) -> list[Notice]:
    """For a stock of a mixed fishery, whose fleets may fish it down for the sake of the others."""
    from_ssb = stock.recruitment.curve.from_ssb
    if blim := getattr(stock.stock, "blim", None):
        low, what = blim, "blim"
    elif from_ssb:
        return []
    elif record := on_record(stock):
        low, what = record[0], "the lowest on record"
    else:
        low, what = stock.numbers @ stock.spawning_weight[0] / 2, "half of the first year's"
    if not (below := ssb < (1 - 1e-6) * low).any():
        return []
    when = "" if years is None else f" in {spans(years[below])}"
    text = f"{subject} takes SSB below {what} ({low:,.6g} {stock.ssb_unit}){when}, down to {ssb.min():,.4g}."
    if not from_ssb:
        text += " Its recruitment does not depend on SSB, so the model hides any collapse."
    return [doubt("extrapolation", text)]
