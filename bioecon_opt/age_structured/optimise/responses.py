"""One fleet's best plan against the given efforts of all the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, single, yearly
from bioecon_opt.age_structured.model.metiers import owners_of_controls, with_shares_of
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.structure import Catch, Fleet, Structure
from bioecon_opt.age_structured.optimise.mapped_program import can_be_mapped
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser, Optimum
from bioecon_opt.core.kept import Kept


def against_the_rest(fishery: Structure, k: int, controls: np.ndarray) -> Structure:
    """The fleet at the place `k`, and one held fleet that kills and lands what the others do under these `controls`."""
    effort, metiers = np.split(controls[None], [len(fishery.fleets)], axis=2)
    fishing, catches = (
        with_shares_of(fishery, metiers),
        [replace(fishery.catches[c], fleet=0) for c in fishery.catches_by[k]],
    )
    for of_stock in fishery.catches_of:
        if others := [fishery.catches[c] for c in of_stock if fishery.catches[c].fleet != k]:
            catches.append(_pooled(others, [_exerted(fishing, catch, effort) for catch in others]))
    ones, every_year = yearly(np.ones(len(controls))), tuple(range(len(controls)))
    rest = Fleet("the others", 1.0, ones, ones, every_year, False, 0 * ones, 0 * ones, counted=False)
    # The terminal value belongs to no fleet.
    return replace(fishery, later=single(0.0), endless=None, fleets=(fishery.fleets[k], rest), catches=tuple(catches))


def _exerted(fishery: Structure, catch: Catch, effort: np.ndarray) -> np.ndarray:
    own, metiers = effort[..., [catch.fleet]], fishery.fleets[catch.fleet].metiers
    return np.asarray(NUMPY.picked(metiers.shares * own, catch.metiers) if metiers and catch.metiers else own)


def _pooled(catches: list[Catch], exerted: list[np.ndarray]) -> Catch:
    """Of one stock, as the second fleet's at an effort of 1."""

    def total(by_catch: list[np.ndarray]) -> np.ndarray:
        pairs = zip(by_catch, catches, strict=True)
        return np.asarray(sum(NUMPY.summed(part, catch.places) if catch.places else part for part, catch in pairs))

    def mean(values: list[Numbers | None], weights: list[np.ndarray]) -> Numbers | None:
        if all(value is None for value in values):
            return None
        weighted = [weight * (1 if value is None else value) for value, weight in zip(values, weights, strict=True)]
        return total(weighted) / np.where(total(weights) > 0, total(weights), 1.0)

    killed = [catch.selectivity * effort for catch, effort in zip(catches, exerted, strict=True)]
    landed = [f * catch.landed_share for f, catch in zip(killed, catches, strict=True)]
    discarded = [f - part for f, part in zip(killed, landed, strict=True)]
    return Catch(
        stock=catches[0].stock,
        fleet=1,
        selectivity=total(killed),
        landed_share=mean([catch.landed_share for catch in catches], killed),
        price=0 * total(killed)[:, :1],
        landing_factor=mean([catch.landing_factor for catch in catches], landed),
        discard_factor=mean([catch.discard_factor for catch in catches], discarded),
    )


class Responses:
    """Where the user's own equations may name any fleet, a response is sought in the whole fishery. Otherwise the
    others are pooled, so that it takes no longer with many fleets than with two.
    """

    def __init__(self, whole: Optimiser) -> None:
        simulator = whole.simulator
        self._pools = can_be_mapped(simulator) and not simulator.structure.goal.constraints
        self._whole = whole if self._pools or simulator.extension else Optimiser(simulator.in_pyomo())
        self._of_fleet, self._kept = dict[int, Optimiser](), Kept(len(simulator.structure.fleets))

    def best(self, k: int, controls: np.ndarray, starts: int) -> tuple[Optimum, np.ndarray]:
        """With the fleet's own controls by year. Its present plan is the first start."""
        simulator, usual = self._whole.simulator, self._whole.usual_starts(starts)[1:]
        own, held = owners_of_controls(simulator.structure) == k, np.ones(len(controls))
        if not self._pools:
            best = self._whole.solve(Question(simulator.calm, player=k, rivals=controls), [controls, *usual])
            return best, best.controls[:, own]
        structure = against_the_rest(simulator.structure, k, controls)
        if k not in self._of_fleet:
            self._of_fleet[k] = Optimiser(simulator.with_structure(structure), 1, self._kept)
        tried = [np.insert(start, 1, held, axis=1) for start in (controls[:, own], *(start[:, [k]] for start in usual))]
        best = self._of_fleet[k].solve(Question(replace(simulator.calm, structure=structure)), tried)
        return best, np.delete(best.controls, 1, axis=1)
