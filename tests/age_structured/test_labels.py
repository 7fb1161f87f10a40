"""Entries are aligned by their labels, and copies are what the constructor would give."""

import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs.declared import stocks_of, structure_of

WEIGHTS = np.array([[0.2, 0.8, 2], [0.3, 0.9, 2.1], [0.4, 1.0, 2.2]])


def arrays_of(model):
    stock, structure = stocks_of(model)[""], structure_of(model)
    price, cost = stock.table(model.economics.price, "price"), structure.fleets[0].cost_per_f.ravel()
    return SimpleNamespace(**vars(stock), price=price, cost_per_f=cost, previous_ssb=stock.recruitment.previous_ssb)


def fishery(stock=(), economics=(), **top):
    usual = {"numbers": [900, 500, 300], "stock_weight": [0.2, 0.8, 2], "selectivity": [0.1, 0.6, 1]}
    keys = {
        "first_year": 2027,
        "years": 3,
        "discount_rate": 0.05,
        "recruitment": bo.ConstantRecruitment(mean=900),
        "stock": bo.Stock(**usual | {"maturity": [0, 0.5, 1], "natural_mortality": 0.2} | dict(stock)),
        "economics": bo.Economics(**{"price": 2} | dict(economics)),
    }
    return bo.AgeStructured(**keys | top)


def npv(model):
    return model.simulate(0.3).summary["simulation"]["npv"]


@pytest.mark.slow
@settings(max_examples=150)
@given(
    age=st.sampled_from([int, float, str, "a{}".format, "Age {}".format, "X{}".format, "age_{}".format]),
    year=st.sampled_from([int, float, str, "X{}".format, "y{}".format, lambda year: pd.Period(str(year), "Y")]),
    ages=st.permutations(range(3)),
    years=st.permutations(range(5)),
    first_age=st.sampled_from([1, 8]),
    plus=st.booleans(),
    form=st.sampled_from(["frame", "turned", "dict", "turned dict", "stacked", "long", "year column"]),
)
def test_any_order_orientation_and_spelling_gives_the_same_arrays(age, year, ages, years, first_age, plus, form):
    names = [age(first_age), age(first_age + 1), f"{first_age + 2}+" if plus else age(first_age + 2)]
    table = pd.DataFrame([WEIGHTS[0] / 2, *WEIGHTS, WEIGHTS[0]], [year(y) for y in range(2026, 2031)], names)
    table = table.iloc[years, ages]
    weights = {
        "frame": table,
        "turned": table.T,
        "dict": table.to_dict("index"),
        "turned dict": table.to_dict(),
        "stacked": table.T.stack(),
        "long": table.stack().rename_axis(["Year", "Age"]).rename("weight").reset_index(),
        "year column": table.rename_axis("year").reset_index(),
    }[form]
    numbers = pd.Series([900, 500, 300], names).iloc[ages]
    cost = pd.Series([5, 10, 20, 30, 40], [year(y) for y in range(2026, 2031)]).iloc[years]
    if "dict" in form:
        numbers, cost = numbers.to_dict(), cost.to_dict()
    model = fishery({"numbers": numbers, "stock_weight": weights}, {"cost_per_f": cost})
    arrays = arrays_of(model)
    assert (arrays.ages[0], model.stock.plus_group) == (first_age, plus)
    assert (arrays.numbers.tolist(), arrays.cost_per_f.tolist()) == ([900, 500, 300], [10, 20, 30])
    np.testing.assert_array_equal(arrays.stock_weight, WEIGHTS)


def test_a_closure_falls_in_its_year():
    for closed in (pd.Series({2029: 0.0}), pd.Series({2028: np.nan, 2029: 0.0, 2035: 0.1})):
        f = fishery(limits=bo.Limits(f_fixed=closed)).optimal_path(starts=1).tables["optimal_path"]["f"]
        assert (f > 0).tolist() == [True, True, False]


def test_a_price_is_by_year_or_by_age_as_labelled():
    by_year, by_age = (
        fishery(economics={"price": pd.Series([1, 2, 4], index)}) for index in ([2027, 2028, 2029], None)
    )
    assert arrays_of(by_year).price[:, 0].tolist() == arrays_of(by_age).price[0].tolist() == [1, 2, 4]
    assert arrays_of(fishery(economics={"price": {3: 4, 1: 1, 2: 2}})).price[0].tolist() == [1, 2, 4]


def test_years_that_a_series_lacks_are_named():
    model = fishery(economics={"price": pd.Series({2027: 1, 2029: 4})})
    assert arrays_of(model).price[:, 0].tolist() == [1, 1, 4]
    assert "(economics.price) has no value for 2028" in model.simulate(0.3).warnings[0]


def test_a_simulated_f_by_year():
    f = fishery().simulate(pd.Series({2029: 0.3, 2026: 9, 2027: 0.1, 2028: 0.2})).tables["simulation"]["f"]
    assert f.tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        ({"first_age": 1, "numbers": pd.Series({3: 9, 4: 5, 5: 3})}, "numbers: its ages are 3-5, but stock.first_age"),
        ({"numbers": {1: 9, 2: 5, 4: 3}}, "numbers: its labels leave out age 3"),
        (
            {"numbers": {1: 9, 2: 5, 3: 3}, "maturity": {2: 0, 3: 1, 4: 1}},
            "maturity: .* those of stock.numbers are 1-3",
        ),
        ({"numbers": {"1": 9, "2+": 5, "3": 3}}, "plus group, but is not the last"),
        ({"numbers": {"1": 9, "2": 5, "3+": 3}, "plus_group": False}, "plus_group is false"),
        ({"numbers": pd.Series([9, 5, 3], ["1", "a1", "2"])}, "label 1 comes twice"),
        ({"numbers": pd.Series([9, 5, 3], ["young", "ripe", "old"])}, "'young' is no age"),
        ({"numbers": pd.Series({2027: 9, 2028: 5, 2029: 3})}, "is by age, but its labels are the years"),
        ({"numbers": pd.Series({1: 9, 2: np.nan, 3: 3})}, "no value at age 2"),
        ({"maturity": pd.Series({2028: 1, 2029: 1})}, "maturity: its years miss the plan"),
        ({"maturity": pd.Series({2027: 1, 2028: np.nan})}, "empty value in 2028"),
        ({"numbers": pd.DataFrame(WEIGHTS, [2020, 2021, 2022], [1, 2, 3])}, "the plan starts in 2027"),
    ],
)
def test_labels_that_do_not_fit_are_refused(stock, message):
    with pytest.raises(bo.InputError, match=message):
        fishery(stock)


def test_small_numbers_in_a_plan_that_counts_from_one():
    ages = fishery({"natural_mortality": pd.Series({1: 0.5, 2: 0.3, 3: 0.2})}, first_year=None, years=6)
    assert (ages.stock.first_age, arrays_of(ages).natural_mortality[5].tolist()) == (1, [0.5, 0.3, 0.2])
    steps = fishery(economics={"price": {1: 2, 4: 3}}, first_year=None, years=6)
    assert (arrays_of(steps).price[:, 0].tolist(), steps.stock.notes) == ([2, 2, 2, 3, 3, 3], ())
    either = pd.Series({1: 1, 2: 2, 3: 4})
    assert "could be ages or years" in fishery(economics={"price": either}, first_year=None).stock.notes[0]
    named = fishery({"first_age": 1}, {"price": either.rename_axis("year")}, first_year=None)
    again = bo.Scenario(named.simulate(0.3).inputs).model
    assert arrays_of(again).price[:, 0].tolist() == arrays_of(named).price[:, 0].tolist() == [1, 2, 4]


def test_the_two_series_of_a_history_are_aligned():
    ssb, recruits = pd.Series({2021: 2, 2020: 1, 2022: 3}), pd.Series({"2023": 30, "2021": 10, "2022": 20})
    history = fishery({"history": {"ssb": ssb, "recruits": recruits}}).stock.history
    assert history.first_year == 2020
    np.testing.assert_array_equal([history.ssb, history.recruits], [[1, 2, 3, np.nan], [np.nan, 10, 20, 30]])
    with pytest.raises(bo.InputError, match=r"history\.first_year: is 2019"):
        fishery({"history": {"first_year": 2019, "ssb": ssb, "recruits": recruits}})
    with pytest.raises(bo.InputError, match=r"history\.ssb: its labels leave out 2021"):
        fishery({"history": {"ssb": ssb.drop(2021), "recruits": recruits}})


def test_earlier_ssb_is_picked_by_year():
    curve = bo.Ricker(alpha=2, beta=1e-3, lag=3, previous_ssb=pd.Series({2026: 6, 2027: 7, 2024: 4, 2025: 5}))
    assert arrays_of(fishery(recruitment=curve)).previous_ssb.tolist() == [5, 6]


def test_a_copy_infers_its_ages_afresh():
    young, old = (pd.Series([900, 500, 300], ages) for ages in (["1", "2", "3+"], [4, 5, 6]))
    base = pickle.loads(pickle.dumps(fishery({"numbers": young})))
    assert base.replace({"stock.numbers": old}) == fishery({"numbers": old})
    assert base.replace({"stock.numbers.0": 7}) == fishery({"numbers": young.replace(900, 7)})
    with pytest.raises(bo.InputError, match="first_age is 2"):
        base.replace({"stock.first_age": 2})


def test_pydantics_copy_is_checked_and_derived():
    base = fishery()
    assert npv(base.model_copy(update={"discount_rate": 0.5})) == npv(fishery(discount_rate=0.5)) != npv(base)
    with pytest.raises(bo.InputError, match="discount_rate"):
        base.model_copy(update={"discount_rate": -1})
    model = bo.load("stochastic-price").model
    assert model.model_copy(update={"discount_rate": 0.2})._system.decay_rate("") == 0.2


def test_a_sweep_over_labelled_entries_is_stored(tmp_path):
    base = fishery({"numbers": pd.Series({"3+": 300, "1": 900, "2": 500})})
    scenario = bo.Scenario(base, simulation={"f": pd.Series({2028: 0.1, 2027: 0.3, 2029: 0.2})})
    result = scenario.sweep({"economics.price": [1, 2]}, workers=1, out=tmp_path / "out")
    assert bo.load(tmp_path / "out").run(workers=1).summary == result.summary


SCENARIO = """
kind = "age_structured"
first_year = 2027
years = 3
discount_rate = 0.05
recruitment = { type = "constant", mean = 900 }
economics.price = { file = "years.csv", column = "price" }
[stock]
numbers = [900, 500, 300]
stock_weight = { file = "ages.csv", column = "weight" }
selectivity = 1
maturity = 1
natural_mortality = 0.2
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "years.csv").write_text("Year,price\n2029,4\n2020,\n2028,2\n2027,1\n")
    (tmp_path / "ages.csv").write_text("age,weight\n3+,2.0\n2,0.8\n1,0.2\n")
    (tmp_path / "s.toml").write_text(SCENARIO)
    return tmp_path / "s.toml"


def test_a_files_columns_of_ages_and_years_count(scenario):
    model = bo.load(scenario).model
    assert (model.stock.first_age, model.stock.plus_group, model.stock.stock_weight) == (1, True, (0.2, 0.8, 2))
    assert arrays_of(model).price[:, 0].tolist() == [1, 2, 4]
    rows = pd.DataFrame(WEIGHTS, [2027, 2028, 2029], [1, 2, 3]).stack().rename_axis(["year", "age"]).iloc[::-1]
    rows.rename("weight").to_csv(scenario.parent / "ages.csv")
    np.testing.assert_array_equal(arrays_of(bo.load(scenario).model).stock_weight, WEIGHTS)


def test_each_remedy_for_an_open_decimal_mark_works(scenario):
    (scenario.parent / "ages.csv").write_text("age;weight\n1;1,125\n2;1,875\n3;2,125\n")
    with pytest.raises(bo.InputError, match="beside file and column"):
        bo.load(scenario)
    models = [bo.load(scenario, {key: ","}).model for key in ("stock.decimal", "stock.stock_weight.decimal")]
    for text in (SCENARIO + 'decimal = ","', SCENARIO.replace('"weight"', '"weight", decimal = ","')):
        scenario.write_text(text)
        models.append(bo.load(scenario).model)
    assert {model.stock.stock_weight for model in models} == {(1.125, 1.875, 2.125)}


@pytest.mark.parametrize("name", ["", "-dc", "-dr", "-history", "-ht", "-sc", "-sf", "-sr"])
@pytest.mark.parametrize("years", [5, 30, 120])
def test_a_bundled_scenario_takes_another_length(name, years):
    assert bo.load(f"mackerel{name}", {"years": years}).model.years == years


def test_means_past_the_plans_end_are_cut_aloud():
    result = bo.load("mackerel", {"years": 30, "optimal_path.starts": 1}).run()
    assert any("means are over 1997-2009" in warning for warning in result.warnings)
    later = result.tables["optimal_path"].query("year >= 1997")
    assert result.summary["optimal_path"]["mean"]["ssb"] == pytest.approx(later["ssb"].mean())


def test_another_type_of_recruitment_drops_the_old_ones_keys():
    changes = {"recruitment.type": "ricker", "recruitment.alpha": 6, "recruitment.beta": 5e-4}
    assert bo.load("mackerel", changes).model.recruitment == bo.Ricker(alpha=6, beta=5e-4, type="ricker")


@pytest.mark.parametrize("maturity", [{1: 0, 2: 1}, {1: 0, 3: 1}, pd.Series([0, 1, 1, 1], [1, 2, 3, 4])])
def test_ages_with_one_too_few_or_many_do_not_pass_for_years_in_silence(maturity):
    model = fishery({"first_age": 1, "maturity": maturity}, first_year=None, years=4)
    assert "could be ages or years" in model.simulate(0.3).warnings[0]


def test_a_dotted_key_names_a_label_of_a_table():
    model = fishery({"numbers": {3: 300, 1: 900, 2: 500}}).replace({"stock.numbers.1": 7})
    assert model.stock.numbers == (7, 500, 300)


def test_years_are_known_under_any_heading(scenario):
    (scenario.parent / "years.csv").write_text("Jahr,price\n2026,9\n2027,1\n2028,2\n2029,4\n")
    (scenario.parent / "ages.csv").write_text(",weight\n3,2.0\n2,0.8\n1,0.2\n")
    model = bo.load(scenario).model
    assert (arrays_of(model).price[:, 0].tolist(), model.stock.stock_weight) == ([1, 2, 4], (0.2, 0.8, 2))


def test_a_history_as_one_table_and_a_pivot():
    past = pd.DataFrame({"Year": [2021, 2020], "SSB": [2, 1], "recruits": [20, 10]})
    rows = pd.DataFrame(WEIGHTS, [2027, 2028, 2029], [1, 2, 3]).stack().rename_axis(["Year", "Age"]).reset_index()
    model = fishery({"history": past, "stock_weight": rows.pivot(index="Year", columns="Age")})
    assert (model.stock.history.first_year, model.stock.history.ssb) == (2020, (1, 2))
    np.testing.assert_array_equal(arrays_of(model).stock_weight, WEIGHTS)


def test_recruits_may_start_in_the_second_year():
    model = fishery(recruitment=bo.RecruitmentSeries(values=pd.Series({2028: 5, 2029: 6})))
    assert model.simulate(0.3).tables["simulation"]["recruits"].tolist() == [900, 5, 6]
