"""The study in words."""

from __future__ import annotations

from bioecon_opt.studies.wording import CHANCE, Wording

PARAMETERS = {"phi": "inverse demand elasticity", "theta": "stock effect on cost", "alpha": "exponent of growth"}
COEFFICIENTS = {
    "x": ("Steady escapement", "fish"),
    "s": ("Steady stock", "fish"),
    "A": ("Elasticity of escapement to the stock", ""),
    "B": ("Elasticity of escapement to the shock", ""),
    "A_bar": ("Slope of escapement in the stock", "fish per fish"),
    "B_bar": ("Slope of escapement in the shock", "fish"),
    "C_bar": ("Intercept of the rule in levels", "fish"),
}
WORDING = Wording(
    "escapement",
    "A linear escapement rule (McGough, Plantinga and Costello, 2009)",
    tables={
        "rules": "The rule's coefficients in four cases",
        **{name: f"The rule's coefficients, by the {words}" for name, words in PARAMETERS.items()},
        "stock": "The long-run distribution of the stock",
        "profit": "The long-run distribution of profit",
        "long_run": "Long-run means in the base case",
        "base": "The optimum and both rules in the base case",
        "base_policies": "Escapement by stock in the base case",
        "gap": "The rule's escapement less the optimum's, by stock and shock",
        "risky": "The optimum and both rules in the risky case",
        "risky_policies": "Escapement by stock in the risky case",
        "extinction": "The chance of extinction by year, in the risky case",
        "losses": "What the rule in levels loses, by parameter set",
    },
    columns={
        **COEFFICIENTS,
        # In the tables of policies, x and s are no steady values.
        **{f"{table}.x": ("Escapement", "fish") for table in ("base_policies", "risky_policies")},
        **{f"{table}.s": ("Stock", "fish") for table in ("base_policies", "risky_policies", "gap", "stock")},
        **{name: (words.capitalize(), "") for name, words in PARAMETERS.items()},
        "rho": ("Serial correlation", ""),
        "case": ("Case", ""),
        "policy": ("Policy", ""),
        "z": ("Growth shock", "1 in a normal year"),
        "year": ("Time", "years"),
        "extinction_stock": ("Largest stock of which the rule leaves nothing", "fish"),
        "levels_less_optimal": ("Escapement above the optimum's", "fish"),
        "cdf": ("Cumulative probability", CHANCE),
        "profit": ("Yearly profit", "money"),
        "mean_stock": ("Mean stock", "fish"),
        "mean_profit": ("Mean yearly profit", "money"),
        "npv": ("Expected net present value", "money"),
        "loss": ("Net present value lost", "%"),
        "loss_se": ("Standard error of the loss", "%"),
        "loss_on_grid": ("Loss as the grid gives it", "%"),
        "extinction_risk": ("Chance of extinction", CHANCE),
        "npv_error": ("Grid error of the net present value", "money"),
        "loss_error": ("Grid error of the loss", "%"),
        "extinction_risk_error": ("Grid error of the chance of extinction", CHANCE),
        "extinction_risk_se": ("Standard error of the chance of extinction", CHANCE),
    },
    cells={"policy": {"optimal": "optimal policy", "levels": "rule in levels", "logs": "rule in logs"}},
)
