"""Tables for papers: they compile under pdflatex, fit the page, and say what the result holds."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.core.record import Record

SYMBOLS = "SSB ≥ Blim, δ = 5%, Δf ≤ 0.2 ± 0.1 · 10³ t km⁻², 3 € in Tromsø, Þórshöfn and Łeba, F₀.₁ → β̂ & <b> [x] *y"


@pytest.fixture
def pdflatex(need, tmp_path):
    """Compiles, fails on a box that is too wide or a character that is lost, and gives the pages' text."""
    need(shutil.which("pdflatex") and shutil.which("pdftotext"), "pdflatex and pdftotext")

    def run(body, options="10pt"):
        (tmp_path / "main.aux").unlink(missing_ok=True)
        (tmp_path / "main.tex").write_text(
            rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,longtable}}\begin{{document}}"
            f"\n{body}\n\\end{{document}}\n",
            "utf-8",
        )
        for _ in range(2):  # a longtable has its final widths in the second run
            command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex"]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=600, check=False)
            log = (tmp_path / "main.log").read_text("latin-1")
            assert done.returncode == 0, log[-1500:]
        assert re.findall(r"(?:Overfull \\hbox|Missing character).*", log) == []
        return subprocess.check_output(["pdftotext", "-layout", "main.pdf", "-"], cwd=tmp_path, encoding="utf-8")

    return run


def bare(table):
    return bo.Result(Record({"a": {"b": 1.0}}, {"t": pd.DataFrame(table)}))


def test_the_check_sees_an_overfull_table(pdflatex):
    with pytest.raises(AssertionError, match="Overfull"):
        pdflatex(r"\begin{longtable}{l}" + "wide " * 40 + r"\\ \end{longtable}")


@pytest.mark.slow
@pytest.mark.parametrize("options", ["10pt", "11pt,a4paper", "12pt"])
def test_a_wide_sweep_fits_with_all_its_columns(small, pdflatex, tmp_path, options):
    result = bo.Scenario(small, simulation={"f": 0.3}).sweep({"economics.price": [2, 3]}, workers=1)
    text = pdflatex(result.export(tmp_path / "wide.tex").read_text("utf-8"), options)
    for column in ("simulation.npv", "simulation.mean.profit", "stock.biomass"):
        assert all(f"{float(f'{v:.4g}'):,g}" in text for v in result.tables["sweep"][column])
    assert text.count("Table 1") == 1
    assert "Table 2" not in text


@pytest.mark.slow
def test_symbols_are_set(small, pdflatex, tmp_path):
    result = small.replace({"stock.notes": [SYMBOLS], "units.money": "€"}).simulate(0.3)
    whole = result.export(tmp_path / "all.tex").read_text("utf-8")
    assert whole.isascii()
    text = pdflatex(whole + result.to_latex("simulation", columns=["year"], caption=SYMBOLS))
    assert " ".join(text.split()).count("SSB ≥ Blim, δ = 5%") == 2


def test_a_script_that_pdflatex_lacks_keeps_its_codes(pdflatex):
    assert "[U+9BD6]" in pdflatex(bare({"name": ["鯖"]}).to_latex("t"))


def test_columns_digits_caption_and_label(pdflatex):
    result = bare({"year": [2027, 2028], "npv": [1234567.0, -98.76], "f": [0.123456, 0.02], "other": [1.0, 2.0]})
    table = result.to_latex("t", columns={"f": "F 2-6", "npv": "Worth"}, digits=3, caption="Plans", label="tab:plans")
    assert r"F 2-6 & Worth \\" in table
    assert r"0.123 & 1,230,000 \\" in table
    assert r"0.020 & $-$99 \\" in table
    assert "See 1" in pdflatex(table + r"See \ref{tab:plans}")
    assert r"2027 & 0.12346 \\" in result.to_latex("t", columns=["year", "f"], digits={"f": 5})


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"columns": ["nvp"]}, "npv"),
        ({"columns": []}, "at least one"),
        ({"digits": 0}, "significant digits"),
        ({"digits": {"x": 2}}, "no column 'x'"),
        ({"label": "a"}, "caption"),
        ({"caption": "a", "label": "a}b"}, "label"),
    ],
)
def test_bad_choices_are_named(keys, said):
    with pytest.raises(bo.InputError, match=said):
        bare({"npv": [1.0]}).to_latex("t", **keys)


@pytest.mark.slow
def test_one_table_goes_to_a_file_and_to_the_terminal(small, bioecon, tmp_path):
    result = small.simulate(0.3)
    keys = {"columns": ["year", "ssb"], "digits": 3, "caption": "SSB"}
    table = result.to_latex("simulation", **keys)
    assert table in result.export(tmp_path / "one.tex", table="simulation", **keys).read_text()
    folder = result.export(tmp_path / "out")
    said = bioecon("table", folder, "simulation", "--columns", "year, ssb", "--digits", "3", "--caption", "SSB")
    assert said.stdout == table
    with pytest.raises(bo.InputError, match=r"\.tex"):
        result.export(tmp_path / "one.xlsx", table="simulation")
    with pytest.raises(bo.InputError, match="table"):
        result.export(tmp_path / "one.tex", digits=3)


texts = st.text(st.characters(exclude_categories=["Cs"]), max_size=12) | st.text("WMm@%il. -_\\{}δ≥", max_size=150)
cells = st.sampled_from([texts, st.floats(), st.floats(-1e7, 1e7), st.integers(-(2**62), 2**62)])
columns = cells.flatmap(lambda cell: st.lists(cell, min_size=3, max_size=3))


@pytest.mark.slow
@settings(max_examples=25, suppress_health_check=list(HealthCheck), deadline=None)
@given(st.lists(st.dictionaries(texts, columns, min_size=1, max_size=14), min_size=1, max_size=4), texts)
def test_any_table_compiles_and_fits(pdflatex, tables, caption):
    pdflatex("Tables.\n" + "".join(bare(table).to_latex("t", caption=caption) for table in tables))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two-stocks", "mackerel-history", "seasonal-mih"])
def test_every_table_of_a_bundled_scenario_fits(name, pdflatex, tmp_path):
    changes = {"mackerel-history": {"ensemble.draws": 4}, "seasonal-mih": {"feedback.points": 15}}.get(name)
    result = bo.load(name, changes).run(workers=1)
    assert "Table 3" in pdflatex(result.export(tmp_path / "all.tex").read_text("utf-8"), "12pt")
