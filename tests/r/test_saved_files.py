"""Our reader of R's files against R's own, on files that R has just written."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.assessments import r_data
from bioecon_opt.assessments.archives import Member

pytestmark = pytest.mark.slow
FILES = [
    f"{version}-{form}-{packing}.{suffix}"
    for version in (2, 3)
    for form in ("xdr", "ascii", "hex", "native")
    for packing in ("none", "gzip", "bzip2", "xz")
    for suffix in ("rds", "RData")
    if suffix == "rds" or form in ("xdr", "ascii")
]
SSB = 500 * 0.5 + 400 * 1


@pytest.fixture(scope="module")
def written(rscript, root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    shutil.copy(root / "tests/assessments/samples/workspace.R", folder)
    rscript((Path(__file__).parent / "scripts/saved_files.R").read_text("utf-8"), folder)
    return folder


@pytest.mark.parametrize("name", FILES)
def test_we_read_what_r_reads(name, written):
    path = written / "formats" / name
    workspace = r_data.parse(Member(path).whole(), name)
    lines = path.with_name(f"{name}.txt").read_text("ascii").splitlines()
    assert len(lines) > 25
    for place, *values in map(str.split, lines):
        ours = workspace
        for part in place.split("/"):
            ours = ours.items[int(part)] if part.isdecimal() else ours.parts[part]
        if values[0].startswith("t"):
            assert ours.texts == [bytes.fromhex(value[1:]).decode() for value in values], place
        else:
            np.testing.assert_array_equal(ours.numbers, list(map(float.fromhex, values)), place)
    assert bo.read_stock(path).ssb.tolist() == [SSB] * 3


@pytest.mark.parametrize("name", ["version_3.RData", "version_2.rda", "ascii.RData", "in_an_environment.rds"])
def test_the_kept_samples_hold_what_r_writes_today(name, written, root):
    fresh, kept = (bo.read_stock(at / "workspace" / name) for at in (written, root / "tests/assessments/samples"))
    assert fresh.tables.keys() == kept.tables.keys()
    assert all(table.equals(kept.tables[role]) for role, table in fresh.tables.items())


def test_unmarked_text_is_in_the_encoding_of_the_session_that_saved_it(rscript, tmp_path):
    word = "\u0422\u0440\u0435\u0441\u043a\u0430"
    rscript(f'saveRDS(rawToChar(as.raw(c{tuple(word.encode("cp1251"))})), "a.rds", compress = FALSE)', tmp_path)
    raw = (tmp_path / "a.rds").read_bytes()
    # As R before 4.2 would have headed it, on a Russian Windows.
    raw = raw[:14] + b"\0\0\0\6CP1251" + raw[18 + raw[17] :]
    assert r_data.parse(raw, "a.rds").texts == [word]
