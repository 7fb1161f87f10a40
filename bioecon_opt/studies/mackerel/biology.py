"""The model's side of Figures 1.1 and 1.2. The ICES series that the chapter also draws there are not bundled."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.scenario.scenario import load

# The zooplankton index wanders freely between the outer two, and is pulled back beyond them.
_INDICES = {"rich": 1.4, "average": 1.0, "poor": 0.6}
FOOD = {level: f"model, {level} food (index {index:g})" for level, index in _INDICES.items()}


def weights() -> pd.DataFrame:
    """By age: of a fish that has the same food all its life (equation 1.5), and of the starting stock."""
    stock = load("mackerel-sc").model.stock
    first = np.asarray(stock.stock_weight, dtype=float)
    age = np.arange(len(first))
    curves = {
        FOOD[level]: age * (stock.weight_gain + stock.environment_gain * (index - 1))
        for level, index in _INDICES.items()
    }
    curves["catch weights of 1980, from age 1"] = np.where(age > 0, first, np.nan)
    return pd.concat(pd.DataFrame({"curve": name, "age": age, "weight": y}) for name, y in curves.items()).dropna()


def recruitment() -> pd.DataFrame:
    """By spawning stock: equation 1.7, and the historical mean that the other scenarios use."""
    ssb = np.linspace(0, 6000, 121)
    ricker, constant = (load(name).model.recruitment.curve(ssb, np) for name in ("mackerel-sc", "mackerel"))
    curves = {FOOD[level]: index * ricker for level, index in _INDICES.items()}
    curves["mean of 1980-2014"] = constant
    return pd.concat(pd.DataFrame({"curve": name, "ssb": ssb, "recruits": y}) for name, y in curves.items())
