"""What a report says and draws is what the result holds, in words."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bioecon_opt as bo
from bioecon_opt.core import bundled
from bioecon_opt.core.format import rounded
from bioecon_opt.core.record import Record
from bioecon_opt.report import html as page
from bioecon_opt.report.outline import outline
from bioecon_opt.report.words import user_names
from bioecon_opt.result import record_of


def opening(result):
    return outline(record_of(result)).opening


def panel(result, column, name=None):
    return result.plot(name, panels=column).axes[0]


def levels(axes):
    return [line.get_ydata()[0] for line in axes.lines if len(set(line.get_ydata())) == 1]


@pytest.fixture(scope="module")
def free(small):
    return small.optimal_path(starts=1)


@pytest.fixture(scope="module")
def cap(free):
    return round(0.7 * free.tables["optimal_path"]["landings"].median())


@pytest.fixture(scope="module")
def capped(small, cap):
    return small.replace({"limits.catch_max": cap}).optimal_path(starts=1)


def test_it_opens_with_worth_catch_limits_and_trust(capped):
    worth, limits, trust = opening(capped)
    summary = capped.summary["optimal_path"]
    assert f"(NPV) of {rounded(summary['npv'])}" in worth
    assert f"lands {rounded(summary['first_year']['landings'])} t" in worth
    assert limits.startswith("The landings cap binds in")
    assert "single search" in trust
    assert " ".join(repr(capped).split()).count(" ".join(opening(capped))) == 1


@pytest.mark.parametrize("limit", ["catch_max", "min_ssb", "f_max", "f_change", "catch_change", "plant"])
def test_what_easing_a_limit_adds_is_what_solving_again_gives(small, free, cap, limit):
    plan = free.tables["optimal_path"]
    level = {
        "catch_max": cap,
        "plant": cap,
        "min_ssb": 1.1 * plan["ssb"][10:].median(),
        "f_max": 0.7 * plan["f"].median(),
    }
    level = level.get(limit, 0.05)
    eased = {
        "catch_max": 0.01 * level,
        "f_max": 0.01 * level,
        "min_ssb": -0.01 * level,
        "plant": 10 ** np.floor(np.log10(cap / 100)),
    }.get(limit, 0.01)
    before = {"limits.previous_f": 0.05, "limits.previous_catch": cap / 2}

    def solved(value):
        change = {"constraints.plant": f"landings <= {value}"} if limit == "plant" else {f"limits.{limit}": value}
        change |= {"limits.min_ssb": {2001: 0, 2010: value}} if limit == "min_ssb" else {}
        return small.replace(before | change).optimal_path(starts=1)

    result, step = solved(level), 0.01
    gain = (solved(level + step * eased).summary["optimal_path"]["npv"] - result.summary["optimal_path"]["npv"]) / step
    assert result.tables["binding_limits"].set_index("limit")["gain"][limit] == pytest.approx(gain, rel=0.01)


@pytest.mark.parametrize(
    ("key", "limit", "level", "step"),
    [
        ("limits.f_fixed", lambda f: {2001: f}, 0.8, -0.001),
        ("limits.f_fixed", lambda f: [f] * 20, 0.0, 0.001),
        ("limits.f_max", float, 0.0, 0.001),
        ("constraints.own", "f <= {}".format, 0.1, 0.001),
        ("constraints.own", "landings / biomass <= {}".format, 0.05, 0.0001),
        ("constraints.own", "landings == {}".format, 500, 1),
    ],
)
def test_a_limit_without_a_level_is_moved_by_a_small_amount_the_better_way(small, key, limit, level, step):
    result, moved = (small.replace({key: limit(at)}).optimal_path(starts=1) for at in (level, level + step))
    name = key.partition(".")[2]
    row = result.tables["binding_limits"].set_index("limit").loc[name]
    gain = moved.summary["optimal_path"]["npv"] - result.summary["optimal_path"]["npv"]
    assert row["eased_by"].endswith(rounded(abs(step)))
    assert row["eased_by"].startswith("lowering") == (step < 0)
    assert row["gain"] == pytest.approx(gain, rel=0.03)


def test_sentences_do_not_claim_too_much(small):
    closed = small.replace({"limits.f_fixed": {2001: 0, 2002: 0}, "limits.f_max": 0.1}).optimal_path(starts=1)
    assert "closed in 2001-2002, then lands" in opening(closed)[0]
    own = small.replace({"objective": "log(landings)"}).ensemble(draws=2, starts=1, workers=1)
    assert "no ceiling" in opening(own)[-1]
    assert "though not its NPV" in own.warnings[0]
    cases = bo.compare({"Short": small.replace({"years": 5}).simulate(0.2), "Long": small.simulate(0.2)})
    assert "different horizons" in opening(cases)[-1]


def test_gains_in_different_objectives_share_no_unit(small):
    fishery = small.replace({"units.money": "kEUR", "limits.f_max": 0.05})
    plain, own = (fishery.replace({"objective": goal}).optimal_path(starts=1) for goal in ("profit", "log(landings)"))
    assert "kEUR" in bo.compare({"A": plain, "B": plain}).to_latex("binding_limits")
    assert "kEUR" not in bo.compare({"A": plain, "B": own}).to_latex("binding_limits")


def test_a_chance_at_a_time_is_not_a_chance_by_that_time():
    model = bo.load(bundled.files("models/templates", ".toml")["discrete"]).model
    for ever, words in [(False, "x < 60 at time 2 is"), (True, "x < 60 at any time up to 2 is")]:
        assert words in opening(model.probability("myopic", event="x < 60", horizon=2, ever=ever, points=30))[0]


def test_a_slack_limit_is_not_said_to_bind(small, free):
    result = small.replace({"limits.catch_max": 1.01 * free.tables["optimal_path"]["landings"].max()})
    assert "catch_max" not in list(result.optimal_path(starts=1).tables["binding_limits"]["limit"])


@pytest.mark.slow
def test_catches_are_bars_under_the_line_of_their_cap(capped, cap, tmp_path):
    for result in (capped, bo.read_result(capped.export(tmp_path / "out"))):
        axes = panel(result, "landings")
        assert [bar.get_height() for bar in axes.patches] == list(capped.tables["optimal_path"]["landings"])
        assert levels(axes) == [cap]
    assert [axes.get_title() for axes in capped.plot().axes] == ["Fishing mortality f", "Landings", "SSB", "Profit"]


def test_a_comparison_says_whose_limit_a_line_is(free, capped):
    legend = panel(bo.compare({"Free": free, "Capped": capped}), "landings").get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["Landings cap: Capped"]


@pytest.mark.slow
def test_the_assessments_history_comes_before_the_plan(root):
    folder = root / "examples/grey_bream"
    result, assessment = (
        bo.load(root / "examples/grey_bream.toml").model.simulate(0.3),
        bo.read_stock(folder, fbar_ages=(3, 5)),
    )
    first = result.tables["simulation"]["year"][0]
    for column, series in [("ssb", assessment.ssb), ("f", assessment.fbar)]:
        past = next(line for line in panel(result, column).lines if line.get_xdata()[0] == series.index[0])
        assert list(past.get_ydata()) == pytest.approx(list(series.loc[: first - 1]))
    n, f, m, w = (
        assessment.tables[role] for role in ("numbers", "fishing_mortality", "natural_mortality", "catch_weight")
    )
    caught = (n * f / (f + m) * (1 - np.exp(-f - m)) * w).sum(axis=1).loc[: first - 1]
    bars = [bar.get_height() for bar in panel(result, "landings").patches if bar.get_x() < first - 1]
    assert bars == pytest.approx(list(caught))


def test_a_history_takes_f_and_landings_by_their_labels(small):
    past = pd.DataFrame({"year": [2001, 2000], "ssb": [2.0, 1.0], "recruits": [4.0, 3.0], "landings": [6.0, 5.0]})
    assert small.replace({"first_year": 2002, "stock.history": past}).stock.history.landings == (5, 6)
    with pytest.raises(bo.InputError, match="2000-2001"):
        small.replace({"stock.history": {"first_year": 2000, "ssb": [1, 2], "recruits": [3, 4], "f": [1]}})


def test_draws_are_bands_between_their_quantiles(small):
    result = small.replace({"recruitment.log_sd": 0.5}).ensemble(draws=8, starts=1, keep_paths=True, workers=1)
    by_year = result.tables["ensemble_paths"].groupby("year")["ssb"]
    outer, inner = (band.get_paths()[0].vertices[:, 1] for band in panel(result, "ssb").collections[:2])
    for band, quantiles in [(outer, [0.05, 0.95]), (inner, [0.25, 0.75])]:
        assert np.unique(band.round(6)) == pytest.approx(np.unique(by_year.quantile(quantiles).round(6)))


def test_a_comparison_keeps_each_cases_bands(small):
    drawn = small.simulate(0.3, draws=10)
    (band,) = panel(bo.compare({"Calm": small.simulate(0.3), "Drawn": drawn}), "ssb").collections
    assert band.get_paths()[0].vertices[:, 1].max() == drawn.tables["simulation_quantiles"]["ssb"].max()


def test_a_replication_counts_papers_and_checks_apart_and_quotes_them_whole():
    rows = [
        ("NPV", 12504, 12262.02, "reproduced"),
        ("Harvest", 0.2, 0.184, "reproduced"),
        ("Own", None, 1.5, "reproduced"),
    ]
    table = pd.DataFrame(rows, columns=["figure", "published", "computed", "verdict"]).assign(
        study="a", check=1.5, note=""
    )
    result = bo.Result(Record({"a": {}}, {"replication": table}, findings={"a": "A study\nIt holds."}))
    text = " ".join(repr(result).split())
    for said in ["Of 2 comparisons", "one figure lies over 5%", "one row is our own check", "NPV 12,504 12,262 -1.9"]:
        assert said in text
    assert text.index("It holds.") < text.index("Published beside computed") < text.index("Our own checks")


def test_a_simulated_model_has_quantiles_and_its_own_words():
    model = bo.load(bundled.files("models/templates", ".toml")["discrete"]).model
    result = model.simulate("myopic", horizon=4, draws=20, keep_draws=20)
    wanted = result.tables["simulation_paths"].groupby("t")["x"].quantile([0.05, 0.25, 0.5, 0.75, 0.95])
    assert list(result.tables["simulation_quantiles"]["x"]) == pytest.approx(list(wanted))
    assert panel(result, "x").get_ylabel() == "Stock (kt)"
    assert "names.y" in model.replace({"names.y": "Other"}).simulate("myopic", horizon=2).warnings[0]


def test_plot_draws_into_the_users_axes(capped):
    figure = Figure()
    axes = figure.subplots(1, 3)
    assert capped.plot("optimal_path", ax=axes[0]) is figure
    capped.plot(ax=axes[1:], panels=["ssb", "revenue"])
    assert [own.get_title() for own in figure.axes] == ["Fishing mortality f", "SSB", "Revenue"]
    assert list(axes[0].lines[0].get_ydata()) == list(capped.tables["optimal_path"]["f"])
    for keys, said in [
        ({"panels": "sbb"}, "ssb"),
        ({"ax": axes[0], "panels": ["f", "ssb"]}, "2 panels"),
        ({"ax": 1}, "axes"),
    ]:
        with pytest.raises(bo.InputError, match=said):
            capped.plot(**keys)


@pytest.mark.slow
def test_remarks_stand_apart_from_warnings(small, tmp_path):
    notes = ["The last age is a plus group.", "The units are in doubt. Check [units]."]
    result = small.replace({"stock.notes": notes}).simulate(0.3)
    assert result.warnings == tuple(notes)
    for own in (result, bo.read_result(result.export(tmp_path / "out")), bo.compare({"A": result, "B": result})):
        text = own.export(tmp_path / "page.html").read_text()
        warnings, remarks = (
            re.search(rf'id="{name}">(.*?)</section>', text, re.DOTALL)[1] for name in ("warnings", "remarks")
        )
        assert ["in doubt" in warnings, "plus group" in warnings, "plus group" in remarks] == [True, False, True]


def test_a_key_for_another_kind_of_noise_is_a_warning(small):
    result = small.replace({"environment": {"noise": "bounded_walk", "autocorrelation": 0.5}}).simulate(0.3)
    assert record_of(result).doubts == [
        "The environment autocorrelation (environment.autocorrelation) is not used with bounded_walk noise."
    ]


@pytest.mark.parametrize("kind", ["age_structured", "continuous", "discrete"])
def test_a_result_of_format_1_gets_a_report(root, kind):
    stored = bo.read_result(root / "tests/project/format_1" / kind)
    assert "net present value" in opening(stored)[0]
    assert opening(stored)[0] in html.unescape(stored._repr_html_())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["age_structured", "two-stocks", "continuous", "discrete"])
def test_no_key_shows_where_words_should(name):
    more = {
        "age_structured": {"scan": {}, "reference_points": {}, "catch_options": {}, "sensitivity": {"change": 0}}
        | {"ensemble": {"draws": 2, "starts": 1}, "shadow_cost": {"limit": "f_change", "values": [0.1], "starts": 1}},
        "two-stocks": {"simulation": {}, "sensitivity": {"change": 0}},
        "continuous": {"long_run": {}, "probability": {"event": "x > 500", "horizon": 5}},
    }
    scenario = bo.load(bundled.files("models/templates", ".toml").get(name, name), more.get(name))
    result = scenario.run(workers=1)
    record = record_of(result)
    text = page.page(record, dict.fromkeys(result.figures, b""))
    text = re.sub(r'<(style|code|pre|ul)\b.*?</\1>|<section id="background".*|<[^>]*>', " ", text, flags=re.DOTALL)
    for figure in map(result.plot, result.figures):
        assert all(axes.get_title() for axes in figure.axes if axes.get_label() != "<colorbar>")
        text += " ".join(own.get_text() for own in figure.findobj(lambda own: hasattr(own, "get_text")))
    assert set(re.findall(r"\b[a-z]\w*[_.][a-z]\w*", text)) <= set(user_names(record.inputs))
    assert re.findall(r"\b(?:[1-9]\d{4,}|\d*\.0*[1-9]\d{6,})\b", text) == []
    sections = outline(record).sections
    assert all(
        2 <= len(own.sentences) <= 3
        for own in sections[1:]
        if own.key in result.inputs.keys() - {"stock", "stocks", "recruitment"}
    )


@pytest.mark.parametrize(
    ("analysis", "settings", "figure"),
    [
        ("reference_points", {}, "The fishing mortality f at MEY ranges"),
        ("shadow_cost", {"limit": "f_max", "values": [0.1], "starts": 1}, "the limit's first value costs ranges"),
        (
            "policy_comparison",
            {"policies": {"A": {"type": "constant_f", "f": 0.2}}, "draws": 2, "perfect_foresight": False},
            "The mean net present value (NPV) of the policy A ranges",
        ),
    ],
)
def test_a_sweep_opens_with_a_sentence(small, analysis, settings, figure):
    result = bo.Scenario(small, **{analysis: settings}).sweep({"economics.price": [2, 3]}, workers=1, progress=False)
    assert figure in " ".join(str(result).split())
