"""Harvest rules with a lag against a hand-written NumPy loop, and rules for the Iberian fishery."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

import numpy as np
from bench_mixed import IBERIAN
from bench_scale import fishery_of
from measure import Row, agree, measure

DRAWS, YEARS, F, TRIGGER, BLIM, SD = 1000, 50, 0.3, 90_000, 50_000, 0.3


def _by_hand(stock) -> float:
    """The mean catch. As a careful user would write it: all draws at once, and Newton's method for the true f."""
    weight, selectivity, m = np.array(stock.stock_weight), np.array(stock.selectivity), stock.natural_mortality
    spawning, rng = weight * stock.maturity, np.random.default_rng(0)

    def catch(numbers, f):
        fishing = f[:, None] * selectivity
        return (numbers * fishing / (fishing + m) * (1 - np.exp(-fishing - m))) @ weight

    def f_taking(numbers, quota):
        f = np.full(DRAWS, F)
        for _ in range(50):
            fishing = f[:, None] * selectivity
            z = fishing + m
            survival = np.exp(-z)
            dying = (1 - survival) / z
            slope = (numbers * selectivity * (dying * m + fishing * survival) / z) @ weight
            new = np.clip(f - ((numbers * fishing * dying) @ weight - quota) / slope, 0, 10)
            if abs(new - f).max() < 1e-8:
                break
            f = new
        return new

    def a_year_on(numbers, f, noise):
        survivors, ssb = numbers * np.exp(-f[:, None] * selectivity - m), numbers @ spawning
        older = np.column_stack([4 * ssb / (1 + 7e-5 * ssb) * noise, survivors[:, :-1]])
        older[:, -1] += survivors[:, -1]
        return older

    def advised(numbers):
        return catch(numbers, F * np.minimum(numbers @ spawning / TRIGGER, 1))

    errors, noise = np.exp(0.3 * rng.standard_normal((2, YEARS, DRAWS)) - 0.3**2 / 2)
    numbers, kept = np.tile(stock.numbers, (DRAWS, 1)), np.zeros((4, YEARS, DRAWS))
    quota = advised(numbers * errors[0, :, None])
    for t in range(YEARS):
        seen = numbers * errors[t, :, None]
        f, quota = f_taking(numbers, quota), advised(a_year_on(seen, f_taking(seen, quota), 1))
        landings = catch(numbers, f)
        kept[:, t] = f, landings, numbers @ spawning, 2 * landings - 20_000 * f - 60_000 * f**2
        numbers = a_year_on(numbers, f, noise[t])
    np.quantile(kept, [0.05, 0.25, 0.5, 0.75, 0.95], axis=2), (kept[2] < BLIM).mean(axis=1).max()
    (1.05 ** -np.arange(YEARS) @ kept[3]).mean()
    return kept[1].mean()


def _both() -> Callable[[], tuple[list[float], list[float]]]:
    """In turns, in one process, so that both meet the same drift. The least of five CPU times counts."""
    fishery = fishery_of(YEARS, 10)
    rule = {"type": "hockey_stick", "f": F, "trigger": TRIGGER}
    keys = {"draws": DRAWS, "assessment_sd": SD, "advice_lag": 1, "blim": BLIM, "perfect_foresight": False}

    def ours() -> float:
        result = fishery.policy_comparison(policies={"rule": rule}, workers=1, **keys)
        return result.summary["policy_comparison"]["policies"]["rule"]["catch"]

    def work() -> tuple[list[float], list[float]]:
        answers, seconds = [0.0, 0.0], [np.inf, np.inf]
        for _ in range(5):
            for i, side in enumerate([ours, lambda: _by_hand(fishery.stock)]):
                began, answers[i] = time.process_time(), side()
                seconds[i] = min(seconds[i], time.process_time() - began)
        return answers, seconds

    return work


def _iberian(behaviour: str) -> Callable[[], float]:
    import bioecon_opt as bo

    fishery = bo.load(IBERIAN).model
    fishery = fishery.replace({f"stocks.{name}.recruitment.log_sd": 0.5 for name in fishery.stocks})
    rules = {name: {"type": "hockey_stick", "f": 0.2, "trigger": s.min_ssb} for name, s in fishery.stocks.items()}
    keys = {"draws": 500, "assessment_sd": SD, "advice_lag": 1, "behaviour": behaviour, "perfect_foresight": False}

    def work() -> float:
        began = time.process_time()
        fishery.policy_comparison(policies={"Plan": rules}, workers=1, **keys)
        return time.process_time() - began

    return work


def rows() -> Iterator[Row]:
    answers, (ours, theirs) = measure(_both).answer
    agree("a rule with a lag", *answers, 0.01)
    name, detail = "Time: 1,000 draws of 50 years under a rule with a lag", f"{ours:.2f} against {theirs:.2f} s"
    yield Row(name, detail, ours / theirs, "at most 1.5", ours <= 1.5 * theirs)
    for behaviour in ("min", "max") if IBERIAN.exists() else ():
        run = measure(_iberian, behaviour)
        name, detail = f"Iberian rules under {behaviour}, 500 draws", f"{run.answer:.1f} s of CPU, {run.peak_mb:.0f} MB"
        yield Row(name, detail, run.answer / 60, "a minute and 1 GB", run.answer < 60 and run.peak_mb < 1000)
