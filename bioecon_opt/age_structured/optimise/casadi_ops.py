"""What lets `step` run on CasADi's symbols."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.step import Arrivals
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.nlp import LEAST_SAVED_ENTRIES, LEAST_TERMS


class CasadiOps:
    """Numbers by cell are columns. The year's `numbers` are variables, and so is each long sum in `sums`."""

    exp, sqrt = staticmethod(ca.exp), staticmethod(ca.sqrt)

    def __init__(self, fishery: Structure) -> None:
        self.numbers = [ca.SX.sym("numbers", len(stock.cells)) for stock in fishery.stocks]
        self.sums: dict[tuple[str, int], tuple[ca.SX, ca.SX]] = {}
        # Inside a curve, a sum would join all its terms in the Hessian.
        curved = [
            (rate, s)
            for s, stock in enumerate(fishery.stocks)
            for rate, curve in [("ssb", stock.curve), ("landings", stock.market)]
            if curve
        ]
        curved += [("biomass", s) for s in sorted(fishery.acting_by_biomass)]
        curved += [("ssb", s) for stock in fishery.stocks for s in stock.growth_response or ()]
        curved += [("predator_ssb", s) for stock in fishery.stocks for s in stock.predation or ()]
        terms = {(rate, s): len(fishery.stocks[s].cells) for rate, s in curved}
        long = [name for name, count in terms.items() if count >= LEAST_TERMS]
        saved = len(fishery.years) * sum(terms[name] ** 2 for name in long)
        self._lifted = long if saved >= LEAST_SAVED_ENTRIES else []
        # A diet joins all the ages of its stocks, but need not join all their areas.
        fed = {s for p, stock in enumerate(fishery.stocks) if stock.diet for s in (p, *stock.diet.prey)}
        self._lifted += [("numbers_at_age", s) for s in sorted(fed) if fishery.stocks[s].areas]

    def total(self, by_cell: Numbers) -> Numbers:
        return ca.sum1(by_cell)

    def only(self, cells: np.ndarray, by_cell: Numbers) -> Numbers:
        return by_cell * ca.DM((1.0 * cells).tolist())

    def moved(self, by_cell: Numbers, moves: np.ndarray) -> Numbers:
        sources, cells = (places.tolist() for places in np.nonzero(moves))
        return ca.densify(ca.mtimes(ca.DM(ca.Sparsity.triplet(*moves.T.shape, cells, sources), 1), by_cell))

    def picked(self, values: Numbers, places: Places) -> Numbers:
        return ca.vec(ca.densify(ca.SX(values)).nz[places.index.tolist()])

    def summed(self, by_entry: Numbers, places: Places) -> Numbers:
        entries = len(places.index)
        pattern = ca.Sparsity(places.size, entries, list(range(entries + 1)), places.index.tolist())
        return ca.densify(ca.mtimes(ca.DM(pattern, 1), by_entry))

    def joined(self, parts: Sequence[Numbers]) -> Numbers:
        return ca.vertcat(*parts)

    def applied(self, operation: int, *arguments: Numbers) -> Numbers:
        return (ca.SX.unary if len(arguments) == 1 else ca.SX.binary)(operation, *map(ca.SX, arguments))

    def named(self, rate: str, values: list[Numbers]) -> list[Numbers]:
        for s in (s for name, s in self._lifted if name == rate):
            self.sums[rate, s] = ca.SX.sym(rate, values[s].numel()), values[s]
            values[s] = self.sums[rate, s][0]
        return values

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        """The equations that make these the numbers that arrive are linear, and lie between the years."""
        return outcome_of(self.numbers)
