"""The report as a browser shows and prints it."""

import re
import shutil

import pytest

import bioecon_opt as bo

TITLE = '<script>document.title="run"</script><img src=x onerror=alert(1)> $a_b$ & co'


@pytest.fixture(scope="module")
def report(small, tmp_path_factory):
    scenario = bo.Scenario(small, optimal_path={"starts": 1}, reference_points={})
    folder = tmp_path_factory.mktemp("report")
    scenario.replace({"title": TITLE, "units.money": "<b>EUR</b>"}).run(out=folder / "out")
    # Alone in a folder, so that it can lean on no other file.
    return shutil.copy(folder / "out" / "report.html", folder / "alone.html")


@pytest.mark.slow
def test_the_page_is_in_order_and_text_stays_text(report, chromium):
    page = chromium("--dump-dom", report.as_uri())
    order = ["answer", "warnings", "optimal_path", "reference_points", "stock", "background"]
    assert re.findall(r'<section id="(\w+)"', page) == order
    assert re.findall(r'href="#(\w+)"', page) == order[2:]
    assert re.findall(r'<details id="(\w+)">', page) == ["evidence", "equations", "inputs"]
    assert "<h1>&lt;script&gt;" in page
    assert not re.search(r"<script|<b>|<link", page)
    assert {source[:22] for source in re.findall(r'<img [^>]*src="([^"]*)"', page)} == {"data:image/png;base64,"}


@pytest.mark.slow
def test_the_page_prints_with_its_figures(report, chromium, tmp_path):
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", report.as_uri())
    printed = (tmp_path / "report.pdf").read_bytes()
    assert 2 < len(re.findall(rb"/Type /Page\b", printed)) < 8
    assert len(re.findall(rb"/Subtype /Image", printed)) >= 3
