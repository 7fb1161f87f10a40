"""From a question to an instance of the program: what is decided is held, and idle limits are lifted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bioecon_opt.age_structured.model.limits import SHARE_ROWS
from bioecon_opt.age_structured.model.metiers import shifting_fleets, shifts_to
from bioecon_opt.age_structured.optimise.program import Program, Question, is_a_limit
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.nlp import Instance


def posed(simulator: Simulator, program: Program, question: Question) -> Instance:
    instance, has_shifts = program.instance(question), bool(simulator.structure.shifting)
    if question.past is None and question.player is None and question.future is None and not has_shifts:
        return instance
    bounds = _Bounds(simulator, program, instance)
    if question.past is not None:
        bounds.close_the_past(question, question.past)
    if question.future is not None:
        bounds.hold_the_future(question.future)
    if question.player is not None and question.rivals is not None:
        bounds.hold_the_rivals(question.player, question.rivals)
    bounds.keep_resting(question)
    return bounds.instance


class _Bounds:
    """Changes those of its own copy of the `instance`."""

    def __init__(self, simulator: Simulator, program: Program, instance: Instance) -> None:
        self._simulator, self._structure, self._program = simulator, simulator.structure, program
        self.instance = replace(instance, **{n: getattr(instance, n).copy() for n in ("lbx", "ubx", "lbg", "ubg")})

    def _hold(self, columns: np.ndarray, where: np.ndarray, values: np.ndarray | float) -> None:
        held = where & (columns >= 0)
        self.instance.lbx[columns[held]] = self.instance.ubx[columns[held]] = np.broadcast_to(values, held.shape)[held]

    def _lift(self, rows: list[int]) -> None:
        self.instance.lbg[rows], self.instance.ubg[rows] = -np.inf, np.inf

    def close_the_past(self, question: Question, past: np.ndarray) -> None:
        """Holds what is decided, and lifts each limit that is then past mending."""
        program, instance, t, years = self._program, self.instance, len(past), self._structure.years
        is_over = np.arange(len(years))[:, None] < t
        self._hold(program.effort, is_over, np.vstack([past, program.first_effort[t:]]))
        self._hold(program.shifts, is_over, 0.0)
        for name in question.held.keys() & program.others.keys():
            instance.lbx[program.others[name][0]] = instance.ubx[program.others[name][0]] = question.held[name]
        known = program.numbers[: t + 1][program.numbers[: t + 1] >= 0]
        instance.lbx[known], instance.ubx[known] = -np.inf, np.inf
        movable = instance.free
        # The first year's numbers may yet be chosen.
        movable[known] = t == 0 and any(".numbers" in key for key in self._simulator.fishery.choose)
        moved, now = program.problem.moved_by(program.base, movable), years[0] + t
        # A bound that is chosen is a constraint, and gives way in the fixed years as any bound does.
        chosen = [row.place for row in program.rows if row.name.startswith("chosen_limits") and row.year < now]
        self._lift([*chosen, *(row.place for row in program.rows if not moved[row.place])])
        if question.shift and (limit := question.conditions.structure.fleets[0].f_change):
            ratios = {"f_change_up": 1 + limit.share.item(), "f_change_down": 1 - limit.share.item(), "f_change": 1.0}
            for row in program.rows:
                if row.name in ratios and row.year == now:
                    instance.lbg[row.place] += question.shift * ratios[row.name]
                    instance.ubg[row.place] += question.shift * ratios[row.name]

    def hold_the_future(self, future: np.ndarray) -> None:
        program, years = self._program, self._structure.years
        free = len(years) - len(future)
        held = (np.arange(len(years)) >= free)[:, None] & ~self._structure.fixed
        self._hold(program.effort, held, np.vstack([program.first_effort[:free], future]))
        late = [row for row in program.rows if row.year >= years[free]]
        self._lift([row.place for row in late if is_a_limit(row.name) or row.full_name.startswith("constraints.")])

    def hold_the_rivals(self, player: int, controls: np.ndarray) -> None:
        program, structure = self._program, self._structure
        effort, metiers = np.split(controls, [len(structure.fleets)], axis=1)
        self._hold(program.effort, np.arange(len(structure.fleets)) != player, effort)
        self._hold(program.shifts, shifting_fleets(structure) != player, shifts_to(structure, metiers, effort))
        # The limits of the others are not the player's concern.
        names, own = set(structure.fleet_names), structure.fleets[player].name
        self._lift([row.place for row in program.rows if names & {*row.labels} and own not in row.labels])

    def keep_resting(self, question: Question) -> None:
        """No limit on change lets effort rise from 0, and a fleet at rest has no effort to shift. The rows that say so
        leave the solver no room, and a tail would slip through them. So such effort is held at 0.
        """
        program, structure = self._program, self._structure
        rests, may_rest = program.effort_at(self.instance.ubx) <= 0, program.effort_at(self.instance.lbx) <= 0
        if not (self._simulator.extension or question.shift):
            limits = [fleet.f_change for fleet in structure.fleets]
            was_idle = [bool(limit and limit.previous is not None and not limit.previous.any()) for limit in limits]
            has_stopped = np.logical_or.accumulate(rests) | was_idle
            rests |= has_stopped & may_rest & [limit is not None for limit in limits]
            self._hold(program.effort, rests & may_rest, 0.0)
        if structure.shifting:
            self._hold(program.shifts, rests[:, shifting_fleets(structure)], 0.0)
            idle = {(structure.years[t], structure.fleets[k].name) for t, k in np.argwhere(rests)}
            self._lift([row.place for row in program.rows if row.name in SHARE_ROWS and row.labels[:2] in idle])
