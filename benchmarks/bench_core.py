"""What a feature adds to a simulation, how competition grows with the fleets, and this release against the last."""

from __future__ import annotations

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench_first_answer import Timed, timed
from bench_mixed import invented
from bench_scale import fishery_of
from measure import Row, abreast, agree, measure

RELEASE = "42cf319"
FEATURES = {
    "an idle constraint": {"constraints": {"cap": "landings <= 1e12"}},
    "uncertain natural mortality": {"uncertain": {"stock.natural_mortality": {"cv": 0.05}}},
    "an uncertain price": {"uncertain": {"economics.price": {"cv": 0.05}}},
    "uncertain steepness": {
        "recruitment": {"type": "beverton_holt", "steepness": 0.8, "R0": 55_000, "log_sd": 0.3},
        "uncertain": {"recruitment.steepness": {"range": [0.7, 0.9]}},
    },
}


def _simulation(changes: dict[str, object]) -> Timed:
    fishery = fishery_of(30, 10).replace(changes)
    fishery.simulate(0.2, draws=2)
    return timed(lambda: fishery.simulate(0.2, draws=5000).summary["simulation"]["npv"]["mean"])


def _competition(fleets: int) -> Timed:
    import bioecon_opt as bo

    fishery_of(3, 3).optimal_path(starts=1)  # loads IPOPT
    fishery = bo.MixedFishery(**invented(fleets, 2)).replace({f"stocks.s{s}.min_ssb": None for s in (0, 1)})
    return timed(lambda: fishery.competition().summary["competition"]["evidence"]["rounds"])


def _job(name: str, source: str | None) -> Timed:
    """With the package in the folder `source`, if one is given."""
    if source:
        sys.path.insert(0, source)
    import bioecon_opt as bo

    assert source is None or bo.__file__.startswith(source)
    fishery_of(3, 3).optimal_path(starts=1)  # loads IPOPT
    if name == "40 fleets on 10 stocks":
        return timed(lambda: bo.MixedFishery(**invented(40, 10)).optimal_path(starts=1).summary["optimal_path"]["npv"])
    fishery = bo.load("mackerel-sc").model if "mackerel" in name else fishery_of(20, 10)
    draws = 200 if "mackerel" in name else 1000
    return timed(lambda: fishery.ensemble(draws=draws, starts=1, workers=1).summary["ensemble"]["npv"]["mean"])


def _against_the_release() -> Iterator[Row]:
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", RELEASE]
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)) as files:
            files.extractall(folder, filter="data")
        for name, most in [("40 fleets on 10 stocks", 0.5), ("a mackerel ensemble", 1), ("a small ensemble", 1)]:
            ours, theirs = abreast(_job, (name, None), (name, folder))
            agree(name, ours.answer[0], theirs.answer[0], 1e-5)
            for what, unit, now, then in [
                ("Time", "s", ours.answer[1], theirs.answer[1]),
                ("Memory", "MB", ours.peak_mb, theirs.peak_mb),
            ][: 1 if most == 1 else 2]:
                detail = f"{now:.3g} against {then:.3g} {unit}"
                yield Row(
                    f"{what}: {name} against {RELEASE}", detail, now / then, f"at most {most}", now <= most * then
                )


def rows() -> Iterator[Row]:
    npv, plain = measure(_simulation, {}, repeats=3).answer
    for name, changes in FEATURES.items():
        found, seconds = measure(_simulation, changes, repeats=3).answer
        agree(name, found, npv, 0.1)
        detail, ratio = f"{seconds:.2f} against {plain:.2f} s", seconds / plain
        yield Row(f"Time: a simulation with {name}", detail, ratio, "at most 1.5", ratio <= 1.5)
    (rounds, few), (more_rounds, many) = (measure(_competition, fleets).answer for fleets in (3, 30))
    detail = f"{many:.1f} s in {more_rounds} rounds against {few:.1f} s in {rounds}"
    yield Row("Time: competition of 30 fleets against 3", detail, many / few, "at most 15", many <= 15 * few)
    yield from _against_the_release()
