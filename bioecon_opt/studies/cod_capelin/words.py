"""The study in words."""

from __future__ import annotations

from bioecon_opt.studies.wording import CHANCE, Wording

STOCKS = {"x": "capelin", "y": "cod"}
PLAN_NAMES = {
    "SH 1.2": "simple plan (SH), cod harvest times 1.2",
    "SH 1.5": "simple plan (SH), cod harvest times 1.5",
    "RH 1.2": "refined plan (RH), cod harvest times 1.2",
    "RH 1.5": "refined plan (RH), cod harvest times 1.5",
    "TH 0.5": "target plan (TH), where recovery is under 50%",
    "TH 0.9": "target plan (TH), where recovery is under 90%",
}
WORDING = Wording(
    "cod-capelin",
    "Cod and capelin (Ni, Sandal, Kvamsdal and Poudel, in Ni's thesis, chapter 3)",
    tables={
        "plans": "What each recovery plan gains and costs (Table 3.1)",
        "nodes": "The optimal policy at every point of the grid",
        "window": "The optimal policy over the stocks that the chapter draws",
        "plan_maps": "Each recovery plan, by stock of capelin and cod",
        "paths": "Optimal paths without noise",
    },
    columns={
        "plan": ("Recovery plan", ""),
        "start": ("Starting point", ""),
        "t": ("Time", "years"),
        "x": ("Stock of capelin", "kt"),
        "y": ("Stock of cod", "kt"),
        "ux": ("Harvest of capelin", "kt/year"),
        "uy": ("Harvest of cod", "kt/year"),
        "myopic_ux": ("Myopic harvest of capelin", "kt/year"),
        "myopic_uy": ("Myopic harvest of cod", "kt/year"),
        "super_harvest": ("Cod harvest above the myopic one", "kt/year"),
        "value": ("Expected net present value", "million NOK"),
        "recovery": ("Chance that capelin recovers", CHANCE),
        "collapse": ("Chance that capelin collapses", CHANCE),
        "in_area": ("Where the plan acts", "1 for yes"),
        "gain": ("Gain in the chance of recovery", "percentage points"),
        "value_loss": ("Value lost", "%"),
        "largest_loss": ("Largest value lost from any stocks", "%"),
        "elasticity": ("Value elasticity of recovery", "points gained per % lost"),
    },
    cells={"plan": PLAN_NAMES},
)
