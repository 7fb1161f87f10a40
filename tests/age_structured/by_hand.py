"""An invented stock of ages 1 to 3 with a plus group, as a fishery and again in plain NumPy."""

import numpy as np

import bioecon_opt as bo

NUMBERS = np.array([800.0, 600, 700])
WEIGHT = np.array([0.3, 0.9, 1.6])
SELECTIVITY = np.array([0.2, 0.7, 1.0])
MATURITY = np.array([0.0, 0.6, 1.0])
M, RECRUITS, PRICE, RATE = 0.25, 1000.0, 3.0, 0.04
BIOLOGY = {
    "first_age": 1,
    "plus_group": True,
    "numbers": NUMBERS.tolist(),
    "stock_weight": WEIGHT.tolist(),
    "maturity": MATURITY.tolist(),
    "natural_mortality": M,
}
PLAN = {"first_year": 2030, "years": 5, "discount_rate": RATE}
CONSTANT = {"type": "constant", "mean": RECRUITS}


def one_stock(changes=None):
    fishery = bo.AgeStructured(
        **PLAN,
        stock=BIOLOGY | {"selectivity": SELECTIVITY.tolist()},
        recruitment=CONSTANT,
        economics={"price": PRICE, "cost_per_f": 500, "cost_per_f_squared": 2000, "terminal_value": 1.5},
    )
    return fishery.replace(changes) if changes else fishery


def one_fleet(changes=None):
    """The same fishery as a mixed one, whose effort is f."""
    trawl = {"effort": 0.3, "cost_per_effort": 500, "cost_per_effort_squared": 2000}
    fishery = bo.MixedFishery(
        **PLAN,
        stocks={"cod": BIOLOGY | {"recruitment": CONSTANT, "price": PRICE, "terminal_value": 1.5}},
        fleets={"trawl": trawl | {"catches": {"cod": {"catchability": SELECTIVITY.tolist()}}}},
    )
    return fishery.replace(changes) if changes else fishery


def cost(f):
    return 500 * f + 2000 * f**2


def fished(numbers, f, m=M):
    """The numbers caught, and the survivors."""
    fishing = f * SELECTIVITY
    survivors = numbers * np.exp(-m - fishing)
    return (numbers - survivors) * fishing / (m + fishing), survivors


def older(survivors, recruits=RECRUITS):
    return np.array([recruits, survivors[0], survivors[1:].sum()])


def ssb(numbers):
    return numbers @ (MATURITY * WEIGHT)


def at_rest(f, recruits=RECRUITS, m=M):
    young, middle, old = np.exp(-m - f * SELECTIVITY)
    return recruits * np.array([1, young, young * middle / (1 - old)])


def npv(fs, numbers=NUMBERS, revenue=None, mortality=None, next_year=None):
    """`revenue(caught, numbers)`, `mortality(numbers)` and `next_year(survivors, numbers)` replace the usual ones."""
    total = 0.0
    for t, f in enumerate(fs):
        caught, survivors = fished(numbers, f, mortality(numbers) if mortality else M)
        earned = revenue(caught, numbers) if revenue else PRICE * caught @ WEIGHT
        total += (earned - cost(f)) / (1 + RATE) ** t
        numbers = next_year(survivors, numbers) if next_year else older(survivors)
    return total + 1.5 * survivors @ WEIGHT / (1 + RATE) ** len(fs)


def said(result, kind):
    """The warnings of one kind, as one text."""
    return " ".join(warning for warning in result.warnings if warning.kind == kind)


def analysed(fishery, analysis, **settings):
    return bo.Scenario(fishery, **{analysis: settings}).run(workers=1, progress=False)
