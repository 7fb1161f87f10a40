"""A plan without an end against the same fishery's plan of 30 years."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from bench_mixed import IBERIAN
from measure import Row, measure

EXAMPLE = IBERIAN.with_name("plaice_forever.toml")


def _plan(horizon: str, starts: int | None) -> Callable[[], float]:
    import bioecon_opt as bo

    fishery = bo.load(EXAMPLE).model
    fishery.replace({"horizon": "finite", "years": 3}).optimal_path(starts=1)  # loads IPOPT
    return lambda: fishery.replace({"horizon": horizon}).optimal_path(starts=starts).summary["optimal_path"]["npv"]


def rows() -> Iterator[Row]:
    for starts, which in [(None, "the usual starts"), (1, "one start")] if EXAMPLE.exists() else ():
        endless, finite = (measure(_plan, horizon, starts, repeats=3).seconds for horizon in ("infinite", "finite"))
        name, detail = f"Time: plaice for ever against 30 years, {which}", f"{endless:.2f} against {finite:.2f} s"
        yield Row(name, detail, endless / finite, "at most 5", endless <= 5 * finite)
