"""Writes the tables of an invented stock, as an assessment would: `python make_grey_bream.py FOLDER`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bioecon_opt as bo

ages = np.arange(1, 8)
weight = (2.4 * (1 - np.exp(-0.35 * ages)) ** 3).round(3)
maturity = [0, 0.15, 0.6, 0.95, 1, 1, 1]
selectivity = [0.12, 0.55, 0.95, 1.05, 1, 1, 1]
f = np.interp(np.arange(30), [0, 16, 21, 29], [0.1, 0.85, 0.8, 0.4])
strength = np.exp(0.3 * np.random.default_rng(4).standard_normal(30))

past = bo.AgeStructured(
    first_year=1995,
    years=30,
    discount_rate=0,
    stock=bo.Stock(
        first_age=1,
        plus_group=True,
        numbers=[50000, 39000, 29000, 21000, 15000, 10500, 24000],
        stock_weight=weight,
        selectivity=selectivity,
        maturity=maturity,
        natural_mortality=0.25,
    ),
    recruitment=bo.BevertonHolt(alpha=4, beta=7e-5, environment_effect=1),
    environment=bo.Environment(index=strength),
    economics=bo.Economics(price=1),
).simulate(f)

rows = past.tables["simulation_by_age"].assign(maturity=maturity * 30, natural_mortality=0.25)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "grey_bream")
folder.mkdir(exist_ok=True)
for name, column, digits in [
    ("natage", "numbers", 1),
    ("fatage", "fishing_mortality", 4),
    ("wstock", "stock_weight", 3),
    ("wcatch", "stock_weight", 3),
    ("maturity", "maturity", 2),
    ("natmort", "natural_mortality", 2),
]:
    table: pd.DataFrame = rows.pivot(index="year", columns="age", values=column).round(digits)
    table.rename(columns={7: "7+"}).to_csv(folder / f"{name}.csv", index_label="Year", lineterminator="\n")
