"""A gap or a zero in plain tables neither hides a warning nor replaces a figure that is stated."""

import numpy as np
import pytest

import bioecon_opt as bo

from .invented_stock import EVERY_YEAR, MATURE, STOCK, WEIGHT, YEARS, F, planned_stock, said, write_tables

SHARE = np.array([0, 0.5, 0.9, 1, 1, 1])
HEAVY_AT_LAST = np.array([1] * 11 + [1.4])[:, None] * WEIGHT


def changed(values, years, ages, value=0.0):
    values = values * np.ones(F.shape)
    values[years, ages] = value
    return values


def write_total(folder, name, values):
    rows = zip(YEARS, values, strict=True)
    (folder / "summary.csv").write_text(f"year,{name}\n" + "".join(f"{year},{value}\n" for year, value in rows))


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("role", ["stock_weight", "maturity"])
def test_a_missing_cell_does_not_hide_the_gap_in_the_first_ssb(tmp_path, role, stated):
    tables = {"stock_weight": HEAVY_AT_LAST, "maturity": MATURE}
    write_tables(tmp_path, **tables | {role: changed(tables[role], -1, 4, np.nan)})
    if stated:
        write_total(tmp_path, "ssb", ssb := (STOCK.numbers * HEAVY_AT_LAST) @ MATURE)
    stock = planned_stock(tmp_path, average_years=3)
    assert said(stock.notes, "SSB in 2012", "below the assessment's", "mean biology of 3 years")
    assert not stated or stock.history.ssb == pytest.approx(ssb)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "tonnes"),
    [("ssb", 1), ("ssb (kt)", 1000), ("ssb_mt", 1), ("ssb_mt", 1e6), ("ssb (million tonnes)", 1e6)],
)
def test_the_history_keeps_a_stated_ssb(tmp_path, header, tonnes):
    write_total(write_tables(tmp_path), header, 0.9 * STOCK.ssb / tonnes)
    stock = planned_stock(tmp_path, landed_share=0.8)
    assert stock.history.ssb == pytest.approx(0.9 * STOCK.ssb)
    assert said(stock.notes, "11.1% above", "do not give the SSB that is stated")
    assert planned_stock(tmp_path, stock_weight=list(2 * WEIGHT)).history.ssb == pytest.approx(2 * STOCK.ssb)


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {"landed_share": changed(SHARE, -1, slice(None))},
        {"landing_numbers": changed(STOCK.caught * SHARE, -1, slice(None))},
        {"landing_numbers": changed(STOCK.caught * SHARE, -1, slice(None)), "catch_numbers": STOCK.caught},
        {
            "landing_numbers": changed(STOCK.caught * SHARE, -1, slice(None)),
            "discard_numbers": STOCK.caught * (1 - SHARE),
        },
    ],
)
def test_a_lone_year_without_landings_is_an_empty_year(tmp_path, tables):
    stock = planned_stock(write_tables(tmp_path, **tables), average_years=3)
    assert stock.landed_share == pytest.approx(SHARE)
    assert stock.numbers == pytest.approx(STOCK.numbers[-1])
    assert said(stock.notes, "nothing is landed in 2012", "not measured")


@pytest.mark.slow
def test_a_ban_on_landings_is_kept(tmp_path):
    stock = planned_stock(write_tables(tmp_path, landed_share=changed(SHARE, slice(-2, None), slice(None))))
    assert not any(stock.landed_share)
    assert said(stock.notes, "nothing is landed in 2011-2012")
    write_tables(tmp_path, landed_share=(share := changed(SHARE, -1, slice(None))))
    write_total(tmp_path, "landings", (STOCK.caught * share) @ WEIGHT)
    assert not any(planned_stock(tmp_path).landed_share)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "values", "age"),
    [
        ("maturity", MATURE, 4),
        ("natural_mortality", 0.2, 3),
        ("numbers", STOCK.numbers, 1),
        ("numbers", STOCK.numbers, 5),
        ("fishing_mortality", F, 6),
        ("landed_share", SHARE, 4),
    ],
)
def test_a_lone_zero_is_named(tmp_path, role, values, age):
    assert not said(planned_stock(write_tables(tmp_path, **{role: values * EVERY_YEAR})).notes, "The 0 is used")
    write_tables(tmp_path, **{role: changed(values, -1, age - 1)})
    assert said(planned_stock(tmp_path).notes, f"{role} is 0 at age {age} in 2012")
    in_words = f"({role})" if "_" in role else role
    assert said(bo.read_stock(tmp_path).warnings, f"{in_words} is 0 at age {age} in 2012")


@pytest.mark.slow
def test_a_zero_is_named_only_where_the_plan_uses_it(tmp_path):
    write_tables(tmp_path, maturity=changed(MATURE, -3, 3))
    assert said(planned_stock(tmp_path, average_years=3).notes, "maturity is 0 at age 4 in 2010")
    assert not said(planned_stock(tmp_path).notes, "maturity is 0")
    assert not said(planned_stock(tmp_path, average_years=3, maturity=list(MATURE)).notes, "maturity is 0")


def test_a_sudden_end_of_discards_is_named(tmp_path):
    discarded = changed(STOCK.caught * (1 - SHARE), -1, slice(None))
    write_tables(tmp_path, landing_numbers=STOCK.caught * SHARE, discard_numbers=discarded)
    assert said(planned_stock(tmp_path).notes, "nothing is discarded in 2012")


@pytest.mark.parametrize("keys", [{}, {"natural_mortality": 0.4}])
def test_landed_numbers_alone_give_the_landed_share(tmp_path, keys):
    stock = planned_stock(write_tables(tmp_path, landing_numbers=STOCK.caught * SHARE), **keys)
    assert stock.landed_share == pytest.approx(SHARE)
    assert said(stock.notes, "landing_numbers.csv", "N, F and M")


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_landed_numbers_in_another_unit_are_not_used(tmp_path, unit):
    stock = planned_stock(write_tables(tmp_path, landing_numbers=unit * STOCK.caught * SHARE))
    assert np.all(np.array(stock.landed_share) == 1)
    assert said(stock.notes, "landing_numbers.csv is not used", "another unit")
