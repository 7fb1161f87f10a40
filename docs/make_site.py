"""Builds the manual as a site that needs no network: `python docs/make_site.py [FOLDER]`, by default into site/.

It fails on any warning, such as a broken link or a page that nothing leads to.
"""

from __future__ import annotations

import re
import shutil
import sys
import tempfile
from pathlib import Path

import make_gallery
import make_reference
from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parent.parent
PAGES = ["CONTRIBUTING.md", "CITATION.cff", "data/SOURCES.md"]


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, *pages, "```", ""])


def with_navigation(readme: str) -> str:
    """The rows of the README's table of the manual are the site's sidebar."""
    rows = re.findall(r"^\| ([^|]+) \| (.*\]\(.*) \|$", readme.partition("\n## Manual\n")[2], re.MULTILINE)
    trees = [toctree(re.findall(r"\]\(([^)#]+)\.md\)", links), caption) for caption, links in rows]
    return readme + "".join(trees) + toctree(["data/SOURCES"])


def gather(source: Path) -> None:
    """The pages, laid out as in the repository so that their links hold."""
    docs = source / "docs"
    shutil.copytree(ROOT / "docs", docs, ignore=shutil.ignore_patterns("*.py", "__pycache__", "site"))
    for name in PAGES:
        (source / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    for name, text in make_reference.pages().items():
        if name.endswith(".md"):
            (docs / name).write_text(text, "utf-8")
    make_gallery.write(docs)
    readme = (ROOT / "README.md").read_text("utf-8").replace("](models/gallery)", "](docs/gallery.md)")
    (source / "index.md").write_text(with_navigation(readme), "utf-8")
    with (docs / "replication.md").open("a", encoding="utf-8") as page:
        page.write(toctree([f"studies/{study.stem}" for study in sorted(docs.glob("studies/*.md"))]))
    for page in docs.rglob("*.md"):
        page.write_text(page.read_text("utf-8").replace("../README.md", "../index.md"), "utf-8")


def build(out: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        gather(source := Path(scratch) / "source")
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(ROOT / "docs" / "site")]
        return build_main([*options, "--doctree-dir", str(Path(scratch) / "trees"), str(source), str(out)])


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1] if len(sys.argv) > 1 else "site")))
