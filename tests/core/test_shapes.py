import pandas as pd
import pytest

import bioecon_opt as bo


def test_one_value_is_a_list_of_one(small):
    assert small.scan(f=0.3).tables["scan"]["f"].tolist() == [0.3]
    swept = bo.Scenario(small, simulation={"f": 0.3}).sweep({"discount_rate": 0.1}, workers=1.0)
    assert swept.tables["sweep"]["discount_rate"].tolist() == [0.1]


def test_an_empty_table_is_an_empty_list(small):
    assert small.replace({"extensions": {}}).extensions == ()


def test_one_value_is_no_pair():
    with pytest.raises(bo.InputError, match="range"):
        bo.State(range=5, initial=1)


def test_a_series_is_a_table_by_name_unless_a_name_comes_twice():
    fishery = bo.load("two-stocks").model
    assert fishery.replace({"seasons": pd.Series({"2": 0.25, "1": 0.75})}).seasons == {"2": 0.25, "1": 0.75}
    with pytest.raises(bo.InputError, match="seasons"):
        fishery.replace({"seasons": pd.Series([0.5, 1], ["1", "1"])})
