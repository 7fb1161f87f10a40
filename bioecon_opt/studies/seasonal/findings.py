"""The seven findings of Table 2.1, each read as a statement that can be true or false."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.studies.checks import Checks
from bioecon_opt.studies.seasonal.cases import Cases
from bioecon_opt.studies.seasonal.tables import diagonal
from bioecon_opt.studies.seasonal.years import CLOSED

# A difference in catch that counts, in kt: well over the search's resolution.
_MARGIN = 0.5


def _opened(path: pd.DataFrame) -> str:
    """The seasons that are fished, year by year and without repeats, as "12 1". A dash is a closed year."""
    years = [("1" * (h1 > CLOSED) + "2" * (h2 > CLOSED)) or "-" for h1, h2 in zip(path["h1"], path["h2"], strict=True)]
    return " ".join(year for i, year in enumerate(years) if i == 0 or year != years[i - 1])


def _moratorium(checks: Checks, cases: Cases) -> None:
    catches = [[season["controls"]["h"] for season in case.cycle["seasons"].values()] for case in cases.values()]
    ends = [_opened(path).split()[-1] for case in cases.values() for _, path in case.paths.groupby("start")]
    checks.claim(
        "Finding 1: the cycle closes the second season",
        all(h1 > CLOSED >= h2 for h1, h2 in catches) and set(ends) == {"1"},
        note="In both cases: without a grid, and at the end of each path of Fig. 2.6.",
    )
    gap = max(abs(cases["MIH"].cycle["states"][name] - cases["MMH"].cycle["states"][name]) for name in "xy")
    checks.claim("Footnote 5: both cases have the same cycle", gap < 1e-6)


def _transitions(checks: Checks, cases: Cases) -> None:
    paths = [case.path(*start) for case in cases.values() for start in [(0, 4000), (4000, 4000)]]
    years = [int(((path["h1"] > CLOSED) & (path["h2"] > CLOSED)).sum()) for path in paths]
    checks.claim(
        "Finding 2: fishing all year gives way to a closed season",
        all(_opened(path).startswith(("12", "2 12")) and _opened(path).endswith(" 1") for path in paths),
        note=f"From (0, 4000) and (4000, 4000), after {min(years)} to {max(years)} years with both seasons open.",
    )
    checks.claim(
        "Section 2.4.1: from 200 kt of mature fish alone, closed years and then the first season alone",
        all(_opened(case.path(200, 0)) == "- 1" for case in cases.values()),
    )
    opened = (cases["MMH"].path(2000, 0)["h2"] > CLOSED).sum()
    checks.claim(
        "Section 2.4.1: from 2000 kt of mature fish alone, only the first season opens",
        _opened(cases["MIH"].path(2000, 0)) == "1",
        note=f"The chapter names no case. It holds in MIH; MMH opens the second season for {opened} years.",
    )


def _overshoot(checks: Checks, cases: Cases) -> None:
    x, rest = cases["MIH"].path(0, 4000)["x1"].to_numpy(), cases["MIH"].cycle["states"]["x"]
    peak = int(x.argmax())
    checks.claim(
        "Finding 3: the mature stock overshoots its equilibrium",
        x[0] < rest < x[peak] / 2 and bool((np.diff(x[peak:]) < 0).all()),
        note=f"MIH from (0, 4000): it peaks at {x[peak]:.0f} kt after {peak} years, then falls towards {rest:.0f}.",
    )


def _valley(checks: Checks, cases: Cases) -> None:
    valleys = {}
    for name, case in cases.items():
        line = diagonal(case)
        bottom = int((line["h1"].cummax() - line["h1"]).argmax())
        valleys[name] = line.iloc[int(line["h1"][: bottom + 1].argmax())], line.iloc[bottom]
    checks.claim(
        "Finding 4: the first season's harvest dips as the stocks grow",
        all(
            top["h1"] - _MARGIN > bottom["h1"] and bottom["unit_profit_gap"] > max(top["unit_profit_gap"], 0)
            for top, bottom in valleys.values()
        ),
        note="Where the two stocks are equal it falls by "
        + " and ".join(f"{top['h1'] - bottom['h1']:.0f} kt in {name}" for name, (top, bottom) in valleys.items())
        + ", while the second season's unit profit gains on the first's and ends above it.",
    )


def _selectivity(checks: Checks, cases: Cases) -> None:
    mih, mmh = cases["MIH"], cases["MMH"]
    more = (mmh.year["h1"] > mih.year["h1"] + _MARGIN).mean()
    larger = (mmh.year["share"] > mih.year["share"]).mean()
    checks.claim(
        "Finding 5: catching mature fish in the second season (MMH) raises the first season's harvest too",
        min(more, larger) > 0.5,
        note=f"It is higher at {more:.0%} of the nodes, and its share of the year's catch at {larger:.0%}.",
    )
    lower = (mih.path(4000, 4000)["x1"] - mmh.path(4000, 4000)["x1"])[1:]
    checks.claim(
        "Finding 6: catching mature fish in the second season (MMH) presses the mature stock lower",
        bool((lower > 0).all()),
        note=f"From (4000, 4000), in every later year, by up to {lower.max():.0f} kt.",
    )
    gap = mih.at_nodes("value") - mmh.at_nodes("value")
    checks.claim(
        "Finding 7: catching mature fish in the second season (MMH) gives the lower value",
        bool((gap.mean(axis=1) > 0).all()),
        note=f"On average, as the chapter measures it. MMH is worth more at {(gap[0] < -1).mean():.0%} of the "
        f"nodes, by up to {-gap[0].min():.0f}.",
    )


def check(checks: Checks, cases: Cases) -> None:
    for part in (_moratorium, _transitions, _overshoot, _valley, _selectivity):
        part(checks, cases)
