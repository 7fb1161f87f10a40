"""The open-loop Nash equilibrium between the fleets, by best responses in turn."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.analyses import fleet_accounts
from bioecon_opt.age_structured.analyses.extrapolation import range_warnings
from bioecon_opt.age_structured.analyses.optimal_path import best_plan, starts_of
from bioecon_opt.age_structured.analyses.place_charts import place_charts
from bioecon_opt.age_structured.analyses.plan_warnings import plan_warnings
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, FisheryAnalysis, first_run
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.model.metiers import owners_of_controls
from bioecon_opt.age_structured.model.paths import Paths, plan_of
from bioecon_opt.age_structured.model.stock_slots import stock_slots
from bioecon_opt.age_structured.model.tables import by_year, details, panels_of, present_values
from bioecon_opt.age_structured.optimise.responses import Responses
from bioecon_opt.age_structured.optimise.search import Optimiser, Optimum
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import InputError, NotConvergedError, SolveError

# Shares of the typical effort, and of a fleet's revenue.
_SETTLED, _NO_GAIN = 1e-7, 1e-6
_ROUNDS_WITHOUT_PROGRESS = 12
# The more fleets, and the more alike, the more slowly plain rounds settle.
_MANY_FLEETS, _MANY_ROUNDS, _REMEMBERED_ROUNDS = 8, 30, 8


def _extrapolated(played: list[tuple[np.ndarray, np.ndarray]], weight: np.ndarray) -> np.ndarray:
    """Anderson's guess of where the rounds lead, from the efforts before and after each."""
    before, after = np.moveaxis(np.array(played), 1, 0)
    moves = ((after - before) * weight).reshape(len(played), -1)
    shares = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-8)[0]
    return np.asarray(after[-1] - np.tensordot(shares, np.diff(after, axis=0), 1))


class _Game:
    """`effort` holds all fleets' plans, as controls. `owners` are the places of their fleets."""

    def __init__(self, simulator: Simulator, together: Optimum) -> None:
        # A fleet answers plans that change until the last year that counts, so it has all those years.
        whole = Optimiser(simulator, 1) if simulator.structure.endless else together.optimiser
        self.simulator, self.structure, self._responses = simulator, simulator.structure, Responses(whole)
        self.effort, self.owners, self.moves = together.controls, owners_of_controls(self.structure), list[np.ndarray]()
        self.players = np.flatnonzero(self.structure.counted).tolist()

    def response(self, k: int, starts: int = 1) -> tuple[Optimum, np.ndarray]:
        try:
            return self._responses.best(k, self.effort, starts)
        except SolveError as error:
            raise type(error)(f"competition: {self.structure.fleets[k].name} has no best response. {error}") from None

    def settle(self, rounds: int) -> bool:
        weight = np.maximum(self.structure.discount[0], 1e-12) ** 0.5 / self.structure.typical[self.owners]
        least = self.structure.least[0][:, self.owners] * (np.arange(len(self.owners)) < len(self.structure.fleets))
        played: list[tuple[np.ndarray, np.ndarray]] = []
        while len(self.moves) < rounds:
            if len(played) > 1 and (len(self.players) >= _MANY_FLEETS or len(self.moves) >= _MANY_ROUNDS):
                self.effort = np.clip(_extrapolated(played, weight), least, self.structure.most[0][:, self.owners])
            before = self.effort.copy()
            for k in self.players:
                best, self.effort[:, self.owners == k] = self.response(k)
            # A guess that broke a limit which the fleets share might leave one of them no answer.
            played = [] if _shared_limits(best) else [*played[-_REMEMBERED_ROUNDS:], (before, self.effort.copy())]
            self.moves.append((abs(self.effort - before) * weight).max(axis=0))
            sizes = [move.max() for move in self.moves]
            if sizes[-1] < _SETTLED:
                return True
            earlier, recent = sizes[:-_ROUNDS_WITHOUT_PROGRESS], sizes[-_ROUNDS_WITHOUT_PROGRESS:]
            stalled = bool(earlier) and min(recent) > 0.9 * min(earlier)
            if stalled or len(self.players) == 1:
                # Below this, what is left is the solver's own noise, and the gains from deviating decide.
                return bool(sizes[-1] < 100 * _SETTLED) or len(self.players) == 1
        return False

    def path(self) -> Paths:
        plan = plan_of(self.structure, self.effort)
        return self.simulator.follow(self.simulator.calm, plan["f"], plan)

    def why_not(self) -> str:
        fleets, last = self.structure.fleets, self.moves[-1]
        moving = (
            f"{fleets[self.owners[last.argmax()]].name} still moved its effort by {last.max():.2g} of its usual size"
        )
        loose = [f.name for f in fleets if f.counted and not f.f_change and f.cost_per_f_squared is None]
        if loose:
            cause = (
                f"Nothing smooths the effort of {', '.join(loose)}, so fishing in pulses pays, and each fleet times "
                "its own to come before the others'. Give effort_change, or cost_per_effort_squared."
            )
        elif len(self.moves) > 4 and last.max() < 0.9 * self.moves[-5].max():
            cause = "The moves are shrinking, so more rounds may settle them. Raise competition.rounds."
        else:
            cause = (
                "The fleets go round in circles, so there may be no equilibrium. A lower effort_change may give one."
            )
        unsettled = f"best responses had not settled after {len(self.moves)} rounds"
        return f"competition: {unsettled}. In the last round {moving}. {cause}"


class Competition(FisheryAnalysis[Mixed]):
    """The plans at which no fleet gains by changing its own effort (a Nash equilibrium), beside the best plan for all
    fleets together.
    """

    rounds: Whole = key(
        100,
        "The most rounds to try. In each round, every fleet in turn makes its best plan given the plans of the others.",
        ge=1,
        le=10_000,
    )
    starts: Whole = key(
        6, "The number of starting paths in the final check that no fleet has a better plan.", ge=1, le=MAX_STARTS
    )

    def check(self, model: Mixed) -> None:
        for name in model.choose:
            raise InputError(
                f"cannot say which fleet would choose {name}, since each fleet optimises for itself. Remove [choose]."
            )

    def run(self, model: Mixed, run: Run) -> Record:
        rivals, warnings = _as_rivals(model)
        starts, run = starts_of(run), run if rivals is model else Run()
        simulator, together = simulator_of(rivals, run), best_plan(rivals, run, starts)
        simulator.require_only_effort("competition")
        if simulator.extension and not simulator.extension.is_usual:
            raise InputError(
                "cannot say whose objective the extension changes, since each fleet has its own. Put the extension's "
                "terms into m.profit, which is by year and fleet.",
                "competition",
            )
        # The joint plan keeps every limit, so each fleet has a plan to answer it with.
        game = _Game(simulator, together)
        gains, settled = self._played(game, warnings)
        path, joint = game.path(), together.paths(simulator)
        if not settled:
            raise NotConvergedError(game.why_not(), by_year(path))
        status_quo = fleet_accounts.status_quo_of(simulator)
        fleets = fleet_accounts.accounts(path, status_quo)
        fleets["cooperative_npv"], fleets["gain_from_deviating"] = joint.fleet_npv[0], gains
        fleets["cooperation_adds"] = fleets["cooperative_npv"] - fleets["npv"]
        summary = {
            "npv": path.npv[0],
            "cooperative_npv": joint.npv[0],
            "cooperation_adds": joint.npv[0] - path.npv[0],
            **first_run(present_values(path)),
            "cooperative_surplus": present_values(joint)["surplus"][0],
            "first_year": fleet_accounts.first_year(path),
            "fleets": fleet_accounts.by_fleet(fleets),
            "evidence": {"gain_from_deviating": np.nanmax(gains), "rounds": len(game.moves), "starts": self.starts},
        }
        warnings += fleet_accounts.effort_warnings(path) + range_warnings(simulator, path, "Competition")
        warnings += [warning for warning in plan_warnings(joint) if warning.kind == "horizon"]
        if any(stock.terminal_value.any() for stock in path.structure.stocks):
            text = (
                "The terminal_value belongs to no fleet, so none acts on it in competition. It counts in the total NPV."
            )
            warnings.append(doubt("assumption", text))
        tables = {"competition": by_year(path), **details(path, "competition", simulator.fbar_ages)}
        tables["competition_fleets"] = fleets
        tables["competition_by_fleet"] = fleet_accounts.beside_status_quo(tables["competition_by_fleet"], status_quo)
        compared = ("npv", "cooperative_npv", "status_quo_npv") if status_quo else ("npv", "cooperative_npv")
        title = "Each fleet's NPV in competition"
        charts = (
            Chart("competition", "The fleets in competition", "competition", "year", panels_of(path.structure)),
            Chart("competition_fleets", title, "competition_fleets", "fleet", (compared,), "bars"),
            fleet_accounts.ssb_chart("competition"),
            *place_charts("competition", tables),
        )
        slots = {"competition": stock_slots(path, model.units)}
        return Record({"competition": summary}, tables, tuple(warnings), charts, slots=slots)

    def _played(self, game: _Game, warnings: list[Notice]) -> tuple[np.ndarray, bool]:
        """Each fleet's gain from deviating, and whether there is none. A better plan from afar starts new rounds."""
        gains = np.full(len(game.structure.fleets), np.nan)
        while game.settle(self.rounds):
            path, found = game.path(), {k: game.response(k, self.starts) for k in game.players}
            for k, (best, _) in found.items():
                gains[k] = max(best.point.objective - path.fleet_npv[0, k], 0.0)
            turnover = path.present(abs(path["revenue"]) + path["cost"])[0]
            shares = np.nan_to_num(gains / np.maximum(turnover, 1e-3 * turnover.max()))
            if shares.max() <= _NO_GAIN:
                warnings += _shared_limits(found[game.players[0]][0]) if len(game.players) > 1 else []
                return gains, True
            game.effort[:, game.owners == shares.argmax()] = found[int(shares.argmax())][1]
        return gains, False


def _as_rivals(model: Mixed) -> tuple[Mixed, list[Notice]]:
    changes: dict[str, object] = {"objective": None} if model.objective != "profit" else {}
    changes |= {"limits.no_fleet_worse_off": None} if model.limits.no_fleet_worse_off else {}
    text = (
        "Competing fleets each seek their own profit, so competition, and its joint plan, leave out "
        f"{' and '.join(changes)}."
    )
    return (model.replace(changes), [doubt("unused_input", text)]) if changes else (model, [])


def _shared_limits(response: Optimum) -> list[Notice]:
    """Those that bind, and are of no one fleet."""
    point, instance, fleets = response.point, response.instance, set(response.optimiser.structure.fleet_names)
    binds = np.minimum(point.g - instance.lbg, instance.ubg - point.g) < 1e-5 * point.scales.g
    shared = [row.name for row in response.program.rows if binds[row.place] and not fleets & set(row.labels)]
    text = (
        f"The fleets share limits that bind ({', '.join(dict.fromkeys(shared))}). Whoever moves first can leave it to "
        "the others to keep those limits, so there are many equilibria. This is the one that is reached from the "
        "joint plan, which is the best plan for all fleets together."
    )
    return [doubt("optimality", text)] if shared else []
