"""Runs IPOPT in one way after another, until a point passes the check of optimality."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bioecon_opt.nlp import pushes, scaling
from bioecon_opt.nlp.backends import CONVERGED, DIVERGED, OUT_OF_TIME, STALLED, SUCCEEDED
from bioecon_opt.nlp.flatness import flat_variables
from bioecon_opt.nlp.instance import Instance, Scales
from bioecon_opt.nlp.optimality import FEASIBLE, OPTIMAL, Check, check
from bioecon_opt.nlp.options import Option
from bioecon_opt.nlp.polish import EXACT, Polisher, is_exact, rank
from bioecon_opt.nlp.program import Local, Program
from bioecon_opt.nlp.valley import valley_at

NOT_OPTIMAL = "Failed_Optimality_Check"
LEVELS_OUT = "No_Optimum_Attained"

_MOST_ROUNDS = 6
_MOST_ESCAPES = 4
_WAYS_FROM_A_PLATEAU = 4
# Smaller than an objective would be in any units.
_NOTHING = 1e-60
_WARM: dict[str, Option] = {"mu_init": 1e-3, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 300}
# Relaxed bounds give an interior where limits leave none.
_RELAXED: dict[str, Option] = {"bound_relax_factor": 1e-9, "mu_strategy": "adaptive"}
_IPOPTS_OWN: dict[str, Option] = {
    "nlp_scaling_method": "gradient-based",
    "bound_relax_factor": 1e-8,
    "max_iter": 3000,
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
    flat: tuple[int, ...] = ()

    @property
    def stopped(self) -> bool:
        """Whether IPOPT could find nothing more to do, so that the point is worth going on from."""
        return self.status in CONVERGED | STALLED

    @property
    def passed(self) -> bool:
        return self.stopped and self.check.passed


def _agree(one: Attempt, other: Attempt) -> bool:
    return abs(one.check.local.f - other.check.local.f) <= one.check.margin


class Search:
    """One solve. `thorough` also pins down variables that hardly matter, and looks around flat points."""

    def __init__(
        self, program: Program, instance: Instance, start: Local, options: Mapping[str, Option], thorough: bool
    ) -> None:
        self._program, self._instance, self._options, self._thorough = program, instance, options, thorough
        self._start = start
        self._guess = scaling.guessed(instance, self._start)
        self._polisher = Polisher(program, instance, self._guess.x, thorough)
        seconds = min(float(program.options.get(name, np.inf)) for name in ("max_cpu_time", "max_wall_time"))
        self._deadline = time.monotonic() + seconds

    def run(self, persist: bool) -> Attempt:
        """The first attempt that passes, or else the most telling failure. Without `persist`, one way is tried."""
        failures, passed = [], []
        with np.errstate(all="ignore"):
            for instance, scales, options in self._ways():
                attempt = self._escaped(self._settled(self._attempt(instance, scales, options)))
                late = time.monotonic() > self._deadline or attempt.status in OUT_OF_TIME
                attempt = self._finished(attempt) if attempt.passed else attempt
                if attempt.passed:
                    passed.append(attempt)
                    if any(_agree(attempt, other) for other in passed[:-1]) or not self._is_doubtful(attempt):
                        break
                elif late and not passed:
                    return replace(attempt, status="Maximum_WallTime_Exceeded")
                else:
                    failures.append(self._explained(attempt))
                if late or not (persist or passed) or (passed and len(passed) + len(failures) >= _WAYS_FROM_A_PLATEAU):
                    break
        return min(passed, key=lambda attempt: attempt.check.local.f) if passed else failures[0]

    def _is_doubtful(self, attempt: Attempt) -> bool:
        """On a plateau the conditions prove little, and an optimum that is worse than the start is a poor one."""
        if attempt.flat or not self._thorough:
            return bool(attempt.flat)
        instance, now = self._instance, attempt.check
        start = self._program.at(instance, np.clip(instance.x0, instance.lbx, instance.ubx))
        if not start.f < now.local.f - now.margin:
            return False
        return check(instance, start, self._guess.x).violation <= FEASIBLE

    def _finished(self, attempt: Attempt) -> Attempt:
        if self._thorough and not attempt.fading:
            attempt = self._sharpened(attempt)
            if self._polisher.keeps_falling(attempt.check, attempt.scales):
                now = replace(attempt.check, worth=abs(attempt.check.local.f))
                return replace(attempt, check=now, status=NOT_OPTIMAL)
            attempt = replace(attempt, flat=flat_variables(self._program, self._instance, attempt.check, self._guess.x))
            if (attempt.flat or self._far(attempt.check).any()) and self._falls_further(attempt):
                return replace(attempt, status=DIVERGED)
        return attempt if attempt.status in CONVERGED else replace(attempt, status=SUCCEEDED)

    def _falls_further(self, attempt: Attempt) -> bool:
        """Far along an endless valley, rounding hides the slope. Going as far again shows it."""
        local, instance = attempt.check.local, self._instance
        x = np.clip(2 * local.x - self._start.x, instance.lbx, instance.ubx)
        further = self._polisher.checked(x, local.multipliers, attempt.scales)
        return (
            further.violation <= FEASIBLE and further.local.f < local.f - 0.1 * abs(local.f - self._start.f) < local.f
        )

    def _ways(self) -> Iterator[tuple[Instance, Scales, Mapping[str, Option]]]:
        instance = self._instance
        yield instance, self._guess, {}
        if sized := scaling.of_the_start(instance):
            yield instance, scaling.guessed(sized, self._program.at(sized, sized.inside())), {}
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
        return Attempt(self._polisher.checked(end.x, end.multipliers, scales), end.status, end.iterations, scales)

    def _onward(self, attempt: Attempt, x: np.ndarray, scales: Scales) -> Attempt:
        later = self._attempt(replace(self._instance, x0=x), scales, _WARM)
        return replace(later, iterations=attempt.iterations + later.iterations)

    def _settled(self, attempt: Attempt) -> Attempt:
        """Solves on from where IPOPT stopped, in scales taken there, while that gets anywhere."""
        finest, rounds = 1e-4, _MOST_ROUNDS
        for _ in range(5 * _MOST_ROUNDS):
            if attempt.stopped and not attempt.passed:
                attempt = self._polished(attempt)
            before = attempt.check
            if attempt.stopped and not attempt.passed and self._has_faded(before):
                return replace(attempt, check=replace(before, worth=_NOTHING / OPTIMAL), fading=True)
            if attempt.passed or not attempt.stopped or not rounds or time.monotonic() > self._deadline:
                break
            later = self._onward(attempt, before.local.x, scaling.refined(before, attempt.scales, finest))
            if later.check.passed and later.status not in OUT_OF_TIME:
                return replace(later, status=later.status if later.stopped else attempt.status)
            if not (later.stopped or later.status == DIVERGED):
                break
            if not later.check.gain < before.gain / 2 and not later.check.local.f < before.local.f - before.gain / 2:
                if finest < 1e-7:
                    break
                finest /= 100
            # A start can be many orders of magnitude off, so rounds that come far closer are free.
            rounds -= not later.check.gain < 1e-3 * before.gain
            attempt = later
        return attempt

    def _has_faded(self, now: Check) -> bool:
        """An objective such as exp(-x) has no size at its limit of 0 to be held against."""
        return 0 < now.gain <= 3 * now.local.f <= _NOTHING and now.violation <= FEASIBLE and not self._far(now).any()

    def _far(self, now: Check) -> np.ndarray:
        return np.asarray(abs(now.local.x) > 1e8 * self._guess.x)

    def _polished(self, attempt: Attempt) -> Attempt:
        return replace(attempt, check=self._polisher.polished(attempt.check, attempt.scales))

    def _sharpened(self, attempt: Attempt) -> Attempt:
        """A variable can be far from its optimum at little cost, beside others that weigh far more."""
        for turn in range(3):
            attempt = attempt if is_exact(attempt.check) else self._polished(attempt)
            now, step = attempt.check, attempt.check.step
            if step is None or turn == 2 or time.monotonic() > self._deadline:
                break
            loose = abs(step.dx) > 1e-4 * abs(now.local.x)
            gain = float(step.gains[: len(loose)] @ loose)
            if gain <= 100 * EXACT * min(now.worth, abs(now.local.f) or np.inf):
                break
            later = self._onward(attempt, now.local.x, scaling.refined(now, attempt.scales, 1e-12))
            later = self._polished(replace(later, status=attempt.status))
            if not (rank(later.check) < rank(now) and later.check.local.f <= now.local.f + OPTIMAL * now.worth):
                break
            attempt = later
        return attempt

    def _escaped(self, attempt: Attempt) -> Attempt:
        """IPOPT stays on a saddle or a summit that its start leads straight to, and on a plateau. Those get a push."""
        rng = np.random.default_rng(0)
        for _ in range(_MOST_ESCAPES):
            now = attempt.check
            if not attempt.passed or attempt.fading:
                break
            unsettled = None
            for other in self._pushed(attempt, rng):
                lower = other.check.local.f < now.local.f - max(now.margin, other.check.margin)
                if lower and (other.passed or other.status == DIVERGED):
                    attempt = other
                    break
                if lower and other.check.violation <= FEASIBLE:
                    unsettled = other
            else:
                # A point with a way down is no answer, even where that way has led to none.
                return unsettled if unsettled and self._thorough and self._curves_down(attempt) else attempt
        return attempt

    def _curves_down(self, attempt: Attempt) -> bool:
        step = self._polisher.repriced(attempt.check, attempt.scales).step
        return step is not None and not step.matrix.curves_up(False)

    def _pushed(self, attempt: Attempt, rng: np.random.Generator) -> Iterator[Attempt]:
        program, instance = self._program, self._instance
        now = self._polisher.repriced(attempt.check, attempt.scales) if self._thorough else attempt.check
        if self._may_descend(now):
            for start, scales in pushes.off_a_saddle(instance, now, attempt.scales, rng):
                yield self._settled(self._onward(attempt, start, scales))
        if self._thorough and (valley := valley_at(program, instance, now, self._guess.x)):
            for start, scales in pushes.along_a_valley(program, instance, now, valley):
                if time.monotonic() > self._deadline:
                    return
                other = self._onward(attempt, start, scales)
                if other.check.local.f < now.local.f - now.margin:
                    yield self._settled(other)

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
        far = self._far(attempt.check)
        if attempt.status == DIVERGED or (attempt.stopped and far.any()):
            # On log(x) the slope fades, but each doubling of x is worth as much as the last.
            falling = not far.any() or not abs(local.gradient * local.x) @ far < 1e-3 * min(
                self._guess.f, abs(local.f - self._start.f)
            )
            return replace(attempt, status=DIVERGED if falling and local.f < self._start.f else LEVELS_OUT)
        return replace(attempt, status=NOT_OPTIMAL) if attempt.status in CONVERGED else attempt
