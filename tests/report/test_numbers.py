import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioecon_opt.core.format import in_column, listed, rounded
from bioecon_opt.report.tables import Column

numbers = st.floats(-1e18, 1e18, allow_subnormal=False)


def value_of(cell):
    return float(cell.replace(",", ""))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12262.02, "12,260"),
        (0.05078653, "0.05079"),
        (-1661606.5, "-1,662,000"),
        (999.96, "1,000"),
        (-0.0, "0"),
        (2.8e-10, "2.8e-10"),
    ],
)
def test_four_digits_with_separators(value, text):
    assert rounded(value) == text


@given(numbers.filter(lambda value: abs(value) >= 1e-5), st.integers(1, 10))
def test_rounding_keeps_the_digits_that_it_promises(value, digits):
    assert value_of(rounded(value, digits)) == pytest.approx(float(f"{value:.{digits}g}"), rel=1e-15)


@given(st.lists(numbers, min_size=1), st.booleans())
def test_a_column_is_true_to_its_values_and_lines_up(values, series):
    cells, largest = in_column(values, series=series), max(map(abs, values))
    for value, cell in zip(values, cells, strict=True):
        own = 5.1e-2 if abs(value) < 1e-5 else 5.1e-3
        assert abs(value_of(cell) - value) <= max(own * abs(value), largest * (5.1e-4 if series else 1e-8))
    padded = zip(cells, Column("", "", cells, True).padding(), strict=True)
    assert len({len((cell + padding).partition(".")[2]) for cell, padding in padded if "e" not in cell}) <= 1


def test_a_small_value_beside_a_large_one_is_not_lost():
    assert in_column([12262.02, 0.0508]) == ["12,260", "0.0508"]
    assert in_column([0.3512, 1.2e-10]) == ["0.3512", "0.0000"]
    assert in_column([0.25, 0.1]) == ["0.25", "0.10"]


def test_lists_in_sentences():
    assert [listed("abc"[:n]) for n in range(4)] == ["", "a", "a and b", "a, b and c"]
