"""A mixed fishery's plan against a hand-written CasADi program."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from measure import Row, agree, measure

IBERIAN = Path(__file__).resolve().parents[2] / "shared" / "examples" / "iberian.toml"


def invented(fleets: int, stocks: int, ages: int = 12) -> dict[str, object]:
    """The keys of a fishery in which every fleet catches every stock."""
    import numpy as np

    rng, age = np.random.default_rng(0), np.arange(1, ages + 1)

    def stock() -> dict[str, object]:
        size, growth = rng.uniform(0.3, 3), rng.uniform(0.25, 0.45)
        return {
            "first_age": 1,
            "plus_group": True,
            "numbers": size * 50_000 * np.exp(-0.45 * (age - 1)),
            "stock_weight": 2.4 * (1 - np.exp(-growth * age)) ** 3,
            "maturity": 1 / (1 + np.exp(6 - 2 * age)),
            "natural_mortality": 0.2,
            "recruitment": {"type": "beverton_holt", "alpha": 4, "beta": 6e-5 / size},
            "min_ssb": size * 25_000,
        }

    def catch() -> dict[str, object]:
        selected = 1 / (1 + np.exp(2 * (rng.uniform(1.5, 4) - age)))
        return {"partial_f": rng.exponential(0.3 / fleets) * selected, "price": rng.uniform(1, 3)}

    def fleet() -> dict[str, object]:
        costs = {
            "cost_per_effort": rng.uniform(5, 12) * stocks / fleets,
            "cost_per_effort_squared": 2e-3 * stocks / fleets,
        }
        return {"effort": 1000, "crew_share": 0.3, **costs, "catches": {f"s{s}": catch() for s in range(stocks)}}

    return {
        "years": 20,
        "discount_rate": 0.05,
        "stocks": {f"s{s}": stock() for s in range(stocks)},
        "fleets": {f"f{k}": fleet() for k in range(fleets)},
        "limits": {"effort_change": 0.15},
    }


def _iberian(ours: bool) -> Callable[[], float]:
    from mixed_by_hand import best_npv

    import bioecon_opt as bo

    bo.load("two-stocks").model.replace({"years": 3}).optimal_path(starts=1)  # loads IPOPT
    fishery = bo.load(IBERIAN).model
    return lambda: fishery.optimal_path(starts=1).summary["optimal_path"]["npv"] if ours else best_npv(fishery)


def rows() -> Iterator[Row]:
    if IBERIAN.exists():
        ours, theirs = (measure(_iberian, side, repeats=3) for side in (True, False))
        agree(name := "Time: the Iberian plan against hand-written CasADi", ours.answer, theirs.answer, 1e-6)
        ratio = ours.seconds / theirs.seconds
        yield Row(name, f"{ours.seconds:.2f} against {theirs.seconds:.2f} s", ratio, "at most 2.5", ratio <= 2.5)
