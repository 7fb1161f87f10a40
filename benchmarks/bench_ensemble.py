"""An ensemble draw against an expert's own program, and on two workers against one."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

from measure import Row, agree, measure

DRAWS = 200


def _ours(name: str, draws: int, workers: int) -> Callable[[], Any]:
    import bioecon_opt as bo
    from bioecon_opt.parallel.execution import local_pool

    fishery = bo.load(name).model

    def work() -> tuple[Any, float]:
        # The first ensemble starts the workers, which a program does once.
        if workers > 1:
            fishery.ensemble(draws=8, starts=1, workers=workers)
        began = time.perf_counter()
        npv = fishery.ensemble(draws=draws, starts=1, workers=workers).tables["ensemble"]["npv"].to_numpy()
        seconds = time.perf_counter() - began
        if workers > 1:
            local_pool(workers).shutdown()
        return npv, seconds

    return work


def _by_hand(name: str, draws: int, rebuild: bool) -> Callable[[], Any]:
    import numpy as np
    from hand_written import HandWritten

    import bioecon_opt as bo
    from bioecon_opt.age_structured.inputs.declared import structure_of
    from bioecon_opt.age_structured.model.draws import drawn

    fishery = bo.load(name).model
    futures = drawn(structure_of(fishery), 0, range(draws)).inputs[0]
    weights = np.broadcast_to(futures.stock_weight, (draws, *futures.stock_weight.shape[1:]))

    def work() -> Any:
        once = None if rebuild else HandWritten(fishery)
        pairs = zip(weights, futures.recruit_factor[..., 0], strict=True)
        return np.array([(once or HandWritten(fishery)).solve(*pair) for pair in pairs])

    return work


def _first_command() -> Callable[[], Any]:
    import tempfile

    def work() -> float:
        import bioecon_opt as bo

        with tempfile.TemporaryDirectory() as folder:
            return float(bo.load("mackerel").run(out=folder).summary["optimal_path"]["npv"])

    return work


def rows() -> Iterator[Row]:
    for name in ("mackerel-sr", "mackerel-sc"):
        ours, theirs = measure(_ours, name, DRAWS, 1), measure(_by_hand, name, DRAWS, False)
        npv, seconds = ours.answer
        # There are many local optima. Most draws must reach the same one, and ours must be no worse on average.
        gaps = 100 * (npv / theirs.answer - 1)
        agree(name, 100 + statistics.median(abs(gaps)), 100, 1e-6)
        agree(name, min(npv.mean(), theirs.answer.mean()), theirs.answer.mean(), 2e-4)
        detail = (
            f"{1e3 * seconds / DRAWS:.0f} against {1e3 * theirs.seconds / DRAWS:.0f} ms a draw; "
            f"{ours.peak_mb:.0f} against {theirs.peak_mb:.0f} MB; optima differ by {gaps.min():+.3f} to "
            f"{gaps.max():+.3f}%, and by {gaps.mean():+.3f}% on average"
        )
        ratio = theirs.seconds / seconds
        yield Row(f"{name}: speed against hand-written CasADi, built once", detail, ratio, "at least 1.5", ratio >= 1.5)
        rebuilt = measure(_by_hand, name, 10, True).seconds / 10
        yield Row(
            f"{name}: speed against rebuilding for each draw",
            f"{1e3 * rebuilt:.0f} ms a draw",
            rebuilt * DRAWS / seconds,
        )
        draws = 3 * DRAWS
        one, two = (measure(_ours, name, draws, workers).answer for workers in (1, 2))
        agree(name, two[0].sum(), one[0].sum(), 0)
        detail = f"{draws} draws in {two[1]:.1f} against {one[1]:.1f} s"
        yield Row(
            f"{name}: speed on two workers against one", detail, one[1] / two[1], "at least 1.8", one[1] >= 1.8 * two[1]
        )
    first = measure(_first_command)
    detail = f"{first.seconds:.1f} s and {first.peak_mb:.0f} MB, imports and export included"
    met = first.seconds <= 10 and first.peak_mb < 500
    yield Row(
        "The README's first command: time over 10 s", detail, first.seconds / 10, "at most 1, and under 500 MB", met
    )
