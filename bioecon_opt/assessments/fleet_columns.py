"""The columns that a mixed fishery's tables may have."""

_OF_A_CATCH = "catchability partial_f share_of_f price landed_share landing_weight discard_weight discard_survival"
# By the labels that say whose they are: the columns that a table may have. Most may be by year or age too.
COLUMNS = {
    ("stock",): (
        "numbers natural_mortality maturity stock_weight landing_weight discard_weight landed_share f_before_spawning "
        "m_before_spawning fishing_mortality terminal_value price price_flexibility reference_landings ssb recruits "
        "discard_survival fbar_first fbar_last plus_group blim tac min_ssb final_ssb catch_min catch_max catch_change "
        "previous_catch recruits_to numbers_in"
    ),
    ("fleet",): (
        "effort effort_min effort_max effort_change held fixed_cost crew_share cost_per_effort cost_per_effort_squared "
        "cost_per_tonne other_revenue_per_effort min_profit min_npv free_shares"
    ),
    ("fleet", "metier"): "effort_share cost_per_effort other_revenue_per_effort",
    ("fleet", "stock"): f"{_OF_A_CATCH} quota_share",
    ("fleet", "metier", "stock"): _OF_A_CATCH,
}
# These describe the fishery, and no equation uses them.
DESCRIPTIVE = ("name", "fmsy", "btrigger", "vessels", "crew_per_vessel", "note", "notes", "comment", "comments")
COUNT_IF_BLANK = (
    *("fixed_cost", "crew_share", "cost_per_effort", "cost_per_effort_squared", "cost_per_tonne"),
    *("other_revenue_per_effort", "landed_share", "f_before_spawning", "m_before_spawning"),
)
FOR_ALL_YEARS = (
    *("effort", "effort_share", "effort_change", "crew_share", "held", "min_profit", "min_npv", "quota_share", "tac"),
    *("recruits", "blim", "final_ssb", "fbar_first", "fbar_last", "plus_group", "catch_change", "previous_catch"),
    *("price_flexibility", "reference_landings", "free_shares", "recruits_to"),
)
BY_AREA = ("numbers", "numbers_in", "recruits_to", "movement")
# Of the whole stock. The same figure in two areas' rows could be the total, or each area's part of it.
TOTALS = (
    *("recruits", "ssb", "tac", "blim", "min_ssb", "final_ssb", "catch_min", "catch_max", "previous_catch"),
    "reference_landings",
)
VALUES = frozenset(" ".join(COLUMNS.values()).split())
