"""Each stock's yield at rest against one stock's f, where stocks eat each other or compete for food."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.management.long_run import LongRun
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.format import listed
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.record import Chart, Record

_TABLE = "reference_points_yields"
_GRID = np.concatenate([np.linspace(0, 0.2, 21), np.linspace(0.225, 1, 32), np.linspace(1.1, 3, 20)])
_YEARS, _KEPT_YEARS, _REFINEMENTS, _FINE_POINTS = 300, 24, 2, 21
_SETTLED = 1e-3  # a share of the stock's most SSB


def _linked(structure: Structure) -> list[int]:
    """The places of the stocks that act on another, or that another acts on."""
    links = [
        *structure.food_web,
        *((s, o) for s in structure.growing for o in structure.stocks[s].growth_response or ()),
    ]
    return sorted({s for link in links for s in link})


class _Rests:
    """Under the last year's inputs. The stock at the place `s` has another f, and the others keep their F."""

    def __init__(self, simulator: Simulator, s: int, present_f: float) -> None:
        self._simulator, self._s, self._present_f = simulator, s, present_f

    def at(self, f: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By f and stock: the landings, the SSB, and how far the SSB still swings."""
        structure, factor = self._simulator.structure, (f / self._present_f)[:, None, None]
        catches = [
            replace(c, selectivity=c.selectivity * factor) if c.stock == self._s else c for c in structure.catches
        ]
        years = _YEARS + 4 * max(len(set(stock.ages)) for stock in structure.stocks)
        scaled, last = replace(structure, catches=tuple(catches)), len(structure.years) - 1
        course = LongRun(self._simulator, scaled, last, years, None, range(len(f))).course()
        effort, kept = np.tile(structure.status_quo[0, -1], (len(f), 1)), []
        with np.errstate(all="ignore"):
            for t in range(years):
                kept += [course.rates(["landings", "ssb"], t, effort)] if t >= years - _KEPT_YEARS else []
                course.advance(t, effort)
        landings, ssb = np.stack(kept, axis=1)
        return landings.mean(axis=0), ssb.mean(axis=0), np.ptp(ssb, axis=0)

    def peak(self, f: np.ndarray, landings: np.ndarray) -> dict[str, float | None]:
        """Of the stock's own `landings` at these f. There is none if they still rise at the last."""
        if landings.argmax() == len(f) - 1 or not landings.any():
            return dict.fromkeys(("f", "landings", "ssb"))
        for _ in range(_REFINEMENTS):
            best = int(landings.argmax())
            f = np.linspace(f[max(best - 1, 0)], f[min(best + 1, len(f) - 1)], _FINE_POINTS)
            landings, ssb, _ = (values[:, self._s] for values in self.at(f))
        best = int(landings.argmax())
        return {"f": f[best], "landings": landings[best], "ssb": ssb[best]}


def cross_yields(simulator: Simulator) -> Record:
    """With each stock's own MSY while the others are held."""
    structure, stock_f = simulator.structure, StockF(simulator)
    present, names, linked = stock_f.of(structure.status_quo)[0, -1], structure.stock_names, _linked(structure)
    peaks, tables, swinging = {}, [], []
    for s in (s for s in linked if present[s] > 0):
        rests = _Rests(simulator, s, present[s])
        landings, ssb, swings = rests.at(_GRID)
        peak = rests.peak(_GRID, landings[:, s])
        peaks[names[s]] = peak | {"status_quo_f": present[s]}
        shown = max(3 * (peak["f"] or np.inf), 1.2 * present[s]) >= _GRID
        # A stock on the brink of collapse takes for ever to go, and is no swing.
        moves = (swings > _SETTLED * ssb.max(axis=0)) & (ssb > 0.05 * ssb.max(axis=0))
        swinging += [names[s]] if moves[shown][:, linked].any() else []
        for other in linked:
            columns = {"f": _GRID, "stock": names[other], "landings": landings[:, other], "ssb": ssb[:, other]}
            tables.append(pd.DataFrame({"fished": names[s], **columns})[shown])
    if not peaks:
        return Record()
    charts = [
        Chart(
            f"{_TABLE}_{i}",
            f"Yield at rest against the f of {name}",
            _TABLE,
            "f",
            ("landings",),
            where={"fished": name},
            panels="stock",
        )
        for i, name in enumerate(peaks, 1)
    ]
    own = pd.DataFrame([{"stock": name, **peak} for name, peak in peaks.items()]).astype(dict.fromkeys(peak, float))
    found = {"reference_points_stock_msy": own, _TABLE: pd.concat(tables, ignore_index=True)}
    warnings = [*_notices(peaks, swinging), *stock_f.remarks(peaks)]
    return Record({"stock_msy": peaks}, found, tuple(warnings), tuple(charts))


def _notices(peaks: dict[str, dict[str, float | None]], swinging: list[str]) -> list[Notice]:
    text = (
        "A stock's own MSY (stock_msy) depends on how the others are fished. For it, and for the yields against a "
        "stock's f, every other stock is held at its status quo F, and no limit applies."
    )
    found = [remark("assumption", text)]
    if rising := [name for name, peak in peaks.items() if peak["f"] is None]:
        text = f"The yield of {listed(rising)} has no peak for f up to {_GRID[-1]:g}, so there is no MSY of its own."
        found.append(doubt("no_answer", text))
    if swinging:
        text = (
            f"At some f of {listed(swinging)}, the stocks had not come to rest after {_YEARS} years. Yields there are "
            f"means of the last {_KEPT_YEARS} years."
        )
        found.append(doubt("accuracy", text))
    return found
