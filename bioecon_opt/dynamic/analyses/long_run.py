"""The long run under any policy, given survival."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import key
from bioecon_opt.dynamic.analyses.any_policy import OfPolicy, share_inside
from bioecon_opt.dynamic.analyses.grids import node_charts, node_table
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.parts import Formula
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.declaration.scope import event
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.policy import held_at
from bioecon_opt.dynamic.grid.quadrature import Events

# The errors that matter, as shares of each state's mean and sd, and of the extinction rate.
_MEAN_SHARE, _SD_SHARE, _RATE_SHARE = 0.01, 0.04, 0.05


@dataclass(frozen=True)
class _Law:
    """`values` are the states and then the controls, by node."""

    weights: np.ndarray
    rate: float
    values: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self.values @ self.weights / self.weights.sum())

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt((self.values - self.mean[:, None]) ** 2 @ self.weights / self.weights.sum())

    @property
    def figures(self) -> np.ndarray:
        return np.concatenate([self.mean, self.sd, [self.rate]])


@dataclass(frozen=True)
class _Compared:
    """A law beside that of a grid with half the points. `errors` and `notable` follow `_Law.figures`."""

    law: _Law
    coarse: _Law
    notable: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        return abs(self.law.figures - self.coarse.figures)

    @property
    def shortfall(self) -> float:
        # A rate that is the grid's own making vanishes on no grid, so the moments alone decide.
        return float((self.errors / (self.notable / 2))[:-1].max())


class LongRun(OfPolicy):
    """The long-run distribution of the states among the paths that have not collapsed, and the rate at which paths
    collapse (the extinction rate).
    """

    collapse: Formula | None = key(
        None,
        'The condition that counts as a collapse, as a comparison in the states such as "x < 100". Default: a stock '
        "is at zero.",
    )

    def _fine(self) -> bool:
        return True

    def check(self, model: Declaration) -> None:
        event(system_of(model).scope.expression(self.collapse or 0, "collapse", system_of(model).states), "collapse")
        super().check(model)

    def _law(self, system: System, grid: Grid, policy: Policy, events: Events) -> _Law:
        (chain, u), x = self.chain_on(system, grid, policy, events), grid.everywhere()[1]
        gone = share_inside(system, grid, events.tests[0], 1) > 0
        return _Law(*chain.long_run(chain.grid.around(system.initial), ~gone), np.vstack([x, u]))

    def _compared(self, system: System, grid: Grid, policy: Policy, events: Events) -> _Compared:
        law = self._law(system, grid, policy, events)
        coarse = self._law(system, grid.coarser(), policy, events) if self.check_grid else law
        # A control may jump at the very state where the law gathers, so only the states' moments are judged.
        size = np.maximum(abs(law.mean), law.sd)
        size[: len(system.states)] = np.maximum(size[: len(system.states)], 1e-3 * system.state_size)
        size[len(system.states) :] = np.inf
        rate = max(_RATE_SHARE * law.rate, 1e-6 * system.pace)
        return _Compared(
            law, coarse, np.concatenate([_MEAN_SHARE * size, _SD_SHARE * np.maximum(law.sd, 0.02 * size), [rate]])
        )

    def _errors(
        self, system: System, grid: Grid, policy: Policy, events: Events, found: _Compared
    ) -> tuple[dict[str, Any], list[Notice]]:
        names, errors, warnings = [*system.states, *system.controls], found.errors, []
        labels = [f"the long-run {moment} of {name}" for moment in ("mean", "sd") for name in names]
        warnings += [
            doubt("accuracy", f"The grid is coarse: {labels[i]} may be off by {errors[i]:.2g}. Use more points.")
            for i in np.flatnonzero(errors[:-1] > found.notable[:-1])
        ]
        if errors[-1] > found.notable[-1]:
            warnings.append(
                doubt(
                    "accuracy",
                    f"The extinction rate depends on the grid: {found.law.rate:.2g} here, {found.coarse.rate:.2g} on "
                    "half the grid's points. Define collapse as a stock below a threshold, or use more points.",
                )
            )
        if other := self._other_rule(system):
            gaps = abs(other._law(system, grid.coarser(), policy, events).figures - found.coarse.figures)
            errors, labels = errors + gaps, [*labels, "the extinction rate"]
            warnings += [
                doubt(
                    "accuracy",
                    f"Quadrature over the shocks is coarse: {labels[i]} may be off by {gaps[i]:.2g}. Raise "
                    "shock_points.",
                )
                for i in np.flatnonzero(gaps > found.notable)
            ]
        means, sds = (dict(zip(names, part, strict=True)) for part in np.split(errors[:-1], 2))
        return {"mean_error": means, "sd_error": sds, "extinction_rate_error": errors[-1]}, warnings

    def run(self, model: Declaration, run: Run) -> Record:
        system, (policy, warnings) = system_of(model), self._policy(model, run)
        policy = held_at(policy, np.inf)
        settings, names = self.like_feedback(model, run), [*system.states, *system.controls]
        events = Events([system.extinction if self.collapse is None else system.of_states(self.collapse, "collapse")])
        grid, found = settings.refined(
            system,
            settings.first_grid(system, policy),
            lambda level: settings._compared(system, level, policy, events),
            lambda level, found: found.law.weights,
        )
        law, values = found.law.weights, found.law.values
        warnings += settings.correlation_warnings(system, grid, values[len(system.states) :], lambda: law / law.sum())

        def moments(weights: np.ndarray, values: np.ndarray) -> dict[str, Any]:
            part = _Law(weights, 0.0, values)
            return {"mean": dict(zip(names, part.mean, strict=True)), "sd": dict(zip(names, part.sd, strict=True))}

        summary: dict[str, Any] = moments(law, values) | {"extinction_rate": found.law.rate}
        if system.seasonal:
            parts = zip(system.stages, np.split(law, grid.phases), np.split(values, grid.phases, axis=1), strict=True)
            summary["seasons"] = {stage.name: moments(*part) for stage, *part in parts}
        cube = law.reshape(grid.phases, *grid.shape).mean(axis=0)
        at_edge = {}
        for i, name in enumerate(system.states):
            if i in system.listed:
                continue
            marginal = np.moveaxis(cube, i, 0).reshape(grid.shape[i], -1).sum(axis=1)
            at_edge[name] = marginal[-1] + marginal[0] * (system.lower[i] != 0)
            # Against the share that an even spread would put there.
            if (
                at_edge[name] > min(0.01, 0.2 * np.diff(grid.axes[i].nodes)[-1] / np.ptp(grid.axes[i].nodes))
                or marginal[-1] > 0.2 * marginal.max()
            ):
                warnings.append(
                    doubt(
                        "bound",
                        f"The grid's edge shapes the long run: {name} is at an end of its range {at_edge[name]:.2%} of "
                        "the time. Widen its range.",
                    )
                )
        summary["evidence"] = {"share_at_edge": at_edge}
        if self.check_grid:
            errors, remarks = settings._errors(system, grid, policy, events, found)
            summary["evidence"] |= errors
            warnings += remarks
        cells = [np.ones(len(axis.nodes)) if axis.listed else np.gradient(axis.nodes) for axis in grid.axes]
        widths = np.prod(np.meshgrid(*cells, indexing="ij"), axis=0).ravel()
        columns = {"probability": law, "density": law / np.tile(widths, grid.phases)}
        columns |= system.by_control(values[len(system.states) :])
        return Record(
            summary={"long_run": summary},
            tables={"long_run": node_table(system, grid, columns)},
            warnings=tuple(warnings),
            charts=tuple(node_charts(system, grid, "long_run", "The long run, given survival", ("density",))),
        )
