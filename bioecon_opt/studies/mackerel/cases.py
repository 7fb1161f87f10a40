"""The chapter's runs, each a bundled scenario with some keys changed."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

from bioecon_opt.core.record import Record
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.scenario.cases import solved
from bioecon_opt.scenario.scenario import Scenario, contents_of, load

Runs = Mapping[str, Record]
SEED = 1
DETERMINISTIC = ("DF", "DC")
RANDOM = ("DR", "SF", "SC", "SR")
# The limits of Table 1.5 on the yearly change of f, under the names of their runs.
LIMITS = {"OP": 0.25, "OP 10%": 0.1, "OP 5%": 0.05, "OP 2%": 0.02}
UNLIMITED = "OP unlimited"
EXACT_LIMITS = "OP without noise"

_CONSTANT_F = [thousandths / 1000 for thousandths in range(20, 101)]
_PRICES = {"by weight": {}, "flat": {"economics.price_per_weight": 0, "economics.price": 8.46}}
_SELECTIVITIES = {"s*": {}, "knife-edge": {"stock.selectivity": [0] + [1] * 12}}
_MORTALITIES = {"by age": {"stock.natural_mortality": [0.32 - 0.02 * age for age in range(13)]}, "0.15": {}}
# Price, selectivity and natural mortality, by the letter of their panel in Figure 1.3.
COMBINATIONS = dict(zip("abcdefgh", product(_PRICES, _SELECTIVITIES, _MORTALITIES), strict=True))


def combination(panel: str) -> dict[str, object]:
    """The changes to the scenario `mackerel`."""
    price, selectivity, mortality = COMBINATIONS[panel]
    return {**_PRICES[price], **_SELECTIVITIES[selectivity], **_MORTALITIES[mortality]}


def run_of(panel: str) -> str:
    """The name of a combination's run. One of them is scenario DF, which is solved only once."""
    return panel if combination(panel) else "DF"


def cases(quick: bool) -> dict[str, Scenario]:
    """The longest come first, so that the workers finish together."""
    draws = {"draws": 50 if quick else 400, "seed": SEED}
    # Left to itself, an ensemble first measures what a single start loses.
    ensemble = {f"ensemble.{name}": value for name, value in (draws | ({"starts": 1} if quick else {})).items()}
    # Two starts are the fewest that also move the pulses about.
    search = {"starts": 2} if quick else {}
    path = {f"optimal_path.{name}": value for name, value in search.items()}
    scan, history = {"f": _CONSTANT_F}, ensemble | {"optimal_path": None}
    # Most rows of section 1.6 rest on HT and OP, whose spreads 50 draws estimate poorly.
    more = {"ensemble.draws": 150} if quick else {}

    runs = {name: load(f"mackerel-{name.lower()}", ensemble | {"scan": scan | draws}) for name in RANDOM}
    ladder = {"limit": "f_change", "values": list(LIMITS.values()), **search}
    runs[EXACT_LIMITS] = load("mackerel-history", {"optimal_path": None, "ensemble": None, "shadow_cost": ladder})
    for name, limit in {UNLIMITED: None, **LIMITS}.items():
        runs[name] = load("mackerel-history", history | {"limits.f_change": limit} | (more if name == "OP" else {}))
    runs["HT"] = load("mackerel-ht", history | more)
    runs["DC"] = load("mackerel-dc", path | {"scan": scan})
    runs["DF"] = load("mackerel", path | {"scan": scan})
    for panel in COMBINATIONS:
        runs.setdefault(run_of(panel), load("mackerel", {**combination(panel), **path}))
    return runs


def solve(cases: Mapping[str, Scenario], workers: int | None) -> Runs:
    """Refuses any run that is incomplete."""
    runs = solved({name: contents_of(case) for name, case in cases.items()}, Execution(workers))
    for name, run in runs.items():
        if run.error:
            raise SolveError(f"{name}: {run.error}")
        # Ratios pair the runs draw by draw, and a replication must not rest on the easy draws alone.
        if failed := run.record.summary.get("ensemble", {}).get("failed_draws"):
            raise SolveError(f"{name}: draws {failed} failed. {run.record.tables['ensemble']['error'][failed[0]]}")
    return {name: run.record for name, run in runs.items()}
