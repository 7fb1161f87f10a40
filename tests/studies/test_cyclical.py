import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.dynamic.declaration.model import system_of
from bioecon_opt.studies import cyclical as cy
from bioecon_opt.studies.cyclical.cases import BASE, LEARNED, REFITTED, THREE, WIDE, Contest
from bioecon_opt.studies.cyclical.fishery import community_of, standing_value
from bioecon_opt.studies.cyclical.regulators import fit_cycles


@st.composite
def fisheries(draw, most=4):
    n = draw(st.integers(1, most))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    price = rng.uniform(50, 500, n)
    # Each species outweighs the others in the revenue's curvature, so the target is unique.
    weighted = rng.uniform(-1, 1, (n, n)) * (1 - np.eye(n)) - np.diag(rng.uniform(n - 0.99, n + 2, n))
    return cy.CyclicalFishery(
        growth=rng.uniform(0.1, 1, n),
        amplitude=rng.uniform(0, 0.1, n),
        cycle=rng.choice([5, 10, 20], n),
        offset=rng.uniform(-5, 5, n),
        interaction=10 * weighted / price[:, None],
        price=price,
        cost=rng.uniform(0.01, 50, n),
        catchability=rng.uniform(0.5, 2, n),
        discount_rate=rng.uniform(0.01, 0.08),
    )


@given(fisheries(), st.floats(-100, 100))
def test_the_target_solves_proposition_7_as_printed(fishery, t):
    a, p, w, q = (np.array(getattr(fishery, name)) for name in ("interaction", "price", "cost", "catchability"))
    rate = fishery.growth + fishery.amplitude * np.sin(2 * np.pi * (t + np.array(fishery.offset)) / fishery.cycle)
    stock, delta = cy.target_stock(fishery, t), fishery.discount_rate
    bracket = q * p * (delta - rate) + q * ((w / q) @ a) - q * ((p[:, None] * a + a.T * p) @ stock)
    assert (stock > 0).all()
    assert bracket * stock == pytest.approx(delta * w, rel=1e-6)


@given(fisheries(most=3), st.sampled_from(["growth", "price", "cost", "catchability", "interaction", "discount_rate"]))
def test_comparative_statics_are_the_derivatives(fishery, name):
    value = np.array(getattr(fishery, name))
    up, down = (cy.target_stock(fishery.replace({name: value * (1 + e)}), 3.0) for e in (1e-5, -1e-5))
    slopes = cy.comparative_statics(fishery, 3.0)[name]
    assert np.tensordot(slopes, value, value.ndim) == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-7)


def test_proposition_1_and_its_harvest():
    t, free = np.arange(50), BASE.replace({"cost": 0})
    rate, rise = 0.15 + 0.075 * np.sin(np.pi * t / 25), 0.075 * np.pi / 25 * np.cos(np.pi * t / 25)
    assert cy.target_stock(free, t) == pytest.approx((rate - 0.025) / 0.3)
    assert cy.target_harvest(free, t) == pytest.approx((rate**2 - 0.025**2 - 2 * rise) / 0.6)
    assert cy.target_stock(free.replace({"amplitude": 0.14}), 37.5) == 0


def test_least_amplitude_and_lag():
    assert cy.least_amplitude(BASE) == pytest.approx(0.061308, abs=5e-7)
    assert cy.harvest_lag(BASE.replace({"offset": 31})) == pytest.approx(4.206, abs=5e-4)
    edge = THREE.replace({"amplitude": cy.least_amplitude(THREE)})
    assert cy.target_harvest(edge, np.linspace(0, 50, 5001)).min() == pytest.approx(0, abs=1e-5)


def test_largest_constant_harvest_is_an_eigenvalue():
    """F = u' / (0.4 u) makes the dynamics Hill's equation, with the potential a^2 / 4 - a' / 2."""
    fishery = cy.CyclicalFishery(growth=0.6, amplitude=0.4, cycle=12, offset=2, interaction=-0.4)
    angle, waves = 2 * np.pi * np.arange(33) / 33, 2 * np.pi * np.fft.fftfreq(33, 12 / 33)
    potential = (0.6 + 0.4 * np.sin(angle)) ** 2 / 4 - 0.4 * np.pi / 12 * np.cos(angle)
    operator = np.fft.ifft(waves[:, None] ** 2 * np.fft.fft(np.eye(33), axis=0), axis=0).real + np.diag(potential)
    assert cy.largest_constant_harvest(fishery) == pytest.approx(np.linalg.eigvalsh(operator)[0] / 0.4, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fishery", "horizon", "intervals"),
    [(BASE.replace({"amplitude": 0.03}), 50, 50), (THREE, 20, 40)],
    ids=["one species", "three"],
)
def test_collocation_converges_to_the_singular_path(fishery, horizon, intervals):
    """With a constant control in each interval, stock and harvest are of order 2, and so the NPV is of order 4."""
    community, model = community_of(fishery), fishery.model()
    stocks, harvests, npvs = [], [], []
    for count in (intervals, 2 * intervals, 4 * intervals):
        path = model.replace({"solver.profile": "precise"}).optimal_path(
            horizon=horizon, intervals=count, starts=1, terminal_value=standing_value(community)
        )
        t = (np.arange(count) + 0.5) * horizon / count
        table = path.sample(t[(t > horizon / 4) & (t < 3 * horizon / 4)])
        stocks.append(abs(table[community.names("F")] / community.target(table["t"]) - 1).max(axis=None))
        harvests.append(abs(table[community.names("h")] - community.harvest(table["t"])).max(axis=None))
        npvs.append(path.summary["optimal_path"]["npv"])
    assert stocks[-1] < 1e-4
    assert -np.diff(np.log2(stocks)) == pytest.approx(2, abs=0.15)
    assert -np.diff(np.log2(harvests)) == pytest.approx(2, abs=0.15)
    assert -np.diff(np.log2(np.diff(npvs))) == pytest.approx(4, abs=0.3)


@pytest.mark.slow
def test_collocation_closes_earlier_and_earns_more():
    contest = Contest(WIDE, quick=True)
    assert contest.paper_closure == pytest.approx([37.72, 62.51], abs=0.005)
    assert contest.optimal_closure == pytest.approx([31.20, 57.30], abs=0.01)
    assert cy.npv_by_phase(WIDE, "optimum", [0], step=0.5)[0] == pytest.approx(542.7643, abs=2e-3)


@pytest.mark.parametrize(("name", "fishery"), [("cyclical", BASE), ("three-species", THREE)])
def test_the_scenarios_declare_the_same_fisheries(name, fishery):
    bundled, own = system_of(bo.load(name).model), system_of(fishery.model())
    at = 7.0, *own.initial * 1.3, *np.linspace(0.1, 0.2, len(own.controls))
    assert bundled.stages[0].flow.table(*at) == pytest.approx(own.stages[0].flow.table(*at))
    start = cy.unfished_stock(fishery) if name == "cyclical" else cy.target_stock(fishery)
    assert bundled.initial == pytest.approx(start, rel=1e-6)


def test_rules_for_three_species():
    steady = THREE.replace({"amplitude": 0})
    rules = {name: cy.policy(steady, name) for name in ("paper", "escapement", "quota", "fraction")}
    for name, rule in rules.items():
        harvests = rule(3.0, dict(zip(["F1", "F2", "F3"], cy.target_stock(steady), strict=True)))
        assert list(harvests.values()) == pytest.approx(cy.target_harvest(steady)), name


def test_fishing_stops_at_open_access():
    result = BASE.model(0.05).simulate(cy.policy(BASE, "quota"), horizon=10, step=0.25)
    assert result.tables["simulation_draws"]["final_F"][0] == pytest.approx(2 / 225, rel=1e-6)


def test_the_cycle_fit_is_the_least_squares_over_whole_numbers():
    rng, t = np.random.default_rng(1), np.arange(30)[:, None, None] + 0.5
    stocks = rng.uniform(0.3, 0.7, (30, 3, 2))
    y = 0.5 - 0.5 * stocks + 0.1 * np.sin(2 * np.pi * (t + 4) / 11) + 0.1 * rng.standard_normal(stocks.shape)
    fit = fit_cycles(stocks, y * stocks, np.arange(3, 16))
    for run, i in np.ndindex(3, 2):
        tried = []
        for cycle, offset in ((c, o) for c in range(3, 16) for o in range(c)):
            columns = np.column_stack([np.sin(2 * np.pi * (t.ravel() + offset) / cycle), np.ones(30), stocks[:, run]])
            found, squares = np.linalg.lstsq(columns, y[:, run, i])[:2]
            tried += [(squares[0], cycle, offset, *found)] * bool(found[0] > 0)
        cycle, offset, *rest = (fit[name][run, i] for name in ("cycle", "offset", "amplitude", "growth"))
        assert [cycle, offset % cycle, *rest, *fit["interaction"][run, i]] == pytest.approx(min(tried)[1:])


def test_regulators_learn():
    settings = {"step": 0.25, "decision_interval": 0.25, "draws": 5}
    fitting = cy.CycleRegulator(quick := LEARNED.replace({"cycle": 12}), cycles=range(5, 20))
    quick.model().simulate(fitting, horizon=31, **settings)
    last = fitting.estimates.query("t == 30").median()
    assert (last["cycle"], last["amplitude"]) == pytest.approx((12, 0.1), abs=0.02)
    refitting = cy.RefittingRegulator(steady := THREE.replace({"amplitude": 0, "sigma": 0.001}), window=5)
    steady.model().simulate(refitting, horizon=6, **settings)
    assert list(refitting.estimates.query("draw == 0")["growth"]) == pytest.approx(THREE.growth, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cy.CyclicalFishery(growth=[1, 1]), "interaction: give 2 lists"),
        (lambda: THREE.replace({"price": [1, 2]}), "price: give one number, or a list of 3"),
        (lambda: cy.CyclicalFishery(interaction=0.15), "crowd itself"),
        (lambda: cy.CyclicalFishery(growth=[1, 1], interaction=[[-1, -3], [0, -1]]), "no maximum"),
        (lambda: cy.target_stock(BASE, "soon"), "finite number"),
        (lambda: cy.policy(BASE, "qouta"), "Did you mean 'quota'"),
        (lambda: cy.npv_by_phase(BASE, "optimum", pulse="paper"), "exploit"),
        (lambda: cy.harvest_lag(THREE.replace({"cycle": [50, np.pi, 1]})), "repeat together"),
        (lambda: REFITTED.model().simulate(cy.RefittingRegulator(REFITTED), step=0.1), "decision_interval"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(bo.InputError, match=message):
        call()
