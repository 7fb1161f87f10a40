"""The paper's figures and the independent check values, each beside what is computed here."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bioecon_opt.core.record import Record
from bioecon_opt.studies import two_states
from bioecon_opt.studies.checks import Checks
from bioecon_opt.studies.stochastic_price import figures
from bioecon_opt.studies.stochastic_price.cases import REVERSION_SPEEDS, VOLATILITIES, Case, Cases
from bioecon_opt.studies.stochastic_price.frozen import frozen_price_equilibrium
from bioecon_opt.studies.stochastic_price.shape import folding_price, zero_contour
from bioecon_opt.studies.stochastic_price.words import QUANTITIES, WORDING

_SHARES = {"x": "stock over carrying capacity", "y": "price over base price", "h": "harvest over MSY"}
# As published, the check for the printed model, and the check for the frozen price; each by x, y and h.
_EQUILIBRIUM = (0.896, 0.775, 0.560), (0.92116, 0.81955, 0.45157), (0.89612, 0.77499, 0.56307)
_LONG_RUN = {
    "mean": ((0.815, 0.802, 0.485), (0.833, 0.841, 0.399), (0.813, 0.808, 0.480)),
    "sd": ((0.191, 0.200, 0.195), (0.196, 0.217, 0.185), (0.192, 0.214, 0.194)),
}
_STARTS = {False: (817, 990, 850, 652), True: (919, 1124, 909, 645)}
_REST_VALUE, _REST_HARVEST = 27639.35, 272.08
# By points: the value at rest without noise; then values and harvests at stocks of 1000 and 2000, with noise.
_GRIDS = {
    100: (27644.3, (27275.9, 29122.9), (75.5, 334.9)),
    200: (27640.1, (27360.4, 29157.4), (76.4, 334.5)),
    400: (27639.4, (27399.2, 29172.8), (76.8, 334.3)),
}
_SMALL_BOX_VALUE, _WIDE_VALUE = 1168, 8047
_HALF_A_CELL = 5000 / 99 / 2
_FOLDING_STOCK = 1100
_NOISY = Case().noisy(0.3)
_BUNDLED = Case(scheme="central", check_grid=True).noisy(0.3)
_FOLDS = "a higher price can lower the harvest"
_NOT_PRINTED = "The published figure fits a policy that takes the price as permanent, not the printed model."
_INFERRED = "Optimised as if the price did not revert, and run with one that does: an inference, not in the paper."


def _shares(checks: Checks, cases: Cases, figure: str, found: list, values: tuple, tolerance: float) -> None:
    """`found` has the printed model's figures, then the frozen price's."""
    published, *expected = values
    for frozen, reading in enumerate(["printed model", "frozen price"]):
        for (name, label), paper, check in zip(_SHARES.items(), published, expected[frozen], strict=True):
            apart = f"{abs(check / paper - 1):.1%} from the paper."
            checks.add(
                f"{figure}, {reading}: {label}",
                found[frozen][name] / cases.scale[name],
                published=paper,
                check=check,
                tolerance=tolerance,
                differs=not frozen,
                note=f"{apart} {_INFERRED if frozen else _NOT_PRINTED}",
            )


def _without_noise(checks: Checks, cases: Cases, sizes: list[int]) -> list[float]:
    """Returns the equilibrium harvest as a share of the MSY: of the printed model, and with a frozen price."""
    model, policy = cases.model(Case()), cases.policy(Case())
    rest = model.steady_state().summary["steady_state"]
    found = [{**rest["states"], **rest["controls"]}, frozen_price_equilibrium(model)]
    _shares(checks, cases, "Equilibrium", found, _EQUILIBRIUM, 1e-5)
    checks.add("Steady state: value (million NOK)", rest["value"], check=_REST_VALUE, tolerance=0.01)
    checks.add("Steady state: harvest (kt a year)", rest["controls"]["h"], check=_REST_HARVEST, tolerance=0.01)
    for points in sizes:
        value = cases.policy(Case(points=points)).value(0, rest["states"])
        checks.add(
            f"No noise, {points} grid points a side: value at the steady state",
            value,
            check=_GRIDS[points][0],
            tolerance=0.1,
        )
    two_states.against_path(checks, "No noise", model, policy)
    for reading, case, point in [("printed model", Case(), found[0]), ("frozen price", Case(frozen=True), found[1])]:
        run = model.simulate(cases.policy(case), horizon=15, step=0.3).tables["simulation_draws"]
        two_states.against_rest(checks, f"No noise, {reading}", run, point, QUANTITIES)
    return [point["h"] / cases.scale["h"] for point in found]


def _with_noise(checks: Checks, cases: Cases, sizes: list[int]) -> None:
    model, states = cases.model(_NOISY), {"x": [1000, 2000], "y": cases.p0}
    readings = (cases.policy(Case(frozen=frozen).noisy(0.3)) for frozen in (False, True))
    laws = [model.long_run(policy, scheme="upwind", check_grid=False).summary["long_run"] for policy in readings]
    for moment, printed in _LONG_RUN.items():
        figure = f"Long-run {'mean' if moment == 'mean' else 'standard deviation'} at volatility 0.3"
        _shares(checks, cases, figure, [law[moment] for law in laws], printed, 1e-3)
    for points in sizes:
        policy, (_, values, harvests) = cases.policy(Case(points=points).noisy(0.3)), _GRIDS[points]
        for i, stock in enumerate(states["x"]):
            figure = f"Volatility 0.3, {points} grid points a side, {stock} kt at the base price"
            checks.add(f"{figure}: value", policy.value(0, states)[i], check=values[i], tolerance=0.1)
            checks.add(f"{figure}: harvest", policy(0, states)["h"][i], check=harvests[i], tolerance=0.1)
    coarse, fine = (cases.policy(Case(points=points).noisy(0.3)).value(x=1000, y=cases.p0) for points in sizes[-2:])
    upwind, central = (
        abs(cases.policy(case).value(x=1000, y=cases.p0) - (2 * fine - coarse)) for case in (_NOISY, _BUNDLED)
    )
    note = f"At 1000 kt, on 100 points, they are {central:.0f} and {upwind:.0f} from upwind's extrapolated value."
    checks.holds("Central differences are more accurate than upwind", central < upwind, note)


def _against_simulation(checks: Checks, cases: Cases, quick: bool) -> None:
    model, policy = cases.model(_BUNDLED), cases.policy(_BUNDLED)
    runs = model.simulate(policy, draws=4000 if quick else 40_000, horizon=5, step=0.125).tables["simulation_draws"]
    figure = "Volatility 0.3: five simulated years and the value after them, against the value"
    checks.sampled(figure, two_states.with_value_after(model, policy, runs, 5), policy.value())
    if not quick:
        whole = model.simulate(policy, draws=4000, horizon=185, step=0.25).tables["simulation_draws"]
        checks.sampled("Volatility 0.3: simulated NPV, against the value", whole["npv"], policy.value())
    solved = model.probability(policy, event="x >= 2000", horizon=5, check_grid=False).summary["probability"]
    figure = "Volatility 0.3: chance of 2000 kt or more in year 5, simulated against solved"
    checks.sampled(figure, runs["final_x"] >= 2000, solved["probability"])


def _formulas(checks: Checks, cases: Cases) -> None:
    p, policy, state = cases.base.parameters, cases.policy(_BUNDLED), {"x": np.array(2000.0), "y": np.array(cases.p0)}
    margin, prices = cases.p0 - p["c1"] / 2000, policy.shadow_prices(0, state)
    myopic = float(cases.base.myopic()(0, state)["h"])
    figure, note = "Myopic harvest from 2000 kt at the base price", "Against the paper's formula; it prints no value."
    checks.add(figure, myopic, check=margin / (2 * p["gamma1"]), tolerance=0.01, note=note)
    numerator = margin - prices["x"] - p["alpha"] * p["gamma2"] * prices["y"]
    denominator, tolerance = float(numerator / policy(0, state)["h"]), 2e-5
    figure, note = "Equation A3: the denominator that gives the optimal harvest", "Against 2 gamma1, from equation A2."
    checks.add(figure, denominator, check=2 * p["gamma1"], tolerance=tolerance, note=note)
    checks.claim(
        "Equation A3, as printed, gives the optimal harvest",
        abs(denominator - 2 * p["gamma2"]) <= tolerance,
        expected=False,
        note="A misprint: it divides by 2 gamma2, where equation A2 gives 2 gamma1.",
    )


def _folds(cases: Cases, case: Case) -> bool:
    return any(not math.isnan(folding_price(cases.policy(case), stock)) for stock in range(500, 2500, 100))


def _folding(checks: Checks, cases: Cases) -> None:
    note = "At stocks from 500 to 2400 the harvest never falls as the price rises."
    checks.claim(f"Fig. 2a, printed model: {_FOLDS}", _folds(cases, Case()), expected=False, note=note)
    price = folding_price(cases.policy(Case(frozen=True)), _FOLDING_STOCK)
    figure = f"Fig. 2a, frozen price: price above which the harvest from {_FOLDING_STOCK} kt falls (NOK/kg)"
    checks.add(figure, price, published=13, check=13.1, tolerance=0.1, note=_INFERRED)
    for variant, words in [("logistic growth", "logistic growth"), ("gamma2 = 0", "price unmoved by the harvest")]:
        folds = _folds(cases, Case(variant=variant))
        checks.claim(f"Printed model, {words}: {_FOLDS}", folds, expected=False, note=note)
    folds = _folds(cases, Case(variant="logistic growth", frozen=True))
    checks.claim(f"Frozen price, logistic growth: {_FOLDS}", folds, note="With the base case's MSY.")


def _start(cases: Cases, case: Case) -> float:
    return float(zero_contour(cases.policy(case), cases.p0)["x"].iloc[0])


def _volatility(checks: Checks, cases: Cases) -> None:
    for frozen, reading in [(False, "printed model"), (True, "frozen price")]:
        starts = [_start(cases, Case(frozen=frozen).noisy(sigma)) for sigma in VOLATILITIES]
        for sigma, start, check in zip(VOLATILITIES, starts, _STARTS[frozen], strict=True):
            figure = f"Fig. 2, {reading}, volatility {sigma:g}: stock at which the fishery opens (kt)"
            note = "At the base price, on the standard grid. A grid places it only to within half a cell."
            checks.add(figure, start, check=check, tolerance=_HALF_A_CELL, note=note)
        reverses = starts[0] < starts[1] > starts[2] > starts[3]
        checks.claim(
            f"Fig. 2, {reading}: the stock at which the fishery opens rises with volatility, then falls", reverses
        )
    box, wide = (_start(cases, Case(domain=d)) - _start(cases, Case(domain=d).noisy(1.5)) for d in ("box", "wide"))
    note = f"From volatility 0 to 1.5 the opening stock falls by {box:.0f} kt, and by {wide:.0f} on the wide grid."
    checks.holds("Most of the aggressive response comes from the grid's edge", wide < box / 2, note)
    for domain, where in figures.WHERE.items():
        calm = figures.section(cases, Case(domain=domain))
        stock, price = (
            abs(figures.section(cases, Case(sigma_x, sigma_y, domain=domain)) - calm).max()
            for sigma_x, sigma_y in [(1.5, 0), (0, 1.5)]
        )
        note = (
            f"At 1.5 it moves the harvest at the base price by up to {price:.0f}, and growth's volatility by up to "
            f"{stock:.0f}. 'Little' is read as under half as much."
        )
        checks.claim(f"Fig. 3, {where}: price volatility matters little", price < stock / 2, expected=False, note=note)


def _reversion(checks: Checks, cases: Cases) -> None:
    for sigma in (0, 0.3):
        harvests = np.array([figures.section(cases, Case(alpha=alpha).noisy(sigma)) for alpha in REVERSION_SPEEDS])
        changes = np.diff(harvests, axis=0)
        rises = (changes[:, (harvests[0] > 0) & (figures.STOCKS <= 1500)] > 0).all()
        note = f"At stocks up to 1500. At high stocks the effect fades, and turns to as low as {changes.min():.0f}."
        checks.claim(f"Fig. 4, volatility {sigma:g}: faster mean reversion raises the harvest", bool(rises), note=note)


def _edges(checks: Checks, cases: Cases) -> None:
    small = Case(domain="small box", check_grid=True).noisy(1.5)
    figure = "Volatility 1.5: value of 2000 kt at the base price"
    checks.add(
        f"{figure}, small grid with reflecting edges", cases.policy(small).value(), check=_SMALL_BOX_VALUE, tolerance=1
    )
    wide = replace(small, domain="wide")
    note = "Within 0.5%, since the check's nodes are not known: other stretches of 100 points give up to 8070."
    value = cases.policy(wide).value()
    checks.add(f"{figure}, wide grid", value, check=_WIDE_VALUE, tolerance=0.005 * _WIDE_VALUE, note=note)
    for where, case, expected in [
        ("small grid", small, True),
        ("wide grid", wide, False),
        ("base case", _BUNDLED, False),
    ]:
        fires = any("edge shapes" in warning for warning in cases.policy(case).warnings)
        checks.holds(f"The {where} gives {'a' if expected else 'no'} warning that its edge matters", fires == expected)


def _finding(cases: Cases, printed: float, frozen: float) -> list[str]:
    price = folding_price(cases.policy(Case(frozen=True)), _FOLDING_STOCK)
    return [
        f"The published figures do not solve the printed model: its equilibrium harvest is {printed:.1%} of the "
        f"maximum sustainable yield, where the paper has {_EQUILIBRIUM[0][2]:.1%}.",
        f"They are close to those of a manager who takes today's price as permanent, who harvests {frozen:.1%}.",
        f"Only that manager harvests less as the price rises: above {price:.1f} NOK/kg at a stock "
        f"of {_FOLDING_STOCK} kt.",
        "This frozen-price reading is an inference, which the paper does not state.",
    ]


def run(checks: Checks, quick: bool, workers: int | None) -> Record:
    """One process does it all: the cases are too short to gain from more."""
    cases, sizes = Cases(), [100, 200] if quick else list(_GRIDS)
    harvests = _without_noise(checks, cases, sizes)
    _with_noise(checks, cases, sizes)
    for part in (_folding, _volatility, _reversion, _edges, _formulas):
        part(checks, cases)
    _against_simulation(checks, cases, quick)
    left_out = ("The quick run leaves out the rows on 400 points a side, and the simulation of the whole NPV.",) * quick
    record = replace(figures.record(cases, 100 if quick else 1000), warnings=left_out)
    return WORDING.applied(record, _finding(cases, *harvests))
