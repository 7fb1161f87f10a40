"""Results for other readers: headings in words, and names in any script."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import matplotlib
import openpyxl
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

import bioecon_opt as bo
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.report.figures import fonts

COD, MACKEREL = "Треска", "鲭鱼"


def named(*names):
    table = pd.DataFrame({"fleet": names, "npv": 1.0})
    charts = tuple(Chart(name, "Fleets", "t", "fleet", ("npv",), "bars") for name in "ab")
    return bo.Result(Record({"a": {"b": 1.0}}, {"t": table}, charts=charts))


@pytest.mark.slow
def test_people_get_words_and_programs_get_keys(small, tmp_path):
    result = small.replace({"units.money": "EUR"}).simulate(0.3)
    book = openpyxl.load_workbook(result.export(tmp_path / "out.xlsx"))
    headings = dict(zip(result.tables["simulation"], next(book["simulation"].values), strict=True))
    assert [headings[key] for key in ("year", "ssb", "profit")] == ["Year", "SSB (t)", "Profit (EUR)"]
    assert ("simulation.npv", "Simulation: NPV", "EUR") in [row[:3] for row in book["summary"].values]
    text = result.export(tmp_path / "out.md").read_text("utf-8")
    assert f"## Simulation\n\n| {' | '.join(headings.values())} |" in text
    assert list(pd.read_csv(named("a").export(tmp_path / "out") / "t.csv")) == ["fleet", "npv"]


def test_a_figure_of_a_case_is_named_after_it(tmp_path):
    result = bo.Result(Record({"cases": {"F 0.3": {"simulation": {"npv": 1.0}}}}))
    sheet = openpyxl.load_workbook(result.export(tmp_path / "out.xlsx"))["summary"]
    assert sheet["B2"].value == "F 0.3, simulation: NPV"


def test_a_heading_is_no_formula_and_no_markup(tmp_path):
    table = pd.DataFrame({"x": [1.0], "y": [None]})
    result = bo.Result(Record({"x": 1.0}, {"t": table}, names={"x": "=A1|<b>"}, units={"x": "*"}))
    book = openpyxl.load_workbook(result.export(tmp_path / "out.xlsx"))
    cells = [(cell.value, cell.data_type) for cell in (book["t"]["A1"], book["summary"]["B2"])]
    assert cells == [("=A1|<b> (*)", "s"), ("=A1|<b>", "s")]
    assert result.to_markdown("t").startswith(r"| =A1\|\<b\> (\*) | y |")


def test_long_names_of_tables_give_sheets_that_excel_takes(tmp_path):
    tables = {f"{'long_' * 7}{i}": pd.DataFrame({"x": [i]}) for i in range(12)}
    sheets = openpyxl.load_workbook(bo.Result(Record({}, tables)).export(tmp_path / "out.xlsx")).worksheets[2:-1]
    assert [sheet["A2"].value for sheet in sheets] == list(range(12))
    assert max(len(sheet.title) for sheet in sheets) == 31


@pytest.fixture
def installed(monkeypatch):
    """The system's font files: none at first. Matplotlib has only its own."""
    manager, files = font_manager.fontManager, []
    own = [font for font in manager.ttflist if Path(font.fname).is_relative_to(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    fonts._fallbacks.cache_clear()
    yield files
    fonts._fallbacks.cache_clear()


def font_of_triangles(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((1000, 0))
    pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "triangle"])
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "triangle": (1000, 0)})
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": path.stem, "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


@pytest.mark.filterwarnings("error::UserWarning")  # as Matplotlib's own, of a missing glyph
@pytest.mark.parametrize("own_axes", [False, True])
def test_figures_use_the_fonts_that_have_the_letters(installed, tmp_path, own_axes):
    installed += [font_of_triangles(tmp_path / f"Fish{own_axes}{i}.ttf", sign) for i, sign in enumerate(MACKEREL)]
    figure = named(COD, MACKEREL).plot(ax=Figure().subplots() if own_axes else None)
    figure.savefig(tmp_path / "figure.png")
    families = [label.get_fontfamily()[1:] for label in figure.axes[0].get_xticklabels()]
    assert families == [[], [Path(file).stem for file in installed]]


@pytest.mark.parametrize("name", ["out", "out.html"])
def test_without_a_font_one_warning_names_one(installed, tmp_path, name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        named(COD, MACKEREL).export(tmp_path / name)
    (said,) = [str(warning.message) for warning in caught if warning.category is UserWarning]
    assert re.search("letters 鱼 鲭, .* Noto Sans CJK", said)


def test_a_plot_warns_too(installed):
    with pytest.warns(UserWarning, match="Noto Sans CJK"):
        named(MACKEREL).plot()


@pytest.mark.parametrize(("name", "font"), [(COD, "CMU Serif"), (MACKEREL, "Noto Serif CJK SC")])
def test_latex_says_once_which_engine_and_font_it_needs(tmp_path, name, font):
    result, path = named(name), tmp_path / "out.tex"
    texts = [result.export(path, table=table).read_text("utf-8") for table in ("t", None)]
    for text in [*texts, result.to_latex("t")]:
        assert text.count("% Needs XeLaTeX or LuaLaTeX") == text.count(rf"\setmainfont{{{font}}}") == 1
    assert "XeLaTeX" not in named("Tromsø δ ≥ €").to_latex("t")


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["xelatex", "lualatex"])
@pytest.mark.parametrize("name", [COD, MACKEREL])
def test_the_preamble_that_latex_suggests_sets_the_name(tmp_path, engine, name):
    table = named(name).to_latex("t")
    preamble, font = re.search(r"% (\\usepackage.*\{(.*)\})", table).groups()
    if not all(map(shutil.which, [engine, "pdftotext", "fc-list", "luaotfload-tool"])):
        pytest.skip(f"needs {engine} with its loader of fonts, pdftotext and fc-list")
    if not subprocess.check_output(["fc-list", font]):
        pytest.skip(f"needs the font {font}")
    head = rf"\documentclass{{article}}\usepackage{{booktabs,longtable}}{preamble}\begin{{document}}"
    (tmp_path / "main.tex").write_text(f"{head}\n{table}\\end{{document}}\n", "utf-8")
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=600, check=True)
    assert name in subprocess.check_output(["pdftotext", "main.pdf", "-"], cwd=tmp_path, encoding="utf-8")
