"""The elasticities of 20 inputs against one optimal path."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from bench_scale import fishery_of
from measure import Row, agree, measure

KEYS = [
    *(f"economics.{name}" for name in ("price", "cost_per_f", "cost_per_f_squared")),
    *(f"stock.{name}" for name in ("natural_mortality", "stock_weight", "selectivity", "maturity")),
    *("discount_rate", "recruitment.alpha", "recruitment.beta"),
    *(f"stock.numbers.{place}" for place in range(10)),
]


def _run(starts: int | None, elasticities: bool) -> Callable[[], float]:
    fishery = fishery_of(100, 10)
    fishery_of(3, 3).optimal_path(starts=1)  # loads IPOPT
    if elasticities:
        return lambda: fishery.sensitivity(keys=KEYS, change=0, starts=starts).summary["sensitivity"]["npv"]
    return lambda: fishery.optimal_path(starts=starts).summary["optimal_path"]["npv"]


def rows() -> Iterator[Row]:
    for starts, words in [(None, "the default starts"), (1, "one start")]:
        ours, plain = (measure(_run, starts, elasticities, repeats=3) for elasticities in (True, False))
        agree(
            name := f"Time: a plan with 20 inputs' elasticities against the plan, from {words}",
            ours.answer,
            plain.answer,
            1e-9,
        )
        ratio = ours.seconds / plain.seconds
        yield Row(name, f"{ours.seconds:.2f} against {plain.seconds:.2f} s", ratio, "at most 2", ratio <= 2)
