"""Biology and selectivity, each averaged over years of its own."""

import numpy as np
import pytest

import bioecon_opt as bo

from .invented_stock import WEIGHT, YEARS, F, planned_stock, said, write_tables
from .test_program_options import wham

GROWING = np.linspace(1, 2, len(YEARS))[:, None] * WEIGHT
SHIFTING = F * np.linspace(1, [3, 2, 1, 1, 1, 0.5], len(YEARS))
SELECTIVITY = SHIFTING / SHIFTING[:, 2:5].mean(axis=1, keepdims=True)
WINDOWS = [
    ({"average_years": 5, "selectivity_years": 2}, slice(7, 12), slice(10, 12)),
    ({"average_years": [2003, 2006]}, slice(2, 6), slice(2, 6)),
    ({"selectivity_years": [2008, 2010]}, slice(11, 12), slice(7, 10)),
]


@pytest.mark.parametrize(("keys", "weighed", "selected"), WINDOWS)
def test_one_stock(tmp_path, keys, weighed, selected):
    stock = planned_stock(write_tables(tmp_path, stock_weight=GROWING, fishing_mortality=SHIFTING), **keys)
    assert stock.stock_weight == pytest.approx(GROWING[weighed].mean(axis=0))
    assert stock.selectivity == pytest.approx(SELECTIVITY[selected].mean(axis=0))
    assert stock.last_f == pytest.approx(SHIFTING[-1, 2:5].mean())


@pytest.mark.parametrize(("keys", "weighed", "selected"), WINDOWS)
def test_an_assessment_s_own_fleets(tmp_path, keys, weighed, selected):
    stock = {"path": wham(tmp_path, {"waa": [GROWING]}, {"FAA": [SHIFTING]}), "price": 1, **keys}
    fleet = {"effort": 1, "catches": {"cod": {"assessed_as": "fleet1"}}}
    model = bo.MixedFishery(stocks={"cod": stock}, fleets={"all": fleet}, years=2, discount_rate=0)
    catch = model.fleets["all"].catches["cod"]
    assert catch.partial_f == pytest.approx(SELECTIVITY[selected].mean(axis=0) * SHIFTING[-1, 2:5].mean())
    assert catch.landing_weight == pytest.approx(np.average(GROWING[weighed], 0, SELECTIVITY[weighed]))
    assert not said(model.simulate().warnings, "selectivity_years")


@pytest.mark.parametrize("years", [0, 2.5, [2010], [2010, 2008], [2010, 2013], "3"])
def test_years_that_cannot_be_averaged_are_refused(tmp_path, years):
    with pytest.raises(bo.InputError, match=r"stock\.selectivity_years"):
        planned_stock(write_tables(tmp_path), selectivity_years=years)


def test_years_for_a_selectivity_that_is_given_get_a_warning(tmp_path):
    stock = planned_stock(write_tables(tmp_path), selectivity_years=3, selectivity=1)
    assert said(stock.notes, "selectivity_years has no effect")
