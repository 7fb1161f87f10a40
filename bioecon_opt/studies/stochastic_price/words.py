"""The study in words."""

from __future__ import annotations

from bioecon_opt.studies.stochastic_price.cases import VOLATILITIES
from bioecon_opt.studies.wording import Wording

QUANTITIES = {"x": "stock", "y": "price", "h": "harvest"}
_HARVESTS = {
    "h": "Harvest",
    "h_printed_model": "Harvest, printed model",
    "h_frozen_price": "Harvest, frozen price",
    **{f"h_at_sigma_{sigma:g}": f"Harvest at volatility {sigma:g}" for sigma in VOLATILITIES},
    "h_logistic": "Harvest, logistic growth",
    "h_logistic_frozen_price": "Harvest, logistic growth and frozen price",
    "h_gamma2_0": "Harvest, if it does not move the price",
    "h_gamma2_0_frozen_price": "Harvest, if it does not move the price; frozen price",
    "h_both_random": "Harvest, growth and price random",
    "h_stock_random": "Harvest, only growth random",
    "h_price_random": "Harvest, only price random",
}
_STOCKS = {
    "x": "Stock of cod",
    "x_printed_model": "Opening stock, printed model",
    "x_frozen_price": "Opening stock, frozen price",
    "x_wide_grid": "Opening stock, printed model on the wide grid",
}
WORDING = Wording(
    "stochastic-price",
    "Random growth and a mean-reverting price (Kvamsdal, Poudel and Sandal, 2016)",
    tables={
        "surface": "Harvest by stock and price, without noise",
        "contours": "Harvest by stock, price and volatility, in the printed model",
        "contours_frozen": "Harvest by stock, price and volatility, with a frozen price",
        "variants": "Harvest by stock and price, in the two variants",
        "sections_box": "Harvest by stock at the base price, on the standard grid",
        "sections_wide": "Harvest by stock at the base price, on the wide grid",
        "reversion": "Harvest by stock and by the speed at which the price reverts",
        "zero_contours": "The stock at which the fishery opens, by price",
        "paths": "Optimal paths without noise",
        "mean_paths": "Mean optimal paths with noise",
    },
    columns={
        **{column: (words, "kt/year") for column, words in _HARVESTS.items()},
        **{column: (words, "kt") for column, words in _STOCKS.items()},
        "y": ("Price", "NOK/kg"),
        "t": ("Time", "years"),
        "sigma": ("Volatility", ""),
        "case": ("Case", ""),
        "start": ("Starting point", ""),
    },
)
