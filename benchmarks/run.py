"""Runs the comparisons side by side: `python benchmarks/run.py [NAME ...]`.

Each module `bench_NAME.py` has a function `rows()` that yields `measure.Row`s.
"""

from __future__ import annotations

import importlib
import os
import platform
import sys
from pathlib import Path


def main(names: list[str]) -> int:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(names) - set(known):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Comparison | Measured | Ratio | Target |\n| --- | --- | ---: | --- |")
    missed = 0
    for name in names or known:
        for row in importlib.import_module(f"bench_{name}").rows():
            missed += row.met is not None and not row.met
            verdict = "" if row.met is None else ": met" if row.met else ": **missed**"
            print(f"| {row.comparison} | {row.detail} | {row.ratio:.3g} | {row.target}{verdict} |", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
