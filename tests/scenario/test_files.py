import pytest

import bioecon_opt as bo


@pytest.fixture
def template(root):
    return root / "models/templates/age_structured.toml"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits.f_chnge": 0.1}, "limits.f_chnge: unknown key. Did you mean 'f_change'"),
        ({"limits.f_chnge": None}, "Did you mean 'f_change'"),
        ({"ensamble.draws": 3}, "Did you mean 'ensemble'"),
        ({"stock.maturity": [0, 1]}, "stock.maturity: has 2 entries for 6 ages"),
        ({"stock.numbers": [1, 2]}, "stock.numbers: has 2 entries for 6 ages"),
        ({"stock.maturity.2": 1.2}, "stock.maturity: entry 3: must lie between 0 and 1"),
        ({"stock.natural_mortality": -0.1}, "stock.natural_mortality: cannot be negative"),
        ({"stock.natural_mortality": float("nan")}, "stock.natural_mortality: give a finite number"),
        ({"stock.natural_mortality": {"2040": 0.1}}, "Start at 2027"),
        ({"stock.selectivity": None}, "stock.selectivity: this key is missing"),
        ({"economics.price": "high"}, "economics.price: give a number"),
        ({"discount_rate": 5}, "discount_rate: should be less than or equal to 1"),
        ({"discount_rate": True}, "discount_rate: give a number"),
        ({"units.weight": "stone"}, "units.weight: should be 'g', 'kg' or 't'"),
        ({"recruitment.type": "riker"}, "Did you mean 'ricker'"),
        ({"recruitment.beta": None}, "recruitment.beta: this key is missing"),
        ({"limits.f_fixed.1990": 0.1}, "1990 is not in the plan"),
        ({"limits.f_min": 2}, "limits.f_min: lies above f_max in 2027-2066"),
        ({"years": 10**9}, "years: should be less than or equal to 5000"),
        ({"stock.last_age": 900}, "give 1 to 500"),
        ({"ensemble.draws": 10**9}, "ensemble.draws: should be less than or equal to 1000000"),
        ({"format": 2}, "format 1"),
        ({"kind": None}, "kind: this key is missing"),
    ],
)
def test_bad_input_names_the_key_and_the_mend(template, changes, message):
    with pytest.raises(bo.InputError) as caught:
        bo.load(template, changes)
    assert message in str(caught.value)
    assert template.name in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(template, tmp_path, encoding, newline):
    path = tmp_path / "a.toml"
    path.write_bytes(template.read_text().replace("kEUR", "k€").replace("\n", newline).encode(encoding))
    assert bo.load(path).data == bo.load(template, {"units.money": "k€"}).data


def test_extends_merges_removes_and_replaces_other_types(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('extends = "mackerel-dc"\n[limits]\nfinal_ssb = "none"\n[recruitment]\ntype = "constant"\nmean = 1')
    data = bo.load(path).data
    assert (data["limits"], data["recruitment"]) == ({"f_max": 10}, {"type": "constant", "mean": 1})
    path.write_text('extends = "mine.toml"')
    with pytest.raises(bo.InputError, match="extends itself"):
        bo.load(path)


def test_replace_leaves_the_original(template):
    scenario = bo.load(template)
    assert scenario.replace({"limits.f_change": 0.5}).model.limits.f_change == 0.5
    assert scenario.model.limits.f_change == 0.2


@pytest.mark.slow
def test_every_bundled_scenario_loads(root):
    paths = list((root / "models").rglob("*.toml"))
    assert len(paths) > 7
    assert all(bo.load(path).model.title for path in paths)
