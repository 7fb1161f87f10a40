"""Words for the keys of a scenario, and for its limits."""

LIMITS = {
    "f_min": "Floor on f",
    "f_max": "Cap on f",
    "f_fixed": "Fixed f",
    "f_change": "Limit on the yearly change of f",
    "f_change_up": "Limit on the yearly rise of f",
    "f_change_down": "Limit on the yearly fall of f",
    "effort_min": "Effort floor",
    "effort_max": "Effort cap",
    "effort_fixed": "Fixed effort",
    "effort_change": "Limit on the yearly change of effort",
    "effort_change_up": "Limit on the yearly rise of effort",
    "effort_change_down": "Limit on the yearly fall of effort",
    "catch_min": "Landings floor",
    "catch_max": "Landings cap",
    "catch_change": "Limit on the yearly change of landings",
    "catch_change_up": "Limit on the yearly rise of landings",
    "catch_change_down": "Limit on the yearly fall of landings",
    "min_ssb": "SSB floor",
    "final_ssb": "Final SSB floor",
    "min_profit": "Profit floor",
    "min_npv": "NPV floor",
    "quota_share": "Quota share",
    "least_share": "Floor on a metier's share",
    "most_share": "Cap on a metier's share",
    "quota_shares": "Quota shares",
    "no_fleet_worse_off": "Guarantee of the status quo NPV",
}
INPUTS = LIMITS | {
    "years": "Length of the plan",
    "numbers": "Numbers at the start",
    "stock_weight": "Weight in the sea",
    "cost_per_f": "Cost per unit of f",
    "cost_per_f_squared": "Cost per f squared",
    "cost_per_effort": "Cost per unit of effort",
    "price_factor": "Price level",
    "cost_factor": "Cost level",
    "catchability_factor": "Catchability level",
    "a50": "Age at half selection",
    "a95": "Age at 95% selection",
    "log_sd": "Noise (log standard deviation)",
    "assessment_sd": "Assessment error",
    "mean_years": "Years that are averaged",
    "fbar_ages": "Range of ages for Fbar",
    "f_before_spawning": "Share of F before spawning",
    "m_before_spawning": "Share of M before spawning",
    "assessed_as": "Name in the assessment",
    "previous_f": "The year before's f",
    "previous_catch": "The year before's landings",
    "average_years": "Span of years for the biology",
    "selectivity_years": "Span of years for the selectivity",
}
"""For the last part of an input's key."""

READ_FROM_FILES = (
    *("natural_mortality", "fishing_mortality", "maturity", "fecundity", "selectivity", "plus_group", "benchmark"),
    *("catch_weight", "landing_weight", "discard_weight", "landed_share", "discard_survival", "autocorrelation"),
    *("catch_numbers", "landing_numbers", "discard_numbers", "year"),
)
"""The further keys and tables that readers warn of. They can do so before any class of a scenario is imported."""

ON_TOTAL_CATCH = {
    "Landings floor": "Catch floor",
    "Landings cap": "Catch cap",
    "The year before's landings": "The year before's catch",
    **{f"yearly {way} of landings": f"yearly {way} of catch" for way in ("change", "rise", "fall")},
}
"""The words of limits, where those count the total catch."""

NAMED_INPUTS = {
    "stock.year": "Year of the start",
    "stocks.*.year": "Year of the start of {0}",
    "stocks.*.predation.*": "Predation on {0} by {1}",
    "stocks.*.diet.suitability.*": "Suitability of {1} as food for {0}",
    "stocks.*.growth_response.*.elasticity": "Elasticity of the growth of {0} to the SSB of {1}",
    "stocks.*.growth_response.*.reference_ssb": "Reference SSB of {1}, for the growth of {0}",
    "stocks.*.movement.*.*": "Movement of {0} from {1} to {2}",
    "stocks.*.recruits_to.*": "Share of the recruits of {0} in {1}",
    "stocks.*.numbers_in.*": "Share of the numbers of {0} in {1}",
    "stocks.*.price_by_season.*": "Price level of {0} in {1}",
    "stocks.*.weight_by_season.*": "Weight level of {0} in {1}",
    "correlations.*.*": "Correlation of {0} and {1}",
    "fleets.*.catches.*.quota_share": "Share of {0} in the quota of {1}",
    "tax.*": "Tax on the landings of {0}",
    "effort_tax.*": "Tax on the effort of {0}",
    "seasons.*": "Length of {0}",
    "closures.*": "Closure {0}",
}
"""For whole keys, in which each * is a name."""
