"""One year of a `Procedure` with a trained rule, in CasADi, so that its outcome has derivatives.

It only guides the training. The procedure itself gives every figure that is reported.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import casadi as ca
import numpy as np

from bioecon_opt.age_structured.management.errors import Future
from bioecon_opt.age_structured.management.implement import HIGHEST_PARTIAL_F, counts_in_quota, highest_f, quota_shares
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.symbols import Arrays, GivenNumbers, Symbols, arrays_of, column, outcome_of
from bioecon_opt.age_structured.management.trained_rule import UNKNOWN, RuleInForce
from bioecon_opt.age_structured.model.axes import by_cell, side_by_side, single
from bioecon_opt.age_structured.model.goal import evaluated, stated_quantities, total_of_fleets
from bioecon_opt.age_structured.model.metiers import f_per_effort, shut_fleets
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.step import Arrivals, State, step
from bioecon_opt.age_structured.model.stock_rates import Inputs, offspring_of
from bioecon_opt.age_structured.model.structure import Structure

Year = tuple[Structure, list[Inputs]]
Watched = tuple[str, int]
"""A rate of `Outcome`, or "statement", with the place of its stock, fleet, catch or statement."""
_LONE_ROUNDS, _SHARED_ROUNDS, _IMPLICIT_ROUNDS = 3, 4, 4


@dataclass(frozen=True)
class Memory:
    """What a year leaves to the next: the fish, the quotas and efforts that limits count from, and the decisions that
    are already made for the years to come.
    """

    state: State
    catch: Sequence[ca.SX]
    effort: Sequence[ca.SX]
    decided: Sequence[Sequence[ca.SX]]

    def joined(self) -> ca.SX:
        lists = [self.state.survivors, *self.state.offspring, self.state.growth, self.catch, self.effort, *self.decided]
        return column([entry for entries in lists for entry in entries])


def _effort_bounds(structure: Structure, procedure: Procedure) -> tuple[np.ndarray, np.ndarray]:
    """Those within which fleets fish their quotas, by draw, year and fleet."""
    if not structure.mixed:
        return structure.least, np.minimum(structure.most, highest_f(structure))
    highest = [f_per_effort(structure, catch).max() for catch in structure.catches]
    strongest = [max((highest[c] for c in own), default=0) for own in structure.catches_by]
    futile = by_cell([HIGHEST_PARTIAL_F / (selectivity or 1.0) for selectivity in strongest])
    if not procedure.keeps_effort_limits:
        return 0 * futile, futile
    is_capped = structure.fixed | [fleet.has_cap for fleet in structure.fleets]
    return structure.least, np.where(is_capped, structure.most, futile)


def future_arrays(future: Future, rule: RuleInForce, procedure: Procedure, discount: np.ndarray) -> Arrays:
    """All that a `ManagedYear` reads. `discount` weighs the years."""
    structure, years = future.conditions.structure, np.arange(discount.shape[1])[:, None]
    arrays = rule.arrays | arrays_of(future.conditions, "true")
    for s in range(len(structure.stocks)):
        by_age = 1 if future.by_age is None else structure.by_stock(future.by_age)[s]
        arrays[f"error{s}"] = future.assessment[..., [s]] * by_age
    for i, payoff in enumerate(structure.goal.payoffs):
        arrays[f"discount{i}"] = discount * np.isin(years, payoff.at)
    least, most = _effort_bounds(structure, procedure)
    previous = [single(UNKNOWN) if s.previous_catch is None else s.previous_catch for s in structure.stocks]
    return arrays | {
        "discount": discount,
        "terminal": discount * (years == len(structure.years) - 1) * structure.later * structure.goal.in_money,
        "allowed": np.ones((1, 1, len(previous))) if future.implementation is None else future.implementation,
        "least_effort": np.where(shut_fleets(structure), 0.0, least),
        "most_effort": np.where(shut_fleets(structure), 0.0, most),
        "status_quo": structure.status_quo if structure.mixed else single(0),
        "first_catch": side_by_side(previous),
        "first_effort": np.nan_to_num(rule.first_effort[None], nan=UNKNOWN),
    }


class ManagedYear:
    """`forward` takes the memory, the values of the symbols that are `used`, and the weights. It gives the next memory,
    the year's outputs, and notes for `backward`. The outputs are the discounted payoff, and then those `watched`.

    `backward` takes the same, the notes, and the objective's derivatives by the next memory and by the outputs. It
    gives those by the memory, by the weights, and by the logarithm of each stock's recruits.
    """

    def __init__(
        self, symbols: Symbols, rule: RuleInForce, procedure: Procedure, watched: Sequence[Watched], is_first: bool
    ) -> None:
        self._symbols, self._rule, self._procedure, self._watched = symbols, rule, procedure, watched
        self._structure = structure = rule.structure
        self._is_lone = len(structure.fleets) == len(structure.stocks) == 1 and procedure.behaviour != "sq_E"
        self._notes: list[tuple[ca.SX, ca.SX]] = []
        self._weights = ca.SX.sym("weights", sum(rows * columns for rows, columns in rule.shapes))
        self._luck = ca.SX.sym("luck", len(structure.stocks))
        memory = self._first_memory() if is_first else self._any_memory()
        before = ca.SX(0, 1) if is_first else memory.joined()
        after, outputs = self._year(memory, is_first)
        self._compile(before, after, outputs)

    def _compile(self, before: ca.SX, after: ca.SX, outputs: ca.SX) -> None:
        """The notes are symbols in the way back, and are worked out on the way forward. `luck` is a factor of 1."""
        symbols, weights, luck = self._symbols, self._weights, self._luck
        notes, found = [note for note, _ in self._notes], [value for _, value in self._notes]
        used = symbols.used_by(column([after, outputs, *found]))
        self.used, given = list(used), column(list(used.values()))
        by_after, by_outputs = ca.SX.sym("by_after", after.numel()), ca.SX.sym("by_outputs", outputs.numel())
        slopes = ca.gradient(ca.dot(by_after, after) + ca.dot(by_outputs, outputs), column([before, weights, luck]))
        slopes = ca.substitute(ca.densify(slopes), luck, ca.SX.ones(luck.shape))
        ends = np.cumsum([0, before.numel(), weights.numel(), luck.numel()]).tolist()
        inputs = [before, given, weights]
        self.backward = ca.Function(
            "backward", [*inputs, column(notes), by_after, by_outputs], ca.vertsplit(slopes, ends), {"cse": True}
        )
        found, (after, outputs) = ca.substitute_inplace(
            [luck, *notes], [ca.SX.ones(luck.shape), *found], [after, outputs], False
        )
        self.forward = ca.Function("forward", inputs, [after, outputs, column(found[1:])], {"cse": True})

    def _first_memory(self) -> Memory:
        return Memory(State(), self._symbols.each("first_catch"), self._symbols.each("first_effort"), [])

    def _any_memory(self) -> Memory:
        def unknown(count: int) -> list[ca.SX]:
            return list(ca.vertsplit(ca.SX.sym("memory", count)))

        stocks, places = self._structure.stocks, len(self._rule.rule.places)
        survivors, growth = (
            [ca.SX.sym("survivors", len(s.cells)) for s in stocks],
            [ca.SX.sym("growth") for _ in self._structure.growing],
        )
        state = State(survivors, [unknown(max(s.lag, 1)) for s in stocks], growth)
        decided = [unknown(places) for _ in range(self._procedure.lag)]
        return Memory(state, unknown(len(stocks)), unknown(len(self._structure.fleets)), decided)

    def _year(self, memory: Memory, is_first: bool) -> tuple[ca.SX, ca.SX]:
        symbols, lag, (fishery, inputs) = self._symbols, self._procedure.lag, self._symbols.fishery("true")
        year = (
            fishery,
            [replace(each, recruit_factor=each.recruit_factor * self._luck[s]) for s, each in enumerate(inputs)],
        )
        numbers = _arrived(year, memory)
        seen, view = [n * symbols(f"error{s}") for s, n in enumerate(numbers)], memory
        decided, forecast = list(memory.decided), year
        # The assessed stock is carried through the decisions that are already made. At the start, none are.
        for ahead in range(lag + 1):
            if is_first or ahead == lag:
                decided.append(
                    self._rule.decision(symbols, ahead, self._weights, seen, view.state.growth, view.catch, view.effort)
                )
            if ahead < lag:
                view, _ = self._fished(forecast, ahead, view, seen, decided[ahead], [1.0] * len(seen))
                forecast = self._expected(ahead + 1)
                seen = _arrived(forecast, view)
        after, outcome = self._fished(year, 0, memory, numbers, decided[0], symbols.each("allowed"))
        return replace(after, decided=decided[1:]).joined(), self._outputs(outcome)

    def _expected(self, ahead: int) -> Year:
        (fishery, inputs), (_, calm) = self._symbols.fishery("true", ahead), self._symbols.fishery("calm", ahead)
        return fishery, [replace(true, recruit_factor=c.recruit_factor) for true, c in zip(inputs, calm, strict=True)]

    def _outputs(self, outcome: Outcome) -> ca.SX:
        symbols, goal, counted = self._symbols, self._structure.goal, self._structure.counted.tolist()
        pairs = zip(outcome.numbers, self._structure.stocks, strict=True)
        quantities = stated_quantities(outcome, [ca.sum1(n[s.recruit_cells.tolist()]) for n, s in pairs], counted)
        payoff = symbols("terminal") * outcome.terminal_value
        for i, own in enumerate(goal.payoffs):
            weight = symbols(f"discount{i}")
            payoff += ca.if_else(weight > 0, weight * evaluated(own.formula, quantities, outcome.ops), 0)
        if not goal.payoffs:
            payoff += symbols("discount") * total_of_fleets(outcome.profit, counted)
        statements = [evaluated(own.formula, quantities, outcome.ops) for own in goal.constraints]
        watched = [statements[i] if rate == "statement" else getattr(outcome, rate)[i] for rate, i in self._watched]
        return column([payoff, *watched])

    def _fished(
        self,
        year: Year,
        ahead: int,
        memory: Memory,
        numbers: list[ca.SX],
        decided: Sequence[ca.SX],
        allowed: Sequence[ca.SX | float],
    ) -> tuple[Memory, Outcome]:
        structure, places = self._structure, self._rule.rule.places
        if self._rule.sets_effort:
            state, outcome = _stepped(year, memory.state, numbers, decided)
            return Memory(state, getattr(outcome, structure.basis), decided, []), outcome
        tacs, shares = dict(zip(places, decided, strict=True)), quota_shares(structure)
        quotas = {
            c: tacs[catch.stock] * allowed[catch.stock] * shares[catch.fleet, catch.stock]
            for c, catch in enumerate(structure.catches)
            if catch.stock in tacs and not np.isnan(shares[catch.fleet, catch.stock])
        }
        effort = self._effort(partial(outcome_of, year, numbers, growth=memory.state.growth), ahead, quotas)
        state, outcome = _stepped(year, memory.state, numbers, effort)
        caught = getattr(outcome, structure.basis)
        last = [tacs.get(s, catch) for s, catch in enumerate(caught)]
        if self._is_lone:
            missed = ca.fabs(caught[0] - quotas[0]) > 0.01 * quotas[0]
            return Memory(state, [ca.if_else(missed, caught[0], last[0])], effort, []), outcome
        taken = enumerate(getattr(outcome, structure.fleet_basis))
        within = [ca.fmin(quotas[c] / (catch + 1e-100), 1) if c in quotas else 1.0 for c, catch in taken]
        if self._procedure.behaviour != "min" or self._procedure.exempt or self._procedure.keeps_effort_limits:
            outcome = replace(outcome, within_quota=within)
        return Memory(state, last, effort, []), outcome

    def _effort(self, at: Callable[[Sequence[ca.SX]], Outcome], ahead: int, quotas: dict[int, ca.SX]) -> list[ca.SX]:
        """As `Grounds.fish`: each fleet goes by its catch per effort."""
        structure, procedure, symbols = self._structure, self._procedure, self._symbols
        least, most, usual = (symbols(name, ahead) for name in ("least_effort", "most_effort", "status_quo"))
        exempt = [tuple(pair) for pair in procedure.exempt]
        binding = {
            c: catch
            for c, catch in enumerate(structure.catches)
            if c in quotas and (catch.fleet, catch.stock) not in exempt and counts_in_quota(structure, catch)
        }

        def filling(stocks: Sequence[int], pick: Callable[[ca.SX], ca.SX]) -> ca.SX:
            def wanted(effort: ca.SX) -> ca.SX:
                caught = getattr(at(ca.vertsplit(effort)), structure.fleet_basis)
                found = []
                for k, catches in enumerate(structure.catches_by):
                    own = [c for c in catches if c in binding and binding[c].stock in stocks]
                    needed = [quotas[c] * effort[k] / (caught[c] + 1e-100) for c in own]
                    found.append(pick(column(needed)) if own else usual[k])
                return ca.fmin(ca.fmax(column(found), least), most)

            return self._fixed_point(wanted, least, most)

        stocks, behaviour = range(len(structure.stocks)), procedure.behaviour
        if behaviour == "val":
            sales = at(ca.vertsplit(ca.if_else(usual > 0, usual, ca.DM(structure.typical)))).sales
            worth = ca.SX.zeros(len(structure.fleets), len(stocks))
            for c, catch in binding.items():
                worth[catch.fleet, catch.stock] = sales[c]
            each = ca.horzcat(*(filling([s], ca.mmin) for s in stocks))
            return list(ca.vertsplit(ca.sum2(each * (worth + 1e-100)) / ca.sum2(worth + 1e-100)))
        filled = stocks if behaviour in ("min", "max") else [s for s in stocks if s == behaviour]
        return list(ca.vertsplit(filling(filled, ca.mmax if behaviour == "max" else ca.mmin)))

    def _fixed_point(self, wanted: Callable[[ca.SX], ca.SX], least: ca.SX, most: ca.SX) -> ca.SX:
        """By Newton's method. Only its last round is differentiated, which is exact once the rounds have settled."""
        typical = ca.DM(self._structure.typical)
        tried, inverse = (
            ca.SX.sym("tried", len(typical.elements())),
            ca.SX.sym("inverse", typical.numel(), typical.numel()),
        )
        answer = wanted(tried)
        slopes = ca.jacobian(answer, tried)
        # Where the fleets all but empty the sea, a full step would have no end.
        crowding = ca.mmax(slopes @ tried / (answer + 1e-100))
        newton = ca.densify(ca.inv(ca.SX.eye(typical.numel()) - slopes * 0.98 / ca.fmax(crowding, 0.98)))
        improved = ca.fmin(
            ca.fmax(tried + inverse @ (answer - tried), ca.fmax(least, 1e-9 * typical)), ca.fmax(most, 1e-9 * typical)
        )
        effort = ca.SX(0.1 * typical)
        for _ in range((_LONE_ROUNDS if self._is_lone else _SHARED_ROUNDS) - 1):
            effort = ca.substitute(ca.substitute(improved, inverse, newton), tried, effort)
        self._notes += [(tried, effort), (ca.vec(inverse), ca.vec(newton))]
        return improved


def _arrived(year: Year, memory: Memory) -> list[ca.SX]:
    """Where this year's own SSB sets its recruits, that is reckoned at last year's effort."""
    arriving = Arrivals(year[0], memory.state, year[1], GivenNumbers())
    numbers = arriving.beforehand
    for _ in range(_IMPLICIT_ROUNDS if arriving.is_implicit else 0):
        numbers = arriving.numbers(outcome_of(year, numbers, memory.effort, memory.state.growth))
    return numbers


def _stepped(year: Year, state: State, numbers: list[ca.SX], effort: Sequence[ca.SX]) -> tuple[State, Outcome]:
    (fishery, inputs), ops = year, GivenNumbers(numbers)
    if not state.offspring:
        first = outcome_of(year, numbers, effort).offspring
        earlier = [
            [own if s.previous_ssb is None else offspring_of(s, s.previous_ssb[i], ops) for i in range(s.lag - 1)]
            for s, own in zip(fishery.stocks, first, strict=True)
        ]
        state = State(offspring=earlier)
    return step(fishery, state, effort, inputs, ops)
