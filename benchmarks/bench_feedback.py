"""Training and judging a quota rule: on plaice, and with ten times the ages."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from bench_mixed import IBERIAN
from bench_scale import fishery_of
from measure import Row, measure

EXAMPLE = IBERIAN.with_name("plaice_best_rule.toml")


def _plaice() -> Callable[[], float]:
    import bioecon_opt as bo

    scenario = bo.load(EXAMPLE)
    return lambda: scenario.run(workers=1).summary["feedback"]["npv"]["mean"]


def _with_ages(ages: int) -> Callable[[], float]:
    fishery = fishery_of(20, ages)
    return lambda: fishery.feedback(assessment_sd=0.3, workers=1).summary["feedback"]["npv"]["mean"]


def rows() -> Iterator[Row]:
    if EXAMPLE.exists():
        run = measure(_plaice)
        yield Row(
            "Time: the plaice rule against a minute",
            f"{run.seconds:.0f} s",
            run.seconds / 60,
            "at most 1",
            run.seconds <= 60,
        )
        yield Row(
            "Memory: the plaice rule against 1 GB",
            f"{run.peak_mb:.0f} MB",
            run.peak_mb / 1000,
            "at most 1",
            run.peak_mb <= 1000,
        )
    few, many = (measure(_with_ages, ages).seconds for ages in (5, 50))
    yield Row(
        "Time: a rule for 50 ages against 5",
        f"{many:.0f} against {few:.0f} s",
        many / few,
        "at most 15",
        many <= 15 * few,
    )
