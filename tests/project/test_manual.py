"""Every example in the manual runs, and the generated pages are current."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bioecon_opt as bo

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.stem
    )


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def as_the_page_says(page, elsewhere, monkeypatch):
    """A page whose commands start with `cd examples` runs its Python and its scenarios there too."""
    if "".join(blocks(page, "sh")).startswith("cd examples\n"):
        monkeypatch.chdir(elsewhere / "examples")


@pytest.mark.slow
@pages_with("python")
def test_python_examples(page, elsewhere, as_the_page_says, capsys):
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})
    assert capsys.readouterr().out or len(list(elsewhere.iterdir())) > 1


@pytest.mark.slow
@pages_with("toml")
def test_scenario_examples(page, as_the_page_says):
    for text in blocks(page, "toml"):
        Path("example.toml").write_text(text)
        assert bo.load("example.toml").run().summary


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix shell")
@pages_with("sh")
def test_commands(page, elsewhere):
    """The replications have tests of their own, and installing is done by the CI script."""
    lines = "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    script = "\n".join(line for line in lines if not re.match(r"pip |python benchmarks|bioecon replicate", line))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [*sorted(ROOT.glob("examples/*.toml")), *sorted(ROOT.glob("models/templates/*.toml"))],
    ids=lambda path: path.stem,
)
def test_scenario_files(path):
    assert bo.load(path).run(workers=1).tables


def test_example_programs(elsewhere, capsys, monkeypatch):
    runpy.run_path("examples/any_pyomo_model.py")
    assert "quota 100: profit 500.0, price of quota 2.500" in capsys.readouterr().out
    monkeypatch.setattr(sys, "argv", ["make", "again"])
    runpy.run_path("examples/make_grey_bream.py")
    assert list(bo.read_stock("again").ssb) == pytest.approx(list(bo.read_stock("examples/grey_bream").ssb), rel=1e-5)


def test_the_invented_report_is_what_its_script_writes(elsewhere, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make", "again"])
    runpy.run_path("examples/make_slate_ling.py")
    again, kept = bo.read_stock("again"), bo.read_stock("examples/slate_ling")
    assert list(again.ssb) == pytest.approx(list(kept.ssb), rel=1e-5)
    assert again.reference_points["msy"] == pytest.approx(dict(kept.reference_points["msy"]), rel=1e-3)
    assert kept.evidence["gap_percent"].abs().max() < 0.001


def test_a_tutorial_shows_its_example_files_as_they_are():
    files = [path.read_text("utf-8") for path in ROOT.glob("examples/*.toml")]
    for text in blocks(ROOT / "docs/tutorials/assessment-file.md", "toml"):
        assert any(own.endswith(text) for own in files), text


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run python docs/make_reference.py"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for target, heading in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            assert not heading or heading in anchors(path), f"{page.name}: {target}#{heading}"
