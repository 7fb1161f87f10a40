"""The open-loop Nash equilibrium between the fleets, by best responses in turn."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.analyses import extrapolation
from bioecon_opt.age_structured.analyses.mixed import accounts
from bioecon_opt.age_structured.analyses.mixed.optimal_path import first_year, ssb_chart, status_quo_of
from bioecon_opt.age_structured.analyses.optimal_path import best_plan, path_of, starts_of
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS
from bioecon_opt.age_structured.declaration.mixed import Mixed
from bioecon_opt.age_structured.equations.mixed_paths import MixedPaths
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.simulator import AnySimulator, MixedSimulator
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import InputError, NotConvergedError, SolveError

# Shares of the typical effort, and of a fleet's revenue.
_SETTLED, _NO_GAIN = 1e-7, 1e-6
_ROUNDS_WITHOUT_PROGRESS = 12


class _Game:
    """`f` holds all fleets' plans, by year and fleet."""

    def __init__(self, optimiser: Optimiser[AnySimulator], f: np.ndarray) -> None:
        assert isinstance(optimiser.simulator, MixedSimulator)
        self.optimiser, self.simulator, self.arrays = optimiser, optimiser.simulator, optimiser.simulator.arrays
        self.f, self.moves = f.reshape(len(self.arrays.years), -1).copy(), list[np.ndarray]()
        self.players = [k for k, fleet in enumerate(self.arrays.fleets.values()) if not fleet.held]

    def response(self, k: int, starts: int = 1) -> tuple[float, np.ndarray]:
        """The fleet's best NPV against the others' plans, and its own plan."""
        optimiser, f = self.optimiser, self.f.ravel()
        instance = optimiser.for_fleet(optimiser.base, k, f)
        try:
            best = optimiser.solve(instance, self.simulator.calm, [f, *optimiser.usual_starts(starts)[1:]])
        except SolveError as error:
            raise type(error)(f"competition: {self.arrays.fleet_names[k]} has no best response. {error}") from None
        return best.point.objective, best.f.reshape(self.f.shape)[:, k]

    def settle(self, rounds: int) -> bool:
        weight = np.maximum(self.arrays.discount[:-1, None], 1e-12) ** 0.5 / self.arrays.typical
        while len(self.moves) < rounds:
            before = self.f.copy()
            for k in self.players:
                self.f[:, k] = self.response(k)[1]
            self.moves.append((abs(self.f - before) * weight).max(axis=0))
            sizes = [move.max() for move in self.moves]
            if sizes[-1] < _SETTLED:
                return True
            stalled = len(sizes) > _ROUNDS_WITHOUT_PROGRESS and min(sizes[-_ROUNDS_WITHOUT_PROGRESS:]) > 0.9 * min(
                sizes[:-_ROUNDS_WITHOUT_PROGRESS]
            )
            if stalled or len(self.players) == 1:
                # Below this, what is left is the solver's own noise, and the gains from deviating decide.
                return bool(sizes[-1] < 100 * _SETTLED) or len(self.players) == 1
        return False

    def path(self) -> MixedPaths:
        return self.simulator.follow(self.simulator.calm, self.f)

    def why_not(self) -> str:
        arrays, last = self.arrays, self.moves[-1]
        moving = (
            f"In the last round {arrays.fleet_names[int(last.argmax())]} still moved its effort by {last.max():.2g} "
            "of its usual size."
        )
        loose = [
            n
            for n, own in arrays.fleets.items()
            if not own.held and own.limits.effort_change is None and not own.cost_per_effort_squared.any()
        ]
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
        return f"competition: best responses had not settled after {len(self.moves)} rounds. {moving} {cause}"


class Competition(Analysis[Mixed]):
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
        optimiser, together = best_plan(rivals, run if rivals is model else Run(), starts_of(run))
        simulator = optimiser.simulator
        simulator.require_only_f("competition")
        if simulator.extension and not simulator.extension.is_usual:
            raise InputError(
                "cannot say whose objective the extension changes, since each fleet has its own. Put the extension's "
                "terms into m.profit, which is by year and fleet.",
                "competition",
            )
        # The joint plan keeps every limit, so each fleet has a plan to answer it with.
        game = _Game(optimiser, together.f)
        gains, settled = self._played(game)
        path, joint = game.path(), path_of(optimiser, together)
        assert isinstance(joint, MixedPaths)
        if not settled:
            raise NotConvergedError(game.why_not(), path.by_year())
        status_quo = status_quo_of(game.simulator)
        fleets = accounts.accounts(path, status_quo).assign(
            cooperative_npv=joint.fleet_npv()[0], gain_from_deviating=gains
        )
        fleets["cooperation_adds"] = fleets["cooperative_npv"] - fleets["npv"]
        summary = {
            "npv": path.npv[0],
            "cooperative_npv": joint.npv[0],
            "cooperation_adds": joint.npv[0] - path.npv[0],
            "first_year": first_year(path),
            "fleets": accounts.by_fleet(fleets),
            "evidence": {"gain_from_deviating": np.nanmax(gains), "rounds": len(game.moves), "starts": self.starts},
        }
        warnings += _shared_limits(optimiser, game) + accounts.plan_warnings(path)
        warnings += extrapolation.ssb_warnings(path.arrays, path.columns, path.yearly()[0], "Competition")
        if any(stock.terminal_value.any() for stock in path.arrays.stocks.values()):
            warnings.append(
                "The terminal_value belongs to no fleet, so none acts on it in competition. It counts in the total NPV."
            )
        tables = {"competition": path.by_year(), **path.details("competition"), "competition_fleets": fleets}
        tables["competition_by_fleet"] = accounts.beside_status_quo(path, status_quo, "competition")
        compared = ("npv", "cooperative_npv", *["status_quo_npv"] * bool(status_quo))
        charts = (
            Chart("competition", "The fleets in competition", "competition", "year", path.panels),
            Chart(
                "competition_fleets",
                "Each fleet's NPV in competition",
                "competition_fleets",
                "fleet",
                (compared,),
                "bars",
            ),
            ssb_chart("competition"),
        )
        return Record({"competition": summary}, tables, tuple(warnings), charts)

    def _played(self, game: _Game) -> tuple[np.ndarray, bool]:
        """Each fleet's gain from deviating, and whether there is none. A better plan from afar starts new rounds."""
        gains = np.full(game.f.shape[1], np.nan)
        while game.settle(self.rounds):
            path, found = game.path(), {k: game.response(k, self.starts) for k in game.players}
            for k, (best, _) in found.items():
                gains[k] = max(best - path.fleet_npv()[0, k], 0.0)
            turnover = np.array(
                [
                    path.present(abs(own) + cost)[0]
                    for own, cost in zip(path.of_fleets["revenue"], path.of_fleets["cost"], strict=True)
                ]
            )
            shares = np.nan_to_num(gains / np.maximum(turnover, 1e-3 * turnover.max()))
            if shares.max() <= _NO_GAIN:
                return gains, True
            game.f[:, shares.argmax()] = found[int(shares.argmax())][1]
        return gains, False


def _as_rivals(model: Mixed) -> tuple[Mixed, list[str]]:
    changes: dict[str, object] = {"objective": None} if model.objective != "profit" else {}
    changes |= {"limits.no_fleet_worse_off": None} if model.limits.no_fleet_worse_off else {}
    said = (
        "Competing fleets each seek their own profit, so competition, and its joint plan, leave out "
        f"{' and '.join(changes)}."
    )
    return (model.replace(changes), [said]) if changes else (model, [])


def _shared_limits(optimiser: Optimiser[AnySimulator], game: _Game) -> list[str]:
    """Those that bind, and are of no one fleet."""
    started = optimiser.started(optimiser.base, game.simulator.calm, game.f.ravel())
    point = optimiser.solve(
        optimiser.for_fleet(started, game.players[0], game.f.ravel()), game.simulator.calm, [game.f.ravel()]
    ).point
    room = np.minimum(point.g - started.lbg, started.ubg - point.g)
    shared = [
        name
        for row, name, _ in optimiser.limits
        if not optimiser.owners[row] and room[row] < 1e-5 * point.scales.g[row]
    ]
    return [
        (
            f"The fleets share limits that bind ({', '.join(dict.fromkeys(shared))}). Whoever moves first can leave "
            "it to the others to keep those limits, so there are many equilibria. This is the one that is reached "
            "from the joint plan, which is the best plan for all fleets together."
        )
    ] * bool(shared and len(game.players) > 1)
