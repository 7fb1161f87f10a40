"""A plan in areas and seasons, and how its time grows with the areas."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

from bench_mixed import invented
from measure import Row, measure

SEASONS = {"winter": 0.25, "spring": 0.25, "summer": 0.25, "autumn": 0.25}


def along_a_coast(areas: int, everywhere: bool) -> dict[str, Any]:
    """Five stocks of ten ages, which move between neighbouring areas, and ten fleets that catch them all.

    A fleet fishes `everywhere` all year, or else has a metier in each area, each in one season.
    """
    keys: dict[str, Any] = invented(fleets=10, stocks=5, ages=10)
    names, seasons = [f"area{i}" for i in range(areas)], list(SEASONS)
    for stock in keys["stocks"].values():
        stock["recruits_to"] = {name: 2 * (i + 1) / (areas * (areas + 1)) for i, name in enumerate(names)}
        stock["movement"] = {
            name: {names[j]: 0.1 if j > i else 0.2 for j in (i - 1, i + 1) if 0 <= j < areas}
            for i, name in enumerate(names)
        }
    for k, fleet in enumerate([] if everywhere else keys["fleets"].values()):
        catches = fleet.pop("catches")
        fleet["metiers"] = {
            name: {"area": name, "season": seasons[(i + k) % 4], "effort_share": 1 / areas, "catches": catches}
            for i, name in enumerate(names)
        }
    return keys | {"areas": names, "seasons": SEASONS}


def _plan(areas: int, everywhere: bool, free: bool = False) -> Callable[[], float]:
    import bioecon_opt as bo

    bo.load("two-stocks").model.replace({"years": 3}).optimal_path(starts=1)  # loads IPOPT
    keys = along_a_coast(areas, everywhere)
    keys["limits"]["free_shares"] = free

    def cpu_seconds() -> float:
        began = time.process_time()
        bo.MixedFishery(**keys).optimal_path(starts=1)
        return time.process_time() - began

    return cpu_seconds


def rows() -> Iterator[Row]:
    few = {}
    for name, case in {"a metier in each area": (False,), "free shares": (False, True), "everywhere": (True,)}.items():
        few[name] = run = measure(_plan, 4, *case)
        ratio = max(run.answer / 60, run.peak_mb / 2000)
        detail = f"{run.answer:.1f} s of CPU, {run.peak_mb:.0f} MB"
        yield Row(f"5 stocks, 4 areas, 4 seasons, 10 fleets: {name}", detail, ratio, "a minute and 2 GB", ratio <= 1)
    many, base = measure(_plan, 40, False), few["a metier in each area"]
    detail, ratio = f"{many.answer:.1f} against {base.answer:.1f} s; {many.peak_mb:.0f} MB", many.answer / base.answer
    yield Row("Time: 40 areas against 4", detail, ratio, "at most 15", ratio <= 15)
