"""Runs IPOPT in one way after another, until a point passes the check of optimality."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bioecon_opt.nlp import scaling
from bioecon_opt.nlp.backends import CONVERGED, DIVERGED, OUT_OF_TIME, STALLED, SUCCEEDED
from bioecon_opt.nlp.instance import Instance, Scales
from bioecon_opt.nlp.optimality import FEASIBLE, OPTIMAL, Check, allowed_multipliers, check
from bioecon_opt.nlp.options import Option
from bioecon_opt.nlp.program import Local, Program

NOT_OPTIMAL = "Failed_Optimality_Check"
LEVELS_OUT = "No_Optimum_Attained"

_MOST_ROUNDS = 6
_MOST_NEWTON_STEPS = 10
_MOST_ESCAPES = 4
_FAR = 1e8
# A gain below this share of the objective is rounding.
_EXACT = 1e-20
_WARM: dict[str, Option] = {"mu_init": 1e-3, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 300}
# Relaxed bounds give an interior where limits leave none.
_RELAXED: dict[str, Option] = {"bound_relax_factor": 1e-9, "mu_strategy": "adaptive"}
_IPOPTS_OWN: dict[str, Option] = {
    "nlp_scaling_method": "gradient-based",
    "bound_relax_factor": 1e-8,
    "max_iter": 3000,
    "min_refinement_steps": 1,
    "constr_viol_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-2,
}


@dataclass(frozen=True)
class Attempt:
    check: Check
    status: str
    iterations: int
    scales: Scales
    fading: bool = False

    @property
    def stopped(self) -> bool:
        """Whether IPOPT could find nothing more to do, so that the point is worth going on from."""
        return self.status in CONVERGED | STALLED

    @property
    def passed(self) -> bool:
        return self.stopped and self.check.passed


class Search:
    """One solve. `thorough` also pins down variables that hardly matter, and looks around flat points."""

    def __init__(
        self, program: Program, instance: Instance, start: Local, options: Mapping[str, Option], thorough: bool
    ) -> None:
        self._program, self._instance, self._options, self._thorough = program, instance, options, thorough
        self._start = start
        self._guess = scaling.guessed(instance, self._start)
        seconds = min(float(program.options.get(name, np.inf)) for name in ("max_cpu_time", "max_wall_time"))
        self._deadline = time.monotonic() + seconds

    def run(self, persist: bool) -> Attempt:
        """The first attempt that passes, or else the most telling failure. Without `persist`, one way is tried."""
        failures = []
        with np.errstate(all="ignore"):
            for instance, scales, options in self._ways():
                attempt = self._escaped(self._settled(self._attempt(instance, scales, options)))
                if attempt.passed:
                    attempt = self._sharpened(attempt) if self._thorough and not attempt.fading else attempt
                    return attempt if attempt.status in CONVERGED else replace(attempt, status=SUCCEEDED)
                failures.append(self._explained(attempt))
                if time.monotonic() > self._deadline or attempt.status in OUT_OF_TIME:
                    return replace(attempt, status="Maximum_WallTime_Exceeded")
                if not persist:
                    break
        return failures[0]

    def _ways(self) -> Iterator[tuple[Instance, Scales, Mapping[str, Option]]]:
        instance = self._instance
        yield instance, self._guess, {}
        if np.isnan(instance.size).any():
            yield instance, scaling.unscaled(instance), _IPOPTS_OWN
        yield instance, self._guess, _RELAXED
        if not np.isnan(instance.size).any():
            yield instance, scaling.unscaled(instance), _IPOPTS_OWN
        balanced = scaling.balanced(instance, self._start)
        yield instance, balanced, {}
        equal = instance.lbg == instance.ubg
        if equal.sum() > 1:
            # IPOPT counts redundant equalities against the variables. As narrow ranges they do no harm.
            for scales in (self._guess, balanced):
                room = 1e-8 * scales.g * equal
                yield replace(instance, lbg=instance.lbg - room, ubg=instance.ubg + room), scales, {}

    def _attempt(self, instance: Instance, scales: Scales, options: Mapping[str, Option]) -> Attempt:
        end = self._program.run(instance, scales, {**options, **self._options})
        return Attempt(self._check(end.x, end.multipliers, scales), end.status, end.iterations, scales)

    def _check(self, x: np.ndarray, multipliers: np.ndarray, scales: Scales) -> Check:
        instance = self._instance
        local = self._program.at(instance, x, allowed_multipliers(instance, multipliers))
        if local.multipliers.any() and not local.gradient.any():
            # Nothing is worth anything here; the multipliers are what is left of IPOPT's barrier.
            local = self._program.at(instance, x)
        return check(instance, local, scales.x, self._thorough)

    def _onward(self, attempt: Attempt, x: np.ndarray, scales: Scales) -> Attempt:
        later = self._attempt(replace(self._instance, x0=x), scales, _WARM)
        return replace(later, iterations=attempt.iterations + later.iterations)

    def _settled(self, attempt: Attempt) -> Attempt:
        """Solves on from where IPOPT stopped, in scales taken there, while that gets anywhere."""
        finest, first = 1e-4, abs(attempt.check.local.f)
        for turn in range(_MOST_ROUNDS + 1):
            if attempt.stopped and not attempt.passed:
                attempt = self._polished(attempt)
            if attempt.stopped and not attempt.passed and self._has_faded(attempt.check, first):
                return replace(attempt, check=replace(attempt.check, worth=first), fading=True)
            if attempt.passed or not attempt.stopped or turn == _MOST_ROUNDS or time.monotonic() > self._deadline:
                break
            before = attempt.check
            later = self._onward(attempt, before.local.x, scaling.refined(before, attempt.scales, finest))
            if later.check.passed and later.status not in OUT_OF_TIME:
                return replace(later, status=later.status if later.stopped else attempt.status)
            if not (later.stopped or later.status == DIVERGED):
                break
            if not later.check.gain < before.gain / 2 and not later.check.local.f < before.local.f - before.gain / 2:
                if finest < 1e-7:
                    break
                finest /= 100
            attempt = later
        return attempt

    def _has_faded(self, now: Check, first: float) -> bool:
        """An objective such as exp(-x) has no size at its limit of 0, so it is held against its `first` value."""
        far = abs(now.local.x) > _FAR * self._guess.x
        return bool(0 < now.gain <= 3 * now.local.f <= 1e-30 * first and now.violation <= FEASIBLE and not far.any())

    def _polished(self, attempt: Attempt) -> Attempt:
        """The best of a few Newton steps, which need no barrier and so can reach a bound, or 0, exactly."""
        first = best = now = attempt.check
        ceiling = first.local.f + _cost_of_breaches(self._instance, first.local) + OPTIMAL * first.worth
        misses = 0
        for _ in range(_MOST_NEWTON_STEPS):
            tried = []
            for x, multipliers in self._moves(now, attempt.scales):
                tried.append(self._check(x, multipliers, attempt.scales))
                if tried[-1].passed:
                    break
            if not tried:
                break
            now = min(tried, key=_rank)
            better = _rank(now) < _rank(best) and now.local.f <= ceiling + OPTIMAL * now.worth
            best, misses = (now, 0) if better else (best, misses + 1)
            if misses == 2 or (best.passed and (not first.passed or misses or _is_exact(best))):
                break
        return replace(attempt, check=best)

    def _moves(self, now: Check, scales: Scales) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Points to try next. Each is checked like any other, so they may rest on guesses."""
        step, x, lower, upper = now.step, now.local.x, self._instance.lbx, self._instance.ubx
        if step is None or not np.isfinite(step.dx).all():
            return
        if now.error <= OPTIMAL and not now.passed:
            yield np.clip(x + step.mending, lower, upper), now.local.multipliers
        after = np.clip(x + step.dx, lower, upper)
        exact = np.where((abs(after) <= 1e-9 * abs(x)) | (abs(after) <= 1e-14 * scales.x), 0.0, after)
        for bound in (lower, upper):
            exact = np.where(np.isfinite(bound) & (abs(after - bound) <= 1e-3 * abs(x - bound)), bound, exact)
        yield np.clip(exact, lower, upper), step.multipliers
        if (exact != after).any() or (after == lower).any() or (after == upper).any():
            # A root or a logarithm may have no slope at the bound itself.
            yield x + (1 - 1e-6) * (after - x), step.multipliers
        # Towards a flat optimum at 0, such as that of x^4, each step is a fixed share of the way.
        fading = (abs(after) < 0.95 * abs(x)) & (abs(x) < 0.1 * np.maximum(scales.x, self._guess.x))
        if (exact[fading] != 0).any():
            yield np.clip(np.where(fading, 0.0, exact), lower, upper), step.multipliers

    def _sharpened(self, attempt: Attempt) -> Attempt:
        """A variable can be far from its optimum at little cost, beside others that weigh far more."""
        for turn in range(3):
            attempt = attempt if _is_exact(attempt.check) else self._polished(attempt)
            now, step = attempt.check, attempt.check.step
            if step is None or turn == 2 or time.monotonic() > self._deadline:
                break
            loose = abs(step.dx) > 1e-4 * abs(now.local.x)
            gain = float(step.gains[: len(loose)] @ loose)
            if gain <= 100 * _EXACT * now.worth:
                break
            later = self._onward(attempt, now.local.x, scaling.refined(now, attempt.scales, 1e-12))
            later = self._polished(replace(later, status=attempt.status))
            if not (_rank(later.check) < _rank(now) and later.check.local.f <= now.local.f + OPTIMAL * now.worth):
                break
            attempt = later
        return attempt

    def _escaped(self, attempt: Attempt) -> Attempt:
        """IPOPT stays on a saddle or a summit that its start leads straight to, so those get a push."""
        rng = np.random.default_rng(0)
        for _ in range(_MOST_ESCAPES):
            now = attempt.check
            if not attempt.passed or attempt.fading or not self._may_descend(now):
                break
            x = now.local.x
            size = np.maximum(abs(x), np.minimum(attempt.scales.x, self._instance.ubx - self._instance.lbx))
            push = 0.03 * size * rng.uniform(-1, 1, len(x))
            for start in (x + push, x - push):
                other = self._settled(self._onward(attempt, start, attempt.scales))
                lower = other.check.local.f < now.local.f - 10 * OPTIMAL * max(now.worth, other.check.worth)
                if lower and (other.passed or other.status == DIVERGED):
                    attempt = other
                    break
            else:
                break
        return attempt

    def _may_descend(self, now: Check) -> bool:
        if now.step is None or time.monotonic() > self._deadline:
            return False
        # Where the objective is flat to second order, a cubic term may still lead down.
        strictly = self._thorough and not self._program.f.is_constant()
        if now.step.matrix.curves_up(strictly):
            return False
        return not (strictly and self._program.is_quadratic and now.step.matrix.curves_up(False))

    def _explained(self, attempt: Attempt) -> Attempt:
        """With a status that says why the attempt is no answer."""
        local = attempt.check.local
        far = abs(local.x) > _FAR * self._guess.x
        if attempt.status == DIVERGED or (attempt.stopped and far.any()):
            # On log(x) the slope fades, but each doubling of x is worth as much as the last.
            falling = not abs(local.gradient * local.x) @ far < 1e-3 * min(self._guess.f, abs(local.f - self._start.f))
            return replace(attempt, status=DIVERGED if falling and local.f < self._start.f else LEVELS_OUT)
        return replace(attempt, status=NOT_OPTIMAL) if attempt.status in CONVERGED else attempt


def _rank(now: Check) -> tuple[bool, float]:
    """Less is better: points that pass come first, by what is left to gain or to mend."""
    return not now.passed, now.gain + 1e-6 * now.violation * now.worth if now.passed else now.shortfall


def _is_exact(now: Check) -> bool:
    return now.error <= _EXACT and now.violation <= 1e-14


def _cost_of_breaches(instance: Instance, local: Local) -> float:
    """A bound on what a point earns by breaking its constraints."""
    return float(2 * abs(local.multipliers) @ abs(local.g - np.clip(local.g, instance.lbg, instance.ubg)))
