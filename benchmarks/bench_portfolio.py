"""Roughgarden and Smith's portfolio (100 targets, 4 risk levels, 1,000 runs) against a NumPy loop written for it."""

from __future__ import annotations

import time

import numpy as np
from measure import Row, agree, measure

R, K, INTEREST, YEARS, RUNS = 1.0, 1000.0, 0.05, 50, 1000
SIGMAS = (0.2, 0.4, 0.6, 0.8)


def _by_hand(sigma, targets, rng):
    target = np.repeat(targets, RUNS)
    stock, last, savings, q = target.copy(), target, K - target, R / K
    effort = R * (1 - target / K)
    for _ in range(YEARS):
        weather, survey, compliance = rng.uniform(1 - sigma, 1 + sigma, (3, len(target)))
        catch, peak = effort * last * survey * compliance * (stock > 0), K * weather / 2
        d = peak**2 - catch / q
        w, y = np.sqrt(abs(d)), stock - peak
        t = np.where(d > 0, np.tanh(q * w), np.tan(q * w)) / w
        grown = peak + (y + d * t) / (1 + y * t)
        with np.errstate(all="ignore"):
            fall = (catch / q - peak * stock) / (w * stock)
            turn = np.where(d > 0, np.where(fall > 1, np.arctanh(1 / fall), np.inf), np.pi / 2 - np.arctan(fall))
        lasts = turn / (q * w)
        savings = savings * (1 + INTEREST) + catch * np.minimum(lasts, 1)
        stock, last = np.where((lasts > 1) & (stock > 0), grown, 0), stock
    return (savings + stock).reshape(-1, RUNS).mean(axis=1)


def _cpu_timed(work):
    def timed():
        began = time.process_time()
        return work(), time.process_time() - began

    return timed


def hand_written():
    # In the same batches as ours: all targets at once would overflow the cache.
    rng, batches = np.random.default_rng(0), np.split(K * np.arange(1, 101) / 100, 4)
    return _cpu_timed(lambda: np.array([[_by_hand(s, batch, rng) for batch in batches] for s in SIGMAS]).reshape(4, -1))


def ours():
    from bioecon_opt.studies.insurance import portfolio

    return _cpu_timed(lambda: portfolio(sigmas=SIGMAS, draws=RUNS)["value"].to_numpy().reshape(4, -1))


def rows():
    (our_values, our_cpu), (values, cpu) = (measure(side, repeats=2).answer for side in (ours, hand_written))
    # The draws differ. A mean over 100,000 runs has a standard error of about 0.1%.
    for sigma, mine, theirs in zip(SIGMAS, our_values, values, strict=True):
        agree(f"portfolio, sigma {sigma}", mine.mean(), theirs.mean(), 0.005)
    yield Row(
        "Portfolio, 400,000 runs of 50 years: CPU time against a hand-written NumPy loop",
        f"{our_cpu:.1f} s against {cpu:.1f} s",
        our_cpu / cpu,
        "under 10 s",
        our_cpu < 10,
    )
