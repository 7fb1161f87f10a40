"""Ten times the usual size of an age-structured job: draws, years and ages."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from measure import Row, agree, measure


def fishery_of(years: int, ages: int) -> Any:
    import numpy as np

    import bioecon_opt as bo

    age = np.arange(1, ages + 1)
    return bo.AgeStructured(
        years=years,
        discount_rate=0.05,
        stock=bo.Stock(
            first_age=1,
            plus_group=True,
            numbers=50_000 * np.exp(-0.4 * (age - 1)),
            stock_weight=2.4 * (1 - np.exp(-0.35 * age)) ** 3,
            selectivity=1 / (1 + np.exp(4 - 2 * age)),
            maturity=1 / (1 + np.exp(6 - 2 * age)),
            natural_mortality=0.25,
        ),
        recruitment=bo.BevertonHolt(alpha=4, beta=7e-5, log_sd=0.3),
        economics=bo.Economics(price=2, cost_per_f=20_000, cost_per_f_squared=60_000),
    )


def _job(years: int, ages: int, draws: int | None) -> Callable[[], Any]:
    fishery = fishery_of(years, ages)
    if draws:
        return lambda: fishery.ensemble(draws=draws, starts=1, workers=1).summary["ensemble"]["npv"]["mean"]
    return lambda: fishery.optimal_path(starts=1).summary["optimal_path"]["npv"]


def rows() -> Iterator[Row]:
    for name, usual, large, most in [
        ("10,000 draws against 1,000", (20, 10, 1000), (20, 10, 10_000), 15),
        ("1,000 years against 100", (100, 10, None), (1000, 10, None), 15),
        ("100 ages against 10", (100, 10, None), (100, 100, None), 12),
    ]:
        # A run of a few seconds is at the mercy of the machine's drift, so the fastest of three counts.
        small, big = (measure(_job, *job, repeats=1 if usual[2] else 3) for job in (usual, large))
        # More draws, later years and older fish add little to the NPV.
        agree(name, big.answer, small.answer, 0.02)
        detail = f"{big.seconds:.1f} against {small.seconds:.1f} s; {big.peak_mb:.0f} against {small.peak_mb:.0f} MB"
        ratio = big.seconds / small.seconds
        yield Row(f"Time: {name}", detail, ratio, f"at most {most}", ratio <= most)
        if usual[2]:
            ratio = big.peak_mb / small.peak_mb
            yield Row(f"Memory: {name}", "peak of the process", ratio, "at most 1.1", ratio <= 1.1)
