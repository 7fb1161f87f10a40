"""Writes an invented stock in the layout of Stock Synthesis's Report.sso: `python make_slate_ling.py FOLDER`.

Stock Synthesis itself is not run. The file has only the sections and columns that bioecon_opt reads, so it is of no
use to other programs. Its numbers come from the few equations below, and not from the package.
"""

import sys
from pathlib import Path

import numpy as np

YEARS, AGES = np.arange(2000, 2025), np.arange(11)
M, STEEPNESS, R0, SIGMA_R = 0.2, 0.75, 20_000, 0.4
WEIGHT = (5 * (1 - np.exp(-0.25 * (AGES + 0.5))) ** 3).round(3)
SPAWNING_WEIGHT = WEIGHT * [0, 0, 0.1, 0.4, 0.8, 1, 1, 1, 1, 1, 1]
FLEETS = ["trawl", "longline"]
# Each fleet's F by age, where the mean F of both over ages 4 to 8 is 1.
SELECTIVITY = np.array(
    [[0, 0.1, 0.4, 0.7, 0.8, 0.7, 0.6, 0.5, 0.4, 0.4, 0.4], [0, 0, 0, 0.05, 0.2, 0.3, 0.4, 0.5, 0.6, 0.6, 0.6]]
)


def survivors(numbers, f):
    """By their age next year. The last age is a plus group."""
    left = numbers * np.exp(-M - f * SELECTIVITY.sum(axis=0))
    return np.array([0, *left[:-2], left[-2:].sum()])


def caught(numbers, f):
    """By fleet and age, from Baranov's equation."""
    total = M + f * SELECTIVITY.sum(axis=0)
    return numbers * f * SELECTIVITY / total * (1 - np.exp(-total))


def per_recruit(f):
    total = M + f * SELECTIVITY.sum(axis=0)
    alive = np.exp(total - np.cumsum(total))
    alive[-1] /= 1 - np.exp(-total[-1])
    return alive


SSB0 = R0 * per_recruit(0) @ SPAWNING_WEIGHT
ALPHA, BETA = np.array([4 * STEEPNESS * R0, 5 * STEEPNESS - 1]) / ((1 - STEEPNESS) * SSB0)


def at_rest(f):
    """The landings and the SSB at which a constant f leaves the stock."""
    output = per_recruit(f) @ SPAWNING_WEIGHT
    numbers = per_recruit(f) * (ALPHA * output - 1) / (BETA * output)
    return (caught(numbers, f) @ WEIGHT).sum(), numbers @ SPAWNING_WEIGHT


f_by_year = np.interp(YEARS, [2000, 2012, 2024], [0.05, 0.45, 0.25])
strength = np.exp(SIGMA_R * np.random.default_rng(3).standard_normal(len(YEARS)) - SIGMA_R**2 / 2)
fish = [R0 * per_recruit(0)]
for f, factor in zip(f_by_year, strength, strict=True):
    fish.append(survivors(fish[-1], f))
    ssb = fish[-1] @ SPAWNING_WEIGHT
    fish[-1][0] = factor * ALPHA * ssb / (1 + BETA * ssb)
catch = [caught(numbers, f) for numbers, f in zip(fish[:-1], f_by_year, strict=True)]
msy, ssb_msy = max(map(at_rest, np.linspace(0, 0.5, 5001)))


def row(*parts):
    return " ".join(cell if isinstance(cell, str) else f"{cell:.6g}" for part in parts for cell in np.ravel(part))


fleets = range(1, len(FLEETS) + 1)
sections = {
    "DEFINITIONS": ["Season_Durations: 1", "Spawn_month: 1", row("fleet_names:", FLEETS)],
    "PARAMETERS": [
        "Num Label Value",
        "1 Eggs/kg_inter_Fem 1",
        "2 Eggs/kg_slope_wt_Fem 0",
        row("3 SR_BH_steep", STEEPNESS),
        row("4 SR_sigmaR", SIGMA_R),
    ],
    "DERIVED_QUANTITIES": [
        "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_4_8",
        "Label Value",
        row("SSB_Virgin", SSB0),
        row("Recr_Virgin", R0),
        row("SSB_unfished", SSB0),
        row("SSB_MSY", ssb_msy),
        row("Ret_Catch_MSY", msy),
    ],
    "SPAWN_RECRUIT Function: 3": [],
    "TIME_SERIES": [
        row("Area Yr Era Seas SpawnBio Recruit_0", *(f"sel(B):_{k} dead(B):_{k} retain(B):_{k}" for k in fleets)),
        *(
            row(1, year, "TIME", 1, fish[t] @ SPAWNING_WEIGHT, fish[t][0], np.repeat(catch[t] @ WEIGHT, 3))
            for t, year in enumerate(YEARS)
        ),
    ],
    "NUMBERS_AT_AGE": [
        row("Area Bio_Pattern Sex Morph Yr Seas Beg/Mid", AGES),
        *(row(1, 1, 1, 1, year, 1, "B", numbers) for year, numbers in enumerate(fish, YEARS[0])),
    ],
    "CATCH_AT_AGE": [
        row("Area Fleet Morph Yr Seas", AGES),
        *(row(1, k, 1, year, 1, catch[t][k - 1]) for k in fleets for t, year in enumerate(YEARS)),
    ],
    "AGE_SELEX": [
        row("Factor Fleet Yr Seas Morph", AGES),
        row("Fecund NA", YEARS[0], 1, 1, SPAWNING_WEIGHT),
        *(row("bodywt", k, YEARS[0], 1, 1, WEIGHT) for k in fleets),
    ],
    "Biology_at_age_in_endyr": ["Seas Morph int_Age M Wt_Beg", *(row(1, 1, age, M, WEIGHT[age]) for age in AGES)],
}
head = (
    "#V3.30\n"
    "#C An INVENTED stock, written by make_slate_ling.py and not by Stock Synthesis.\n"
    "#C It has only the sections and columns that bioecon_opt reads.\n\n"
)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "slate_ling")
folder.mkdir(exist_ok=True)
text = head + "".join("\n".join([name, *rows]) + "\n\n" for name, rows in sections.items())
(folder / "Report.sso").write_text(text, "utf-8", newline="\n")
