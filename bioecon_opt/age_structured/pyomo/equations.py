"""An extended model's own equations, evaluated for many runs at once, so that its simulator is the model itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from bioecon_opt.age_structured.model.draws import DRAWN, Conditions
from bioecon_opt.age_structured.model.numbers import numbers_in
from bioecon_opt.age_structured.pyomo.extensions import Extension
from bioecon_opt.age_structured.pyomo.following import as_followed
from bioecon_opt.age_structured.pyomo.ops import components_of
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node, Routine, Translator, present_values, sides

_NOT_READ = ("price", "recruits", "gva", "biomass", "discards", "surplus")
_OF_LIMITS = ("_values", "_change_share", "_change_previous", "f_min", "f_max", "min_npv", "_least", "_most")
_VALUES_AT_ONCE = 10_000_000
_FORGOTTEN = 1e-6


class ModelEquations:
    """Every variable and parameter is a leaf here, and `slots` say which leaves some of them are, by year. Those
    of "numbers" are the whole state.

    `others` and `chosen` are the slots of the variables that the user left free, and of the keys of [choose].
    """

    @without_collection()
    def __init__(self, extension: Extension) -> None:
        self.extension, m, translator = extension, extension.model, Translator({}, constants=True)
        parts, years = extension.parts, len(m.years)

        def walked(items: Iterable[Node]) -> np.ndarray:
            return np.array([translator.translate(item, m) for item in items], dtype=int)

        components = components_of(extension.structure)
        self.rates = {rate: part for rate, part in components.items() if rate not in _NOT_READ}
        if "catch" in components:
            self.rates["discards"] = components["discards"]
        if any(stock.market for stock in extension.structure.stocks):  # what buyers gain goes by the prices
            self.rates["price"] = components["price"]
        leaves = {name: walked(parts[name].values()).reshape(years, -1) for name in ("effort", *DRAWN)}
        leaves["numbers"] = walked(variable for variable, _ in extension.state).reshape(years, -1)
        shifts = walked(variable for variable in extension.shifts if not variable.fixed)
        self._places = {rate: walked(parts[name].values()) for rate, (name, _) in self.rates.items()}
        self._places |= {name: walked(as_followed(m, name)) for name in ("stock_weight", "landing_weight")}
        goal = extension.npv if extension.objective is None else extension.objective
        self._places["totals"] = walked([extension.npv, goal])
        chosen = dict(parts["chosen"].items()) if "chosen" in parts else {}
        chosen_places = walked(chosen.values())
        self._added = {part.name: walked(part.values()) for part in extension.added}
        limits = [
            [-np.inf if low is None else low, body, np.inf if high is None else high]
            for low, body, high in map(sides, extension.constraints)
        ]
        self._limits = walked(part for limit in limits for part in limit).reshape(-1, 3)
        arriving = _arriving(extension)
        self.is_forward, self._arriving = arriving is not None, walked(arriving or ())
        self._tape, items = translator.tape(), translator.parameters
        self.leaves, self._slot = present_values(items), {id(leaf): i for i, leaf in enumerate(items)}
        self.slots = {name: self._tape.left[places] for name, places in leaves.items()}
        self.chosen = dict(zip(chosen, self._tape.left[chosen_places].tolist(), strict=True))
        # A plan that is run again has its shares in the place of its shifts.
        self.leaves[shifted := self._tape.left[shifts]] = 0.0
        # Parts that are only reported decide nothing.
        used = {*self._deciding(*self._places).tolist(), *self.chosen.values()}
        used -= {*self.slots["effort"].ravel().tolist(), *self.slots["numbers"].ravel().tolist(), *shifted.tolist()}
        free = [i for i in sorted(used) if items[i].is_variable_type() and not items[i].fixed]
        self.others, self.other_variables = {items[i].name: i for i in free}, [items[i] for i in free]
        self.routine, self._accounts = cache(self._routine), cache(self._accounts_in)

    def _slots_under(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(self._tape.left[np.intersect1d(self._tape.parameters, self._tape.under(places))])

    def _deciding(self, *names: str) -> np.ndarray:
        """The leaves that the added limits, the stock's course and the parts of these names rest on."""
        parts = [self._places[name] for name in names]
        return self._slots_under(np.concatenate([self._limits.ravel(), self._arriving, *parts]))

    @cached_property
    def given(self) -> dict[str, np.ndarray]:
        """The slots of the scenario's numbers, by name and entry; -1 for one that is not used."""
        parts = self.extension.given.items()
        return {name: np.array([self._slot.get(id(entry), -1) for entry in part.values()]) for name, part in parts}

    def leaves_under(self, conditions: Conditions, runs: int) -> np.ndarray:
        """By leaf and run."""
        extension, leaves = self.extension, np.repeat(self.leaves[:, None], runs, axis=1)
        for name in DRAWN:
            values = extension.drawn(name, conditions.of_all_stocks(name))
            leaves[self.slots[name].ravel()] = values.reshape(len(values), -1).T
        for name, values in extension.other_numbers(conditions.structure).items():
            slots = self.given[name]
            leaves[slots[slots >= 0]] = values.reshape(len(values), -1).T[slots >= 0]
        return leaves

    @property
    def idle_choices(self) -> list[str]:
        """The keys of [choose] that nothing rests on."""
        return [key for key, slot in self.chosen.items() if self.is_forward and slot not in self._deciding("totals")]

    @cached_property
    def replaced_entries(self) -> dict[str, np.ndarray]:
        """For the numbers and the drawn inputs, by name: the entries that the extension has cut out, or set anew."""
        deciding, found = self._deciding("totals", "ssb", "landings", "profit"), {}
        for name, number in numbers_in(self.extension.structure, in_pyomo=True).items():
            is_a_limit = name.endswith(_OF_LIMITS)
            found[name] = ~np.isin(self.given[name], deciding).reshape(number.shape) & (not is_a_limit)
        for name in DRAWN:
            found[name] = (~np.isin(self.slots[name], deciding) | self.extension.assigned[name])[None]
        return found

    def moving_the_stock(self, years: int) -> dict[str, float]:
        """Those of `others` that the first years' landings and SSB depend on, with the values that they have."""
        parts = [(name, t) for name in ("arriving", "ssb", self.extension.structure.basis) for t in range(years)]
        used = np.concatenate([self.routine(*part)[1] for part in parts])
        return {name: float(self.leaves[slot]) for name, slot in self.others.items() if slot in used}

    def rates_in(self, t: int, names: Iterable[str], leaves: np.ndarray) -> np.ndarray:
        """Those of the year at the place `t`, side by side, by run."""
        routines = [self.routine(name, t) for name in names]
        return np.vstack([routine(leaves[needs]) for routine, needs in routines]).T

    def remembers_the_start(self, t: int, numbers: np.ndarray, effort: np.ndarray) -> bool:
        """With these `numbers` by cell and this `effort` by fleet in every year: whether the year at the place `t`
        changes if the first year has a tenth more of both. At a true rest it does not, but the same numbers and efforts
        in every year settle nothing else which a year passes on.
        """
        leaves = np.repeat(self.leaves[:, None], 2, axis=1)
        for slots, values in [(self.slots["numbers"], numbers), (self.slots["effort"], effort)]:
            leaves[slots] = values[:, None]
            leaves[slots[0], 1] *= 1.1
        before, after = self.rates_in(t, ["arriving", "ssb", "landings", "profit"], leaves)
        change = abs(after - before) / np.maximum(abs(before), 1e-9 * abs(before).max() or 1.0)
        return bool(change.max() > _FORGOTTEN)

    def require_forward(self, analysis: str) -> None:
        if not self.is_forward:
            raise InputError(
                "needs each year's numbers to follow from the year before, but the extension has changed m.population "
                "into something else. Keep its form, numbers[year, age] == expression.",
                analysis,
            )

    @cached_property
    def equalities(self) -> dict[int, list[int]]:
        """The added equations, by the place of the last year whose effort each has in it."""
        found = defaultdict(list)
        for row, constraint in enumerate(self.extension.constraints):
            if constraint.equality:
                years = np.isin(self.slots["effort"], self._slots_under(self._limits[row])).any(axis=1)
                if years.any():
                    found[int(np.flatnonzero(years)[-1])].append(row)
        return dict(found)

    def _routine(self, name: str, t: int) -> tuple[Routine, np.ndarray]:
        """One year of a rate, with the slots that it takes. "equalities" gives each one's level and then its body."""
        if name == "equalities":
            places = self._limits[self.equalities[t], :2].ravel()
        else:
            all_years = self._arriving if name == "arriving" else self._places[name]
            places = all_years.reshape(len(self.slots["effort"]), -1)[t]
        routine = Routine(self._tape, places)
        return routine, self._tape.left[routine.inputs]

    def _accounts_in(self, t: int) -> tuple[Routine, Routine, np.ndarray]:
        """A year's revenues and profits, from the parts that a small fisher takes as given or as averages. Then what
        gives those parts; and by fleet, which of them go with its effort.
        """
        structure, tape, years = self.extension.structure, self._tape, len(self.slots["effort"])
        now = {name: places.reshape(years, -1)[t] for name, places in self._places.items() if name != "totals"}
        if structure.mixed:
            caught = [now[name] for name in ("landed", "taken") if name in now]
            own = [np.hstack([rate[catches] for rate in caught]) for catches in structure.catches_by]
        else:
            own = [np.hstack([now[name] for name in ("landed_at_age", "landings", "discards", "catch") if name in now])]
        own = [np.append(nodes, revenue) for nodes, revenue in zip(own, now["revenue"], strict=True)]
        given = np.hstack([*own, *(now[name] for name in ("ssb", "survivors", "mean_numbers") if name in now)])
        outputs, given = np.append(now["revenue"], now["profit"]), given[tape.code[given] >= 0]
        inputs = np.intersect1d(tape.under(outputs, given), np.append(given, tape.parameters))
        efforts = [tape.parameters[tape.left[tape.parameters] == slot] for slot in self.slots["effort"][t]]
        moves = [np.isin(inputs, np.append(np.intersect1d(a, given), b)) for a, b in zip(own, efforts, strict=True)]
        return Routine(tape, outputs, inputs), Routine(tape, inputs), np.array(moves)

    def costs_at(self, t: int, leaves: np.ndarray, efforts: Sequence[np.ndarray]) -> list[np.ndarray]:
        """As `Course.costs_at`. Whatever an extension takes off the profit is a cost."""
        accounts, parts, moves = self._accounts(t)
        given, fleets = parts(leaves[self._tape.left[parts.inputs]]), np.arange(len(moves))
        # By input, fleet that moves, effort and run.
        factors = np.where(moves.T[..., None, None], (np.array(efforts) / efforts[0]).transpose(2, 0, 1), 1.0)
        revenue, profit = np.split(accounts(given[:, None, None] * factors), 2)
        return list((revenue - profit)[fleets, fleets].transpose(1, 2, 0))

    @cached_property
    def _whole(self) -> Routine:
        tape, body = self._tape, self._limits[:, 1]
        # A constraint's terms give the size against which its breach is held.
        terms = [np.where(tape.code[body] < 0, body, side[body]) for side in (tape.left, tape.right)]
        limits = np.column_stack([self._limits, *terms]).ravel()
        return Routine(tape, np.concatenate([*self._places.values(), *self._added.values(), limits]), tape.parameters)

    def evaluated(self, leaves: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], np.ndarray]:
        """By run and entry: our rates, and the added parts. Then by run and added constraint: its lower limit, its
        body, its upper limit, and the body's two terms.
        """
        pieces = np.array_split(leaves, -(-len(self._whole.nodes) * leaves.shape[1] // _VALUES_AT_ONCE), axis=1)
        ends = np.cumsum([len(places) for places in (*self._places.values(), *self._added.values())])
        *parts, limits = np.split(np.hstack([self._whole(piece) for piece in pieces]).T, ends, axis=1)
        ours = dict(zip(self._places, parts, strict=False))
        return ours, dict(zip(self._added, parts[len(ours) :], strict=True)), limits.reshape(len(limits), -1, 5)


def _arriving(extension: Extension) -> list[Node] | None:
    """What each variable of the state equals; None unless that is how the model has them."""
    found = []
    for variable, row in extension.state:
        if variable.fixed and (row is None or not row.active):
            found.append(variable.value)
        elif row is not None and row.active and row.equality and row.expr.args[0] is variable and not variable.fixed:
            found.append(row.expr.args[1])
        else:
            return None
    return found
