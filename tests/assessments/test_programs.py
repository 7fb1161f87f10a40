"""An invented stock, written as each assessment program would write it, must come back."""

import gzip
import struct
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs.declared import stocks_of
from bioecon_opt.cli.inspection import inspect

YEARS, AGES = np.arange(2001, 2011), np.arange(5)
M, WEIGHT, MATURE = np.array([[0.2], [0.3]]), np.array([0.1, 0.4, 0.9, 1.5, 2.2]), np.array([0, 0.2, 0.8, 1, 1])
SELECTED = {"trawl": np.array([0.1, 0.6, 1, 1, 1]), "line": np.array([0, 0.1, 0.5, 1, 1])}
FATTER = {"trawl": 1.1, "line": 1.3}
PLAN = {"years": 3, "discount_rate": 0.05}


def history():
    """Numbers by year, sex and age, with a year of forecast; and each fleet's F and catch."""
    f = {name: np.linspace(0.1, 0.2, len(YEARS))[:, None, None] * own + 0 * M for name, own in SELECTED.items()}
    dying, numbers = sum(f.values()) + M, [np.tile(500 * np.exp(-0.4 * AGES), (2, 1))]
    for t, total in enumerate(dying):
        left = numbers[-1] * np.exp(-total)
        numbers.append(np.column_stack([[500 + 40 * np.sin(t)] * 2, left[:, :3], left[:, 3:].sum(axis=1)]))
    numbers = np.array(numbers)
    return numbers, f, {name: numbers[:-1] * own / dying * (1 - np.exp(-dying)) for name, own in f.items()}


NUMBERS, F, CAUGHT = history()
SSB = NUMBERS[:, 0] @ (WEIGHT * MATURE)
UNFISHED = 500 * np.exp(-0.2 * AGES) / np.where(AGES < 4, 1, 1 - np.exp(-0.2)) @ (WEIGHT * MATURE)
CATCH = {name: own.sum(axis=1) @ WEIGHT * FATTER[name] for name, own in CAUGHT.items()}


def report():
    def row(*cells):
        return " ".join(str(cell) for part in cells for cell in np.ravel(part))

    each = [(t, year, sex) for t, year in enumerate([*YEARS, 2011]) for sex in (1, 2)]
    fleets, past = list(enumerate(SELECTED, 1)), each[:-2]
    totals = [f"{kind}(B):_{k}" for k, _ in fleets for kind in ("sel", "dead", "retain")]
    sections = {
        "DEFINITIONS": ["Season_Durations: 1", "Spawn_month: 1", "fleet_names: trawl line"],
        "PARAMETERS": [
            "Num Label Value",
            *("1 Eggs/kg_inter_Fem 1", "2 Eggs/kg_slope_wt_Fem 0", "3 SR_BH_steep 0.8", "4 SR_sigmaR 0.5"),
        ],
        "DERIVED_QUANTITIES": [
            "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_2_4",
            *("Label Value StdDev", f"SSB_Virgin {UNFISHED} 1", "Recr_Virgin 1000 1", "SSB_MSY 1200 1"),
        ],
        "SPAWN_RECRUIT Function: 3": [],
        "TIME_SERIES": [row("Area Yr Era Seas SpawnBio Recruit_0", totals)]
        + [
            row(1, year, "TIME", 1, SSB[t], NUMBERS[t, :, 0].sum(), [[CATCH[name][t]] * 3 for name in SELECTED])
            for t, year in enumerate(YEARS)
        ],
        "NUMBERS_AT_AGE": [row("Area Bio_Pattern Sex Morph Yr Seas Beg/Mid", AGES)]
        + [row(1, 1, sex, sex, year, 1, "B", NUMBERS[t, sex - 1]) for t, year, sex in each],
        "CATCH_AT_AGE": [row("Area Fleet Morph Yr Seas", AGES)]
        + [row(1, k, sex, year, 1, CAUGHT[name][t, sex - 1]) for k, name in fleets for t, year, sex in past],
        "AGE_SELEX": [row("Factor Fleet Yr Seas Morph", AGES), row("Fecund NA", 2001, 1, 1, WEIGHT * MATURE)]
        + [row("bodywt", k, 2001, 1, sex, WEIGHT * FATTER[name]) for k, name in fleets for sex in (1, 2)],
        "Biology_at_age_in_endyr": ["Seas Morph int_Age M Wt_Beg"]
        + [row(1, sex, age, M[sex - 1], WEIGHT[age]) for sex in (1, 2) for age in AGES],
    }
    return "#V3.30.22\n\n" + "".join("\n".join([name, *rows]) + "\n\n" for name, rows in sections.items())


def serialised(value, kind=None):
    """In R's own binary form."""

    def words(texts):
        return struct.pack(">ii", 16, len(texts)) + b"".join(struct.pack(">ii", 9, len(t)) + t.encode() for t in texts)

    def with_attributes(code, body, attributes):
        pairs = b"".join(struct.pack(">ii", 0x402, 1) + words([name])[8:] + own for name, own in attributes.items())
        return struct.pack(">i", code | 0x200) + body + pairs + struct.pack(">i", 254)

    if isinstance(value, str):
        return words([value])
    if isinstance(value, dict):
        body = struct.pack(">i", len(value)) + b"".join(map(serialised, value.values()))
        return with_attributes(19, body, {"names": words(list(value))} | ({"class": words([kind])} if kind else {}))
    value, names = value if isinstance(value, tuple) else (value, None)
    value = np.asarray(value, float)
    body = struct.pack(">i", value.size) + value.ravel("F").astype(">f8").tobytes()
    attributes = {"dim": serialised(list(value.shape))} if value.ndim > 1 else {"names": words(names)} if names else {}
    return with_attributes(14, body, attributes)


def rds(value, kind=None):
    return b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300) + serialised(value, kind)


# The other programs have one sex: the females, fished by the trawl and the line as one fleet.
N, ALL_F, EVERY = NUMBERS[:-1, 0], sum(F.values())[:, 0], np.ones((len(YEARS), 1))
YIELD = sum(CAUGHT.values())[:, 0] @ WEIGHT


def sam():
    data = {"years": YEARS, "fleetTypes": [0, 2], "natMor": 0.2 + 0 * N, "propMat": EVERY * MATURE}
    data |= {f"{kind}MeanWeight": EVERY * WEIGHT for kind in ("stock", "catch", "land", "dis")}
    data |= {"landFrac": 1 + 0 * N, "propF": 0 * N, "propM": 0 * N}
    conf = {"minAge": 1, "maxAgePlusGroup": 1, "fbarRange": [3, 5], "keyVarLogN": [0, 1, 1, 1, 1]}
    conf |= {"keyLogFsta": [[0, 1, 2, 3, 3], [-1] * 5], "stockRecruitmentModelCode": 2}
    pl = {
        "logN": np.log(N).T,
        "logF": np.log(ALL_F).T[:4],
        "logSdLogN": np.log([0.4, 0.1]),
        "rec_pars": np.log([3, 0.005]),
    }
    value = np.log([*SSB[:-1], *YIELD]), ["logssb"] * 10 + ["logCatch"] * 10
    return rds({"sdrep": {"value": value}, "pl": pl, "data": data, "conf": conf}, "sam")


def wham():
    data = {"fracyr_SSB": 0 * EVERY, "mature": [EVERY * MATURE], "waa": [EVERY * WEIGHT], "Fbar_ages": [3, 4, 5]}
    data |= {"waa_pointer_ssb": 1, "waa_pointer_fleets": 1, "recruit_model": 2, "NAA_re_model": 1}
    rep = {"NAA": [[N]], "MAA": [[0.2 + 0 * N]], "FAA": [ALL_F], "SSB": SSB[:-1, None], "pred_catch": YIELD[:, None]}
    found = {"mean_rec_pars": np.log(500), "log_NAA_sigma": np.log(0.4)}
    return rds({"years": YEARS, "input": {"data": data}, "rep": rep, "parList": found, "wham_version": "2.0"})


def asap():
    def text(value):
        if isinstance(value, dict):
            return "structure(list(\r\n" + ",\r\n".join(f"{name} = {text(own)}" for name, own in value.items()) + "))"
        cells = ", ".join(f"{cell:.9e}" for cell in np.ravel(value, "F"))
        return f"structure(c({cells}), .Dim = c{np.shape(value)})" if np.ndim(value) > 1 else f"c({cells})"

    fit = {
        "parms": {"styr": 2001},
        "options": {"frac.yr.spawn": 0, "Freport.agemin": 3, "Freport.agemax": 5},
        "control.parms": {"recruit.cv": [0.5]},
        "WAA.mats": {"WAA.ssb": EVERY * WEIGHT, "WAA.catch.fleet1": EVERY * WEIGHT},
        "fleet.FAA": {"FAA.directed.fleet1": 0.75 * ALL_F, "FAA.discarded.fleet1": 0.25 * ALL_F},
        "SR.parms": {"SR.R0": 500, "SR.steepness": 0.7, "SR.S0": UNFISHED},
        **{"N.age": N, "M.age": 0.2 + 0 * N, "maturity": EVERY * MATURE, "SSB": SSB[:-1]},
        **{"catch.pred": [0.75 * YIELD], "discard.pred": [0.25 * YIELD]},
    }
    return f"### written by ASAP\r\n{text(fit)}".encode()


FILES = {"Stock Synthesis": report().encode(), "SAM": sam(), "WHAM": wham(), "ASAP": asap()}


def saved(folder, raw, packing=""):
    path = folder / "results.bin"
    if packing == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("run 3/notes.txt", "final run")
            archive.writestr("run 3/out", raw)
    else:
        path.write_bytes(gzip.compress(raw) if packing else raw)
    return path


@pytest.mark.parametrize("packing", ["", "gzip", "zip"])
@pytest.mark.parametrize("program", FILES)
def test_each_program_is_known_by_its_content(tmp_path, program, packing):
    found = bo.read_stock(saved(tmp_path, FILES[program], packing))
    assert found.ssb.to_numpy() == pytest.approx(SSB[:-1])
    assert found.fbar.to_numpy() == pytest.approx(ALL_F[:, 2:].mean(axis=1))
    assert {"ssb", "catch", "survivors"} <= set(found.evidence["quantity"])
    assert found.evidence["gap_percent"].abs().max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("program", FILES)
def test_the_engine_repeats_the_last_year_with_the_files_own_curve(tmp_path, program):
    found = bo.read_stock(saved(tmp_path, FILES[program]))
    fishery = bo.AgeStructured(stock=found, economics={"price": 1}, **PLAN)
    result = fishery.simulate(found.fbar[2010])
    first, stated = result.tables["simulation"].iloc[0], result.tables["assessment_evidence"]
    assert first["ssb"] == pytest.approx(SSB[-2])
    assert first["landings"] + first["discards"] == pytest.approx(stated.query("quantity == 'catch'")["stated"].sum())
    assert result.summary["assessment"]["program"].startswith(program)
    assert fishery.recruitment.type == found.recruitment["type"]
    result.export(tmp_path / "out")
    (tmp_path / "results.bin").unlink()
    assert bo.load(tmp_path / "out").run().summary == result.summary


@pytest.mark.slow
def test_both_sexes_survive_into_the_files_next_year(tmp_path):
    found = bo.read_stock(saved(tmp_path, FILES["Stock Synthesis"]))
    fishery = bo.AgeStructured(stock=found, economics={"price": 1}, **PLAN)
    later = fishery.simulate(found.fbar[2010]).tables["simulation_by_age"].query("year == 2011")
    assert later["sex"].tolist() == ["female"] * 5 + ["male"] * 5
    assert later["numbers"].to_numpy().reshape(2, 5)[:, 1:] == pytest.approx(NUMBERS[-1, :, 1:])
    recruits = 4 * 0.8 * 1000 * SSB[-1] / (UNFISHED * 0.2 + SSB[-1] * 3)
    assert later["numbers"].iloc[[0, 5]].tolist() == pytest.approx([recruits / 2] * 2)
    assert fishery.replace({"recruitment.steepness": 0.6}).recruitment.R0 == 1000
    assert set(stocks_of(fishery.replace({"stock.natural_mortality": 0.25}))[""].natural_mortality.flat) == {0.25}


@pytest.mark.slow
def test_the_files_fleets_make_a_mixed_fishery(tmp_path):
    (tmp_path / "mixed.toml").write_text(inspect(saved(tmp_path, FILES["Stock Synthesis"]))["mixed_scenario"])
    fishery = bo.load(tmp_path / "mixed.toml").model.replace({"years": 4, "stocks.stock.average_years": 1})
    landed = fishery.simulate().tables["simulation_by_catch"].query("year == 2010").set_index("fleet")["landings"]
    assert landed.to_dict() == pytest.approx({name: own[-1] for name, own in CATCH.items()})
    plan = fishery.optimal_path(starts=1).summary["optimal_path"]
    assert plan["evidence"]["simulated_npv"] == pytest.approx(plan["npv"])
    assert "assessed_as = line" in " ".join(fishery.replace({"fleets.line": None}).simulate().warnings)
    with pytest.raises(bo.InputError, match="no such fleet"):
        fishery.replace({"fleets.line.catches.stock.assessed_as": "trawl"})


def test_one_of_whams_stocks_is_chosen_and_its_regions_are_pooled(tmp_path):
    data = {"n_stocks": 2, "fracyr_SSB": np.zeros((10, 2)), "mature": [EVERY * MATURE] * 2, "waa": [EVERY * WEIGHT]}
    data |= {"Fbar_ages": [3, 4, 5], "waa_pointer_ssb": [1, 1], "waa_pointer_fleets": 1, "recruit_model": [1, 1]}
    caught = sum(CAUGHT.values())[:, 0]
    rep = {"NAA": [[N, 0 * N], [N, 2 * N]], "MAA": np.full((2, 2, *N.shape), 0.2), "FAA": [0 * ALL_F]}
    rep |= {
        "SSB": np.outer(SSB[:-1], [1, 3]),
        "pred_stock_CAA": [[caught, 3 * caught]],
        "pred_stock_catch": [[YIELD, 3 * YIELD]],
    }
    path = saved(tmp_path, rds({"years": YEARS, "input": {"data": data}, "rep": rep, "wham_version": "2.0"}))
    with pytest.raises(bo.InputError, match="stock1, stock2"):
        bo.read_stock(path)
    found = bo.read_stock(path, object="stock2")
    assert found.ssb.to_numpy() == pytest.approx(3 * SSB[:-1])
    assert found.tables["fishing_mortality"].to_numpy() == pytest.approx(ALL_F)


@pytest.mark.slow
def test_a_gap_is_a_warning_in_every_result(tmp_path):
    path = saved(tmp_path, report().replace(str(SSB[-2]), str(SSB[-2] / 1.05)).encode())
    result = bo.AgeStructured(stock={"path": path}, economics={"price": 1}, **PLAN).simulate(0.1)
    assert any("SSB in 2010 by +5%" in warning for warning in result.warnings)
    assert result.summary["assessment"]["largest_gap_percent"] == pytest.approx(5)


@pytest.mark.parametrize(
    "name", ["TIME_SERIES", "NUMBERS_AT_AGE", "CATCH_AT_AGE", "AGE_SELEX", "Biology_at_age_in_endyr"]
)
def test_a_missing_section_is_named_with_its_mend(tmp_path, name):
    with pytest.raises(bo.InputError, match=f"section {name}.*starter.ss"):
        bo.read_stock(saved(tmp_path, report().replace(name, "OTHER").encode()))


def test_a_folder_is_read_past_the_programs_other_files(tmp_path):
    (tmp_path / "Report.sso").write_text(report())
    (tmp_path / "CompReport.sso").write_text("#V3.30.22\nComposition_Database\n")
    (tmp_path / "catch.dat").write_text("1 2\nthree")
    assert bo.read_stock(tmp_path).fleets == ("trawl", "line")


@pytest.mark.parametrize("packing", ["gzip", "zip"])
def test_an_archive_past_the_limit_is_refused(tmp_path, monkeypatch, packing):
    monkeypatch.setattr("bioecon_opt.assessments.archives.MOST_BYTES", 10**6)
    with pytest.raises(bo.InputError, match="past the limit of 1 MB"):
        bo.read_stock(saved(tmp_path, FILES["Stock Synthesis"] + b"\n" * 10**6, packing))


@pytest.mark.slow
@pytest.mark.parametrize("program", FILES)
@settings(max_examples=50)
@given(
    place=st.floats(0, 1, exclude_max=True),
    junk=st.binary(max_size=4) | st.text("0123456789 -e.\n(),_", max_size=6).map(str.encode),
    cut=st.booleans(),
    packed=st.booleans(),
)
def test_a_cut_or_garbled_file_is_read_or_refused(tmp_path_factory, program, place, junk, cut, packed):
    raw = gzip.compress(FILES[program], mtime=0) if packed else FILES[program]
    at = int(place * len(raw))
    path = saved(tmp_path_factory.getbasetemp(), raw[:at] + junk + (b"" if cut else raw[at + len(junk) :]))
    try:
        assert inspect(path)["tables"]
    except bo.InputError as error:
        assert str(error)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"first_age": 1}, {"fecundity": [0, 1, 2, 3, 4], "ssb_unit": "eggs"}])
def test_the_files_curve_is_not_used_for_other_recruits_or_another_ssb(tmp_path, keys):
    given = {"stock": {"path": saved(tmp_path, FILES["Stock Synthesis"]), **keys}, "economics": {"price": 1}, **PLAN}
    with pytest.raises(bo.InputError, match="own curve does not hold"):
        bo.AgeStructured(**given)
    fishery = bo.AgeStructured(**given, recruitment={"type": "constant", "mean": 1000})
    assert fishery.stock.history.ssb[-1] == pytest.approx(fishery.simulate(0.1).tables["simulation"]["ssb"][0])


@pytest.mark.slow
def test_a_stocks_own_keys_go_before_its_assessed_fleets(tmp_path):
    (tmp_path / "mixed.toml").write_text(inspect(saved(tmp_path, report().encode("utf-16")))["mixed_scenario"])
    changes = {"years": 2, "stocks.stock.average_years": 1, "stocks.stock.landed_share": 0.5}
    table = bo.load(tmp_path / "mixed.toml").model.replace(changes).simulate().tables["simulation_by_catch"]
    assert table["landings"][0] == pytest.approx(CATCH["trawl"][-1] / 2)


@pytest.mark.slow
def test_a_key_of_the_files_curve_can_be_set(tmp_path):
    saved(tmp_path, FILES["Stock Synthesis"])
    text = (
        'kind = "age_structured"\nyears = 3\ndiscount_rate = 0\nstock.path = "results.bin"\neconomics.price = 1\n[scan]'
    )
    (tmp_path / "a.toml").write_text(text)
    curve = bo.load(tmp_path / "a.toml", {"recruitment.log_sd": 0.2}).model.recruitment
    assert (curve.log_sd, curve.steepness) == (0.2, 0.8)
