"""The manual as a site, in a browser that has no network."""

import importlib.util
import json
import re
import runpy
import subprocess
import sys

import pytest

import bioecon_opt as bo
from bioecon_opt.core import bundled

# Opens each page in a frame, and notes what sticks out sideways or did not load.
PROBE = """<body><script>
async function probe(page, width) {
  const frame = Object.assign(document.createElement("iframe"), {src: page, width, height: 800});
  await new Promise(done => { frame.onload = done; document.body.append(frame); });
  const inner = frame.contentDocument, root = inner.documentElement;
  const found = {
    page, width, overflow: root.scrollWidth - root.clientWidth,
    lost: [...inner.images].filter(image => !image.naturalWidth).map(image => image.src),
    fractions: [...inner.querySelectorAll("mfrac")].map(f => f.children[1].getBoundingClientRect().top
      > f.children[0].getBoundingClientRect().top),
  };
  frame.remove();
  return found;
}
(async () => {
  const found = [];
  for (const page of PAGES) for (const width of [390, 1280]) found.push(await probe(page, width));
  document.body.innerHTML = "<pre>" + JSON.stringify(found) + "</pre>";
})();
</script>"""


@pytest.fixture(scope="module")
def site(root, need, tmp_path_factory):
    need(importlib.util.find_spec("sphinx"), "Sphinx")
    out = tmp_path_factory.mktemp("site")
    built = subprocess.run(
        [sys.executable, root / "docs/make_site.py", out], capture_output=True, text=True, check=False
    )
    assert (built.returncode, built.stderr) == (0, "")
    return out


def test_the_gallery_has_an_entry_for_every_analysis(root):
    entries = list(runpy.run_path(str(root / "docs/make_gallery.py"))["entries"]())
    kinds = {type(bo.load(name).model) for name in ("mackerel", "two-stocks", "cyclical", "escapement")}
    analyses = {name for kind in kinds for name in kind._analyses}
    assert {entry.analysis for entry in entries} == analyses | {"cases", "sweep"}
    assert all(entry.question.endswith("?") and f"gallery/{entry.name}" in bundled.scenarios() for entry in entries)


@pytest.mark.slow
def test_the_site_works_on_a_phone_and_a_desktop(site, chromium):
    pages = sorted(path.relative_to(site).as_posix() for path in site.rglob("*.html") if "_static" not in path.parts)
    assert len(pages) > 50
    for page in pages:
        assert not re.findall(
            r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//', (site / page).read_text("utf-8")
        )
    (site / "probe.html").write_text(PROBE.replace("PAGES", json.dumps(pages)), "utf-8")
    waiting = "--allow-file-access-from-files", "--virtual-time-budget=600000", "--dump-dom"
    found = json.loads(re.search("<pre>(.*)</pre>", chromium(*waiting, (site / "probe.html").as_uri()))[1])
    assert len(found) == 2 * len(pages)
    assert [own for own in found if own["overflow"] > 0 or own["lost"]] == []
    fractions = [is_stacked for own in found for is_stacked in own["fractions"]]
    assert fractions
    assert all(fractions)

    results = chromium(*waiting, f"{(site / 'search.html').as_uri()}?q=bionomic")
    assert 'href="docs/economics.html' in results.partition('id="search-results"')[2]
