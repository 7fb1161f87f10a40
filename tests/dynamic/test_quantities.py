import pytest

import bioecon_opt as bo
from bioecon_opt.report.words import Words
from bioecon_opt.result import record_of


@pytest.mark.slow
def test_results_name_their_quantities_in_words(gompertz):
    result = gompertz.replace({"units": {"t": "years", "x": "kt"}}).simulate(lambda t, states: 1, horizon=1, draws=2)
    assert Words(record_of(result)).of("collapse_risk", "simulation") == "Collapse risk"
    assert "collapse_risk" not in result.units
    axes = result.plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (years)", "x (kt)")


def test_users_names_stay_as_written():
    model = bo.DiscreteModel(
        discount_factor=0.9,
        payoff="catch",
        states={"gain": {"range": [0, 10], "initial": 5, "next": "gain - catch"}},
        controls={"catch": [0, "gain"]},
    )
    assert [axes.get_ylabel() for axes in model.simulate("myopic", horizon=2).plot().axes[:2]] == ["gain", "catch"]
