"""A stock's path as the long table that FLR's `as.FLStock` and `as.FLQuant` read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Record, StockSlots
from bioecon_opt.errors import InputError, suggest

_COLUMNS = ["slot", "age", "year", "unit", "season", "area", "iter", "data", "units"]
_TOTALS = ("catch", "landings", "discards", "stock")
# By the last part of a slot's name. FLR computes no SSB unless the unit of harvest is "f".
_UNITS = {"n": "1000", "wt": "kg", "m": "m", "harvest": "f", "mat": "", "spwn": ""} | dict.fromkeys(_TOTALS, "t")


def long_table(record: Record, stock: str | None, analysis: str | None) -> pd.DataFrame:
    if not record.slots:
        raise InputError(
            "This result has no single path at age. FLR's table needs an age-structured optimal_path, competition, or "
            "simulation without draws. A result that was read from a folder must be run again."
        )
    stocks = record.slots[_chosen(analysis, list(record.slots), "analysis")]
    if stock is not None and "" in stocks:
        raise InputError("is for a mixed fishery, and this one has a single stock. Leave it out.", "stock")
    own = stocks[_chosen(stock, list(stocks), "stock")]
    totals = {name: (own.at_age[f"{name}.n"] * own.at_age[f"{name}.wt"]).sum(axis=-1) for name in _TOTALS}
    _check(own, totals)
    parts = [_rows(name, values, own.labels) for name, values in own.at_age.items()]
    parts += [_rows(name, values, {**own.labels, "age": ["all"]}) for name, values in totals.items()]
    return pd.concat(parts, ignore_index=True)


def _chosen(name: str | None, names: list[str], key: str) -> str:
    if name is None and len(names) > 1:
        raise InputError(f"this result has several, and an FLStock holds one. Choose from: {', '.join(names)}.", key)
    if name is not None and name not in names:
        raise InputError(f"this result has no path for '{name}'. {suggest(name, names)}", key)
    return names[0] if name is None else name


def _check(stock: StockSlots, totals: Mapping[str, np.ndarray]) -> None:
    """An extension may set a total in a way that no values at age give."""
    slots = stock.at_age
    alive = slots["stock.n"] * np.exp(-slots["harvest"] * slots["harvest.spwn"] - slots["m"] * slots["m.spwn"])
    in_flr = {**totals, "ssb": alive * slots["stock.wt"] * slots["mat"]}
    for name, ours in stock.totals.items():
        theirs = in_flr[name].reshape(len(ours), -1).sum(axis=1)
        if not np.allclose(theirs, ours, rtol=1e-6, atol=1e-9 * totals["stock"].max()):
            raise InputError(
                f"FLR would not find this result's {name}, since that is not the sum over the ages. An extension that "
                "changes it must change its values at age."
            )


def _rows(slot: str, values: np.ndarray, labels: Mapping[str, Sequence[int | str]]) -> pd.DataFrame:
    """FLR orders each dimension's labels as they first appear."""
    rows = pd.MultiIndex.from_product(list(labels.values()), names=list(labels)).to_frame(index=False)
    unit = _UNITS[slot.rpartition(".")[2]]
    return rows.assign(slot=slot, age=rows["age"].astype(str), iter=1, data=values.ravel(), units=unit)[_COLUMNS]
