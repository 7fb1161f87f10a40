"""The gallery's pages: each scenario in models/gallery is run, and shown with its answer and its figure."""

from __future__ import annotations

import html
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bioecon_opt as bo
from bioecon_opt.core import bundled
from bioecon_opt.report.glossary import ANALYSES
from bioecon_opt.report.outline import outline
from bioecon_opt.result import record_of

OPENING = """\
# Gallery

Each entry asks one question of a bundled scenario. Its answer and its figure are what the package reports. To run one,
type `bioecon run gallery/best-plan`. To start your own from it, type `bioecon new mine --like gallery/best-plan`.
"""
KINDS = {
    "age_structured": "One stock by age",
    "mixed": "Several stocks and fleets",
    "continuous": "Your own equations",
    "discrete": "Your own equations",
}


@dataclass(frozen=True)
class Entry:
    name: str
    question: str
    analysis: str
    text: str


def entries() -> Iterator[Entry]:
    """A file's analysis is its last table. The one that extends no other is only there to be extended."""
    for name, path in bundled.files("models/gallery", ".toml").items():
        data = tomllib.loads(text := path.read_text("utf-8"))
        if "extends" in data:
            yield Entry(name, data["title"], list(data)[-1], text)


def _page(entry: Entry, result: bo.Result) -> str:
    report = outline(record_of(result))
    answer = next((own.sentences for own in report.sections[1:] if own.key == entry.analysis), report.opening)
    more = report.sections[0].sentences if answer is report.opening else []
    warnings = [f"```{{warning}}\n{html.escape(own)}\n```" for own in record_of(result).doubts]
    base = tomllib.loads(entry.text)["extends"]
    return "\n\n".join(
        [
            f"# {entry.question}",
            html.escape(" ".join(answer)),
            html.escape(" ".join(more)),
            *warnings,
            f"![The figure that answers: {entry.question}]({entry.name}.png)",
            "## The scenario",
            f"It asks for `{entry.analysis}`. Run it with `bioecon run gallery/{entry.name} --out results`.",
            f"```toml\n{entry.text}```",
            f"It extends `{base}`:",
            f"```toml\n{bundled.scenarios()[base].read_text('utf-8')}```\n",
        ]
    )


def _card(entry: Entry) -> str:
    return f"- [![](gallery/{entry.name}.png) {entry.question} `{entry.analysis}`](gallery/{entry.name}.md)"


def write(docs: Path) -> None:
    """Writes gallery.md, and a folder of that name with each entry's page and figure."""
    (docs / "gallery").mkdir()
    by_kind: dict[str, list[Entry]] = {heading: [] for heading in KINDS.values()}
    for entry in entries():
        scenario = bo.load(f"gallery/{entry.name}")
        result, figure = scenario.run(progress=False), re.match(r"# Figure: (\w+)", entry.text)
        result.plot(figure[1] if figure else None).savefig(docs / "gallery" / f"{entry.name}.png", dpi=110)
        (docs / "gallery" / f"{entry.name}.md").write_text(_page(entry, result), "utf-8")
        by_kind[KINDS[result.inputs["kind"]]].append(entry)
    parts, names = [OPENING], list[str]()
    for heading, own in by_kind.items():
        own.sort(key=lambda entry: ["optimal_path", *ANALYSES, "cases"].index(entry.analysis))
        parts += [f"## {heading}\n", "{.gallery}", *map(_card, own), ""]
        names += [f"gallery/{entry.name}" for entry in own]
    parts += ["```{toctree}", ":hidden:", *names, "```\n"]
    (docs / "gallery.md").write_text("\n".join(parts), "utf-8")
