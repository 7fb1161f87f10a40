"""A plan as `step` mapped over the years, so that the derivatives of one year are built once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from bioecon_opt.age_structured.inputs.recruitment import RecruitmentFunction
from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.goal import evaluated, stated_quantities, total_of_fleets
from bioecon_opt.age_structured.model.horizon import sources
from bioecon_opt.age_structured.model.limits import Rows, limits_of_a_program
from bioecon_opt.age_structured.model.metiers import open_shifts, owners_of_controls, shifting_fleets, with_shifts
from bioecon_opt.age_structured.model.numbers import numbers_in, outline, with_numbers
from bioecon_opt.age_structured.model.step import State, spawned_before, step
from bioecon_opt.age_structured.model.stock_rates import Inputs
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.optimise.casadi_ops import CasadiOps
from bioecon_opt.age_structured.optimise.program import Program, Question, Row, stated_name, substituted_cells
from bioecon_opt.age_structured.pyomo.build import typical_numbers
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.notices import Notice
from bioecon_opt.core.spec import stored
from bioecon_opt.nlp import FADING, Instance, Link, Point, Solver, StagedProblem


def can_be_mapped(simulator: Simulator) -> bool:
    """A user's function may be written for Pyomo. Recruits that join a plus group are no quantity of one year."""
    stocks = simulator.structure.stocks
    has_function = any(isinstance(stock.curve, RecruitmentFunction) for stock in stocks)
    shares_a_cell = any(stock.ageing[:, stock.recruit_cells].any() for stock in stocks)
    return not (simulator.extension or has_function or (shares_a_cell and simulator.structure.goal.names("recruits")))


def _numbers_of_a_year(fishery: Structure) -> dict[str, np.ndarray]:
    return {name: number for name, number in numbers_in(fishery, True).items() if not name.endswith("_values")}


@lru_cache(maxsize=1)
def _joined_numbers(fishery: Structure) -> np.ndarray:
    """The draws of an ensemble mostly share one structure."""
    return side_by_side([*_numbers_of_a_year(fishery).values()])


class _Compiled:
    """Serves every fishery of the same outline.

    A year's entries are its efforts, its state, its shifts between metiers, its long sums, and then the outputs of
    `step`, each of which starts at its place in `entry`. The rows are the objective, the limits, the long sums, and
    last the population.
    """

    def __init__(self, calm: Conditions, limits: list[Rows], substitute: bool, solver: Solver) -> None:
        fishery = calm.structure
        stage, years = self._stage(calm, limits), len(fishery.years)
        fleets, cells = len(fishery.fleets), fishery.cell_count + len(fishery.growing)
        self._sum_entries = np.arange(fleets + cells + len(shifting_fleets(fishery)), stage[0].numel())
        first = 1 + sum(len(rows.at) for rows in limits)
        self._sum_rows = first + np.arange(years * len(self._sum_entries)).reshape(years, -1)
        self.population = first + self._sum_rows.size + np.arange(years * cells).reshape(years, cells)
        defining, sums, self._arrivals = np.zeros((3, years, stage[0].numel()), dtype=int)
        self._arrivals[:, fleets : fleets + cells] = self.population
        defining[:, fleets : fleets + cells] = self.population * (substituted_cells(fishery) & substitute)
        sums[:, self._sum_entries] = self._sum_rows
        self._links = self.links(Question(calm), limits)[0]
        self.problem = StagedProblem(stage, self._links, defining, sums, solver)
        is_explicit = all(stock.lag or not stock.curve for stock in fishery.stocks)
        self.can_sweep = defining.any() and is_explicit and not (fishery.endless and fishery.endless.is_closed)

    @cached_property
    def sweep(self) -> Callable[[np.ndarray, np.ndarray], list[np.ndarray]]:
        return self.problem.sweep(self._links, self._arrivals)

    def _stage(self, calm: Conditions, limits: list[Rows]) -> tuple[ca.SX, ca.SX, ca.SX]:
        symbols = {name: ca.SX.sym(name, n.shape[2]) for name, n in _numbers_of_a_year(calm.structure).items()}
        fishery = with_numbers(calm.structure, lambda name, _: symbols.get(name), in_pyomo=True)
        inputs = [Inputs(*(ca.SX.sym(n, v.shape[2]) for n, v in vars(given).items())) for given in calm.inputs]
        ops, effort = CasadiOps(fishery), [ca.SX.sym("effort") for _ in fishery.fleets]
        shifts = [ca.SX.sym("shift", len(metiers.names)) for metiers in fishery.shifting.values()]
        fishery, growth = with_shifts(fishery, shifts), [ca.SX.sym("growth") for _ in fishery.growing]
        state, outcome = step(fishery, State((), [[]] * len(inputs), growth), effort, inputs, ops)
        counted, goal = fishery.counted.tolist(), fishery.goal
        recruits = [
            ca.sum1(n[stock.recruit_cells.tolist()]) for n, stock in zip(ops.numbers, fishery.stocks, strict=True)
        ]
        quantities = stated_quantities(outcome, recruits, counted)
        outputs = {
            "survivors": [*state.survivors, *state.growth],
            "offspring": [spawned[-1] for spawned in state.offspring],
            "total_profit": [total_of_fleets(outcome.profit, counted)],
            "terminal_value": [outcome.terminal_value],
            "payoff": [evaluated(payoff.formula, quantities, ops) for payoff in goal.payoffs],
            "statement": [evaluated(constraint.formula, quantities, ops) for constraint in goal.constraints],
            "landings": outcome.landings,
            "charge": [
                ops.total(stock.charge * ca.vertcat(outcome.survivors[s], outcome.offspring[s]))
                for s, stock in enumerate(fishery.stocks)
                if stock.charge is not None
            ],
        }
        for rate in {"profit" if rows.quantity == "fleet_npv" else rows.quantity for rows in limits} - {"effort"}:
            outputs[rate] = outputs.get(rate) or getattr(outcome, rate)
        outputs = dict(sorted(outputs.items())) | {"sums": [total for _, total in ops.sums.values()]}
        z = ca.vertcat(*effort, *ops.numbers, *growth, *shifts, *(variable for variable, _ in ops.sums.values()))
        y = [ca.vertcat(ca.SX(0, 1), *values) for values in outputs.values()]
        starts = np.cumsum([z.numel(), *(values.numel() for values in y)]).tolist()
        self.entry = {"effort": 0, "numbers": len(effort)} | dict(zip(outputs, starts, strict=False))
        sizes = np.cumsum([0, *(total.numel() for _, total in ops.sums.values())]).tolist()
        self._sum_itself = {name: self.entry["sums"] + i for i, name in zip(sizes, ops.sums, strict=False)}
        q = ca.vertcat(*symbols.values(), *(symbol for given in inputs for symbol in vars(given).values()))
        return z, q, ca.vertcat(*y)

    def parameters(self, question: Question, limits: list[Rows]) -> np.ndarray:
        fishery, inputs = question.conditions.structure, question.conditions.inputs
        numbers = [_joined_numbers(fishery), *(v for given in inputs for v in vars(given).values())]
        return self.problem.parameters(side_by_side(numbers)[0], *self.links(question, limits))

    def links(self, question: Question, limits: list[Rows]) -> tuple[list[Link], np.ndarray]:
        """The linear part, and the constant of each row."""
        fishery, entry, constants = question.conditions.structure, self.entry, np.zeros(self.population.max() + 1)
        discount = fishery.discount[0, :, 0] if question.discount is None else question.discount
        years, goal = np.arange(len(discount)), fishery.goal
        payoffs = [(entry["payoff"] + i, np.array(payoff.at)) for i, payoff in enumerate(goal.payoffs)]
        links = [Link(0 * at, at, place, discount[at]) for place, at in payoffs or [(entry["total_profit"], years)]]
        if goal.in_money:
            links.append(Link(years[:1], years[-1:], entry["terminal_value"], discount[-1:] * fishery.later.item()))
        charged = sum(stock.charge is not None for stock in fishery.stocks)
        links += [Link(0 * years, years, entry["charge"] + i, -1.0) for i in range(charged)]
        first = 1
        for rows in limits:
            at, places = np.array(rows.at), first + np.arange(len(rows.at))
            first += len(at)
            if not rows.is_yearly:
                links.append(Link(places.repeat(len(years)), years, entry["profit"] + rows.which, discount))
                continue
            limited = entry[rows.quantity] + rows.which
            if rows.name == "final_ssb":
                # No curve takes the last SSB. Limiting the sum itself scales the row as the Pyomo route does.
                limited = self._sum_itself.get(("ssb", rows.which), limited)
            if rows.ratio is None:
                links.append(Link(places, at, limited, 1.0))
                continue
            ratio, later = rows.ratio.item(), at > 0
            which, before, weights = sources(fishery, at[later], 1)
            # A tail of one year is its own year before, and an entry can have only one weight in a row.
            terms = np.column_stack([np.append(places, places[later][which]), np.append(at, before)])
            terms, same = np.unique(terms, axis=0, return_inverse=True)
            links.append(
                Link(
                    terms[:, 0],
                    terms[:, 1],
                    limited,
                    np.bincount(same.ravel(), np.append(np.ones(len(at)), -ratio * weights)),
                )
            )
            constants[places[~later]] = 0.0 if rows.previous is None else -ratio * rows.previous.item()
        for i, place in enumerate(self._sum_entries.tolist()):
            links += [
                Link(self._sum_rows[:, i], years, place, 1.0),
                Link(self._sum_rows[:, i], years, entry["sums"] + i, -1.0),
            ]
        return links + self._population_links(question, constants), constants

    def _population_links(self, question: Question, constants: np.ndarray) -> list[Link]:
        """numbers - survivors - recruits = 0, as `Arrivals` has it. A factor on the weights is passed on as survivors
        are, and starts at 1. This fills in those rows' `constants`.
        """
        fishery, rows = question.conditions.structure, self.population
        years, cells = np.indices(rows.shape)
        links, later = [Link(rows.ravel(), years.ravel(), self.entry["numbers"] + cells.ravel(), 1.0)], years[1:, 0]
        which, before, weights = sources(fishery, later, 1)
        # A weight that is one number costs the solver nothing, so only the tail's are a link of their own.
        for chosen in (weights == 1, weights < 1):
            weight = -1.0 if (weights[chosen] == 1).all() else -weights[chosen].repeat(rows.shape[1])
            survivors = self.entry["survivors"] + cells[1:][which[chosen]].ravel()
            if chosen.any():
                links.append(
                    Link(rows[1:][which[chosen]].ravel(), before[chosen].repeat(rows.shape[1]), survivors, weight)
                )
        for s, (stock, of_stock) in enumerate(zip(fishery.stocks, fishery.by_stock(rows), strict=True)):
            constants[of_stock[0]] = -stock.numbers.ravel()
            young, factor = of_stock[1:, stock.recruit_cells], question.conditions.inputs[s].recruit_factor[0, 1:]
            factor = factor if stock.recruit_share is None else factor * stock.recruit_share[0]
            if stock.expected_recruits is not None:
                constants[young] = -factor * stock.expected_recruits[0, 1:]
                continue
            known = (later < stock.lag) & (stock.previous_ssb is not None)
            if known.any():
                constants[young[known]] = (
                    -factor[known] * np.reshape(spawned_before(stock, None, np), (-1, 1))[: known.sum()]
                )
            which, spawned, weights = sources(fishery, later[~known], stock.lag)
            spawned, factor = np.maximum(spawned, 0).repeat(young.shape[1]), factor[~known][which] * weights[:, None]
            links.append(Link(young[~known][which].ravel(), spawned, self.entry["offspring"] + s, -factor.ravel()))
        constants[rows[0, fishery.cell_count :]] = -1.0
        if question.surprise is not None:
            constants[rows] -= question.surprise
        return links


class MappedProgram(Program):
    """A program that is `kept` is not compiled again."""

    def __init__(self, simulator: Simulator, substitute: bool, kept: Kept | None) -> None:
        self._simulator, fishery, solver = simulator, simulator.structure, simulator.fishery.solver
        self._limits = self._limits_under(simulator.calm)

        def compiled() -> _Compiled:
            return _Compiled(simulator.calm, self._limits, substitute, solver)

        same = (outline(fishery), substitute, repr(stored(solver))) if kept else None
        self._compiled = kept.get(same, compiled) if kept else compiled()
        self.problem, columns = self._compiled.problem, self._compiled.problem.columns
        fleets, start = len(fishery.fleets), simulator.start
        self.effort, self.numbers = columns[:, :fleets], columns[:, fleets : fleets + start.cells.shape[2]]
        self.shifts = columns[:, fleets + start.cells.shape[2] :][:, : len(shifting_fleets(fishery))]
        self.first_effort, self.others, there = start.effort[0], {}, self.numbers >= 0
        self._x0, self._size = np.zeros(columns.max() + 1), np.ones(columns.max() + 1)
        self._x0[self.effort], self._x0[self.numbers[there]] = self.first_effort, start.cells[0][there]
        self._size[self.effort], self._size[self.shifts] = fishery.typical, fishery.typical[shifting_fleets(fishery)]
        self._size[self.numbers[there]] = typical_numbers(start)[np.nonzero(there)[1]]
        self._kinds = self.kinds(len(self._x0))
        self.base = self._instance(Question(simulator.calm), self._limits)

    def _limits_under(self, conditions: Conditions) -> list[Rows]:
        status_quo = self._simulator.status_quo_npv(conditions).reshape(-1, 1, 1, 1)
        return limits_of_a_program(conditions.structure, list(status_quo))

    def instance(self, question: Question) -> Instance:
        if question.conditions is self._simulator.calm and question.surprise is None and question.discount is None:
            return self.base
        return self._instance(question, self._limits_under(question.conditions))

    def _instance(self, question: Question, limits: list[Rows]) -> Instance:
        fishery, free = question.conditions.structure, np.full(len(self._x0), np.inf)
        lbx, ubx, (lbg, ubg) = -free, free, np.zeros((2, self._compiled.problem.places.max() + 1))
        lbx[self.effort], ubx[self.effort], first = fishery.least[0], fishery.most[0], 0
        shut = self.shifts[~open_shifts(fishery)]
        lbx[shut] = ubx[shut] = 0.0
        for rows in limits:
            places, first = slice(first, first + len(rows.at)), first + len(rows.at)
            lbg[places] = -np.inf if rows.lower is None else rows.lower.ravel()
            ubg[places] = np.inf if rows.upper is None else rows.upper.ravel()
        p = self._compiled.parameters(question, limits)
        return Instance(self._x0, p, lbx, ubx, lbg, ubg, self._size, self._kinds)

    def followed(self, x: np.ndarray, instance: Instance, question: Question) -> np.ndarray | None:
        """With the numbers that follow from the efforts in x, far sooner than by simulating. None leaves it to that."""
        if not self._compiled.can_sweep or question.surprise is not None:
            return None
        x = self._compiled.sweep(x, instance.p)[0]
        return x if (np.isfinite(x) & (x >= 0)).all() else None

    @cached_property
    def rows(self) -> list[Row]:
        found: list[Row] = []
        for rows in self._limits:
            name = stated_name(rows.name) if rows.quantity == "statement" else rows.name
            for year in self._simulator.years[list(rows.at)].tolist():
                labels = (year, *rows.owners) if rows.is_yearly else rows.owners
                found.append(Row(len(found), name, year if rows.is_yearly else np.nan, labels, name))
        return found

    def watched(self, x: np.ndarray, instance: Instance, question: Question) -> np.ndarray:
        fishery, entry = question.conditions.structure, self._compiled.entry
        values, discount = self._compiled.problem.values(x, instance), fishery.discount[0, :, 0]
        terminal = discount[-1] * fishery.later.item() * values[-1, entry["terminal_value"]]
        landings = values[0, entry["landings"] + np.arange(len(fishery.stocks))]
        return np.concatenate([[discount @ values[:, entry["total_profit"]] + terminal], landings, x[self.effort[0]]])

    def worth(self, point: Point, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        by_bound, by_constant = self.problem.sensitivities(point, instance)
        return -by_constant[self._compiled.population[:, : self._simulator.structure.cell_count]] + 0.0, by_bound[
            self.effort
        ]

    def variable_name(self, column: int) -> str:
        """Only efforts have bounds that can be eased. A shift goes by its fleet's effort."""
        fishery, (t, place) = self._simulator.structure, np.argwhere(np.hstack([self.effort, self.shifts]) == column)[0]
        k = owners_of_controls(fishery)[place]
        return f"effort[{fishery.years[t]},{fishery.fleets[k].name}]" if fishery.mixed else f"f[{fishery.years[t]}]"

    def cautions(self, point: Point) -> tuple[Notice, ...]:
        return (FADING,) if point.fading else ()
