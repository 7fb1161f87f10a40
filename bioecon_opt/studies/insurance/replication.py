"""The paper's figures and the independent check values, each beside what is computed here."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Record
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.checks import STANDARD_ERRORS, Checks
from bioecon_opt.studies.insurance import figures, logistic
from bioecon_opt.studies.insurance.estimates import best_target, safe_target
from bioecon_opt.studies.insurance.savings import portfolio
from bioecon_opt.studies.insurance.words import WORDING

_EXAMPLE = 0.25, 1000, 0.05
_COD = 1, 1_400_000, 0.05
_PRICE, _STOCK_1993, _YEARS_TO_MATURE, _COST = 550, 74_000, 5, 3700
_FIRMS = 4
_INSURANCE_COST = "1.7"
# By sigma, as (published, check).
_BEST = {0.2: (540, 530), 0.4: (660, 640), 0.6: (720, 720), 0.8: (760, 770)}
_SAFE = {0.2: (600, 560), 0.4: (None, 730), 0.6: (None, 830), 0.8: (900, 890)}
_BEST_WITHIN = 20
_SAFE_RISK, _TARGET_STEP = 0.001, 10
_RISK_AT_BEST = {0.6: "26", 0.8: "49"}


def _steady(scenario: str, **parameters: float) -> tuple[float, float]:
    changes = {f"parameters.{name}": value for name, value in parameters.items()}
    found = load(scenario, changes).model.steady_state().summary["steady_state"]
    return found["states"]["N"], found["controls"]["h"]


def _example(checks: Checks) -> None:
    economic, stable = logistic.targets(*_EXAMPLE).to_dict("records")
    for figure, value, published in [
        ("Fig. 2: economic stock", economic["stock"], "400"),
        ("Fig. 2: harvest", economic["harvest"], "60"),
        ("Fig. 2: fishing mortality", economic["mortality"], "0.15"),
        ("Fig. 3: stable stock", stable["stock"], "750"),
        ("Fig. 3: harvest", stable["harvest"], "46.9"),
        ("Fig. 3: fishing mortality", stable["mortality"], "0.06"),
        ("Fig. 3: lowest stock that returns to the target", stable["recovers_from"], "250"),
    ]:
        checks.to_digits(figure, value, published=published)
    checks.claim(
        "Figs. 2, 3: a constant harvest is unstable at the economic target, and stable at the recommended one",
        economic["eigenvalue_harvest"] > 0 > stable["eigenvalue_harvest"],
    )
    checks.claim(
        "Footnote k: constant effort is more stable than a constant harvest",
        all(row["eigenvalue_effort"] < min(row["eigenvalue_harvest"], 0) for row in (economic, stable)),
    )
    below, above = (logistic.cost_of_insurance(r, 1000, 0.05)["feasible"] for r in (0.199, 0.201))
    checks.claim(
        "Footnote l: insurance is feasible if the growth rate exceeds 4 times the interest rate",
        bool(above and not below),
    )
    percent = logistic.cost_of_insurance(0.5, 1000, 0.05)["percent"]
    checks.to_digits(
        "Cost of insurance where the growth rate is 10 times the interest rate (%)", percent, published="2"
    )


def _newfoundland(checks: Checks) -> None:
    economic, stable = logistic.targets(*_COD, _PRICE).to_dict("records")
    cost, (stock, catch) = logistic.cost_of_insurance(*_COD, _PRICE), _steady("newfoundland")
    for figure, value, published in [
        ("optimal stock (t)", stock, "665e3"),
        ("optimal catch (t)", catch, "349e3"),
        ("stable stock (t)", stable["stock"], "1050e3"),
        ("stable catch (t)", stable["harvest"], "263e3"),
        ("value of the optimal stock (million C$)", economic["stock_value"] / 1e6, "366"),
        ("value of the optimal catch (million C$)", economic["profit"] / 1e6, "192"),
        ("capital value (billion C$)", economic["capital_value"] / 1e9, "3.84"),
        ("value of the stable catch (million C$)", stable["profit"] / 1e6, "144"),
        ("interest forgone (million C$)", cost["forgone_interest"] / 1e6, "10.6"),
        ("catch forgone (million C$)", cost["forgone_profit"] / 1e6, "47.6"),
    ]:
        checks.to_digits(f"Newfoundland: {figure}", value, published=published)
    x = _COD[2] / _COD[0]
    note = (
        f"Footnote l prints (1 - x)^2 for 1 - x^2, which gives {cost['percent'] * (1 + x) / (1 - x):.2f}%. The paper's "
        "own sums, 10.6 plus 47.6 over 3840, give 1.5%."
    )
    checks.to_digits(
        "Newfoundland: cost of insurance (%)",
        cost["percent"],
        "1.516",
        published=_INSURANCE_COST,
        differs=True,
        note=note,
    )
    stock = _steady("newfoundland", cost=_COST)[0]
    note = "The formula of footnote h gives the same as the steady state here. The effect is 0.3%, not 0.4%."
    checks.to_digits(
        "Newfoundland: optimal stock with a stock-dependent cost (t)",
        stock,
        "667044",
        published="668e3",
        differs=True,
        note=note,
    )
    note = "0.1% under the paper's figure, which looks rounded up."
    checks.to_digits(
        "Newfoundland: cost coefficient above which the optimal stock is stable",
        logistic.cost_threshold(*_COD),
        "63636",
        published="637e2",
        note=note,
    )
    years = logistic.years_to_rebuild(*_COD[:2], _STOCK_1993, stable["stock"], delay=_YEARS_TO_MATURE)
    checks.to_digits("Fig. 7: years to rebuild", years, "8.98", published="9")
    years = logistic.years_to_rebuild(*_COD[:2], _STOCK_1993, economic["stock"])
    checks.to_digits("Fig. 7: years of growth to the economic target", years, published="3")


def _tax(checks: Checks) -> None:
    schedule, K = logistic.price_schedule(*_COD), _COD[1]
    checks.to_digits(
        "Dockside price: share of the market price at zero stock (a)", schedule.a, "0.1108", published="0.111"
    )
    checks.to_digits("Dockside price: share at half the carrying capacity", schedule(K / 2), "0.4803", published="0.48")
    checks.to_digits(
        "Dockside price: share at a quarter of the carrying capacity", schedule(K / 4), "0.2307", published="0.23"
    )
    note = "The paper's b fits a stock that is measured in dollars, though its N is in tons."
    checks.to_digits(
        "Dockside price: rate of increase (b) per dollar of stock",
        schedule.b / _PRICE,
        "3.8095e-9",
        published="3.81e-9",
        note=note,
    )
    checks.to_digits("Dockside price: rate of increase (b) per ton", schedule.b, "2.0952e-6")
    for firms in (1, _FIRMS):
        stock = _steady("newfoundland-tax", firms=firms)[0]
        who = "one firm chooses" if firms == 1 else f"{firms} firms choose"
        note = "The paper says that any number of firms choose the stable target." * (firms > 1)
        checks.to_digits(f"Stock that {who} under the tax (t)", stock, "1050000", published="1050e3", note=note)
    example, (r, size, _) = logistic.price_schedule(*_EXAMPLE), _EXAMPLE
    paid = math.exp(example.b * example.target * (1 - r))
    checks.claim(
        "With the dockside formula as printed, the target earns the market price",
        math.isclose(paid, 1),
        expected=False,
        note=f"Only at r = 1. At r = {r} and K = {size} it earns {paid:.1f} times as much. "
        "Leave the r out of a = exp(-3 b r K / 4).",
    )
    catch = _steady("newfoundland", firms=_FIRMS)[1]
    printed = _COD[0] * K * (1 - (_FIRMS * _COD[2] / _COD[0]) ** 2) / 4
    figure, note = (
        f"Catch of each of {_FIRMS} firms, without a tax (t)",
        "Against an equal share of the paper's formula.",
    )
    checks.add(figure, catch / _FIRMS, check=printed / _FIRMS, tolerance=0.5, note=note)
    checks.claim(
        "With several firms, the printed formula gives the catch of each",
        abs(catch / _FIRMS - printed) <= 0.5,
        expected=False,
        note="It is the catch of all firms together. Taken by each, it would far exceed the MSY.",
    )


def _risk_free(checks: Checks) -> pd.DataFrame:
    table = portfolio(np.arange(5, 1001, 5), 0)
    best = table.loc[table["value"].idxmax()]
    checks.to_digits("Fig. 4, no risk: best target", best["target"], published="475")
    checks.to_digits(
        "Fig. 4, no risk: value ($)", best["value"], "58701.5", published="60000", note="The paper says nearly 60,000."
    )
    return table


def _risky(checks: Checks, table: pd.DataFrame, runs: int) -> pd.DataFrame:
    found = []
    for sigma, (published, check) in _BEST.items():
        rows = table[table["sigma"] == sigma]
        best, (safe, error) = best_target(rows), safe_target(rows, _SAFE_RISK, runs)
        risk = np.interp(best, rows["target"], rows["collapse_risk"])
        checks.add(
            f"Fig. 4, fluctuations of {sigma:.0%}: best target",
            best,
            published=published,
            check=check,
            tolerance=_BEST_WITHIN,
            note=f"The top is flat. There the risk of collapse is {risk:.0%}.",
        )
        checks.add(
            f"Fig. 5, fluctuations of {sigma:.0%}: target from which the risk of collapse is under 0.1%",
            safe,
            published=_SAFE[sigma][0],
            check=_SAFE[sigma][1],
            tolerance=_TARGET_STEP / 2 + STANDARD_ERRORS * error,
            note="The paper says roughly where the risk is about zero." * bool(_SAFE[sigma][0]),
            excuse="the paper reads it off its graph, to the nearest hundred.",
        )
        if printed := _RISK_AT_BEST.get(sigma):
            at = rows.set_index("target").loc[published]
            checks.to_digits(
                f"Fig. 5, fluctuations of {sigma:.0%}: risk of collapse at the paper's best target (%)",
                100 * at["collapse_risk"],
                printed,
                STANDARD_ERRORS * 100 * at["collapse_risk_se"],
                note="The highest mean value does not make the stock safe.",
            )
        found.append(
            {"sigma": sigma, "best_target": best, "collapse_risk": risk, "safe_target": safe, "safe_target_se": error}
        )
    best_targets = pd.DataFrame(found)
    checks.claim("Fig. 4: the best target rises with the risk", best_targets["best_target"].is_monotonic_increasing)
    return best_targets


def _finding(best_targets: pd.DataFrame) -> list[str]:
    calmest, wildest = best_targets.iloc[0], best_targets.iloc[-1]
    return [
        "Holding Newfoundland cod at the paper's stable target costs "
        f"{logistic.cost_of_insurance(*_COD, _PRICE)['percent']:.1f}% of the fishery's capital value a year, where a "
        f"misprinted formula gives the paper {_INSURANCE_COST}%.",
        f"As the paper finds, the best target rises with the risk: from {calmest['best_target']:.0f} fish at "
        f"fluctuations of {calmest['sigma']:.0%} to {wildest['best_target']:.0f} at {wildest['sigma']:.0%}.",
        f"The best target is not a safe one, though: at the largest fluctuations the stock still collapses in "
        f"{wildest['collapse_risk']:.0%} of the runs.",
    ]


def run(checks: Checks, quick: bool, workers: int | None) -> Record:
    for part in (_example, _newfoundland, _tax):
        part(checks)
    # Below 400 nearly every stock collapses, so a quick run tries few targets there.
    stocks, runs = ([100, 200, 300, *range(400, 1001, _TARGET_STEP)], 1000) if quick else (None, 4000)
    calm, risky, cod = _risk_free(checks), portfolio(stocks, draws=runs), logistic.targets(*_COD, _PRICE)
    tables = {
        "targets": cod.reset_index(),
        "best_targets": _risky(checks, risky, runs),
        "portfolio": pd.concat([calm, risky]),
        "economic": figures.production(*_EXAMPLE, "economic"),
        "stable": figures.production(*_EXAMPLE, "stable"),
        "cod": figures.production(*_COD, "economic", "stable"),
        "rebuilding": figures.rebuilding(cod["stock"], 1993, _YEARS_TO_MATURE),
        "dockside": figures.dockside(*_COD),
    }
    return WORDING.applied(Record(tables=tables, charts=figures.CHARTS), _finding(tables["best_targets"]))
