"""Windows and macOS, by imitation: their file names, open files, consoles, and the modules that they lack."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import tomli_w
from typer.main import get_command

import bioecon_opt as bo
from bioecon_opt.cli.commands import app, compare, new
from bioecon_opt.core.record import Record
from bioecon_opt.report import export, windows

NAME = "Треска 鲭 ø"


def bare(x):
    return bo.Result(Record({"a": {"x": x}}, {name: pd.DataFrame({"x": [x]}) for name in "atz"}))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def held(monkeypatch):
    """Windows, with the set of files that Excel holds open. Those, and our own open files, cannot be moved."""
    files = set()

    def open_here():
        found = set()
        for link in Path("/proc/self/fd").glob("*"):
            with suppress(OSError):
                found.add(link.readlink())
        return found

    def refusing(action, own):
        def act(path, *arguments, **keys):
            touched = {path, *(other for other in arguments if isinstance(other, Path))}
            for file in touched & (files | (open_here() if own else set())):
                raise PermissionError(13, "Permission denied", str(file))
            return action(path, *arguments, **keys)

        return act

    for name in ("open", "replace", "rename", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name), name != "open"))
    monkeypatch.setattr(windows, "IS_WINDOWS", True)
    monkeypatch.setattr(windows, "_allows_long_paths", lambda: False)
    return files


def test_an_open_workbook_stays_and_the_new_one_goes_beside_it(held, tmp_path):
    path = bare(1).export(tmp_path / "plan.xlsx")
    (tmp_path / "plan-2.xlsx").write_bytes(b"mine")
    before = contents(tmp_path)
    held.add(path)
    with pytest.raises(bo.InputError, match=r"plan\.xlsx cannot be replaced.*open in Excel.*plan-3\.xlsx"):
        bare(2).export(path)
    held.clear()
    after = contents(tmp_path)
    del after["plan-3.xlsx"]
    assert after == before
    assert openpyxl.load_workbook(tmp_path / "plan-3.xlsx")["t"]["A2"].value == 2


@pytest.mark.parametrize("foreseen", [True, False])
def test_an_open_table_costs_neither_result(held, tmp_path, monkeypatch, foreseen):
    monkeypatch.setattr(windows, "IS_WINDOWS", foreseen)
    before = contents(bare(1).export(tmp_path))
    held.add(tmp_path / "t.csv")
    for action in (bare(2).export, bo.read_result):
        with pytest.raises(bo.InputError, match=r"t\.csv cannot be replaced.*open in Excel"):
            action(tmp_path)
    held.clear()
    assert (contents(tmp_path) == before) == foreseen
    assert [table["x"].item() for table in bo.read_result(tmp_path).tables.values()] == [2, 2, 2]


@pytest.mark.parametrize(("out", "file"), [("plan.xlsx", "plan.xlsx"), ("out", "out/t.csv")])
def test_an_open_file_is_named_before_the_run(held, small, tmp_path, out, file):
    bare(1).export(tmp_path / out)
    held.add(tmp_path / file)
    with pytest.raises(bo.InputError, match=rf"{Path(file).name} cannot be replaced.*Excel.*No result was lost"):
        bo.Scenario(small, simulation={"f": 0.3}).run(out=tmp_path / out)


@pytest.mark.parametrize("name", ["stock.csv", "stock.xlsx"])
def test_an_open_input_is_named(held, tmp_path, name):
    (tmp_path / name).write_bytes(b"age,numbers\n")
    held.add(tmp_path / name)
    with pytest.raises(bo.InputError, match=rf"{name} cannot be read.*open in Excel"):
        bo.read_stock(tmp_path / name)


@pytest.mark.slow
def test_saved_draws_are_closed_before_they_are_removed(held, small, tmp_path):
    cases = {"a": {}, "b": {"discount_rate": 0.1}}
    ensemble = {"draws": 3, "starts": 1}
    for keys in ({}, {"cases": cases}, {"sweep": {"values": {"discount_rate": [0, 0.1]}}}):
        bo.Scenario(small, ensemble=ensemble, **keys).run(out=tmp_path / "out.md", workers=1)
        assert [path.name for path in tmp_path.iterdir()] == ["out.md"]


@pytest.mark.parametrize(
    "name", [*(f"f 0{sign}3.md" for sign in '<>:"|?*\t'), "plan.", "plan /a", "CON", "nul.xlsx", "a/Aux/b", "com1.a.md"]
)
def test_a_name_that_windows_mistakes_is_refused(held, tmp_path, name):
    with pytest.raises(bo.InputError, match=r"Windows .* Choose another name"):
        bare(1).export(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_case_is_not_replaced_under_another_spelling(tmp_path, monkeypatch):
    """macOS takes Base for base, and leaves both as they are spelled."""
    monkeypatch.setattr(Path, "resolve", Path.absolute)
    base = bare(1).export(tmp_path / "base")
    if not (tmp_path / "Base").exists():
        (tmp_path / "Base").symlink_to(base)
    with pytest.raises(bo.InputError, match="one of the cases"):
        compare([str(base), "mackerel"], out=tmp_path / "Base")


def test_other_names_pass(held, tmp_path):
    for name in (r"C:\a\..\b.xlsx", r"\\server\share\a", r"\\?\C:\a", "console", "com10", f".{NAME}"):
        windows.check_name(Path(name))
    with pytest.raises(bo.InputError, match="device"):
        new(str(tmp_path / "prn"))


@pytest.mark.skipif(sys.platform == "win32", reason="writes a path that Windows may truly refuse")
@pytest.mark.parametrize(("name", "room"), [("out", 80), ("a.md", 32)])
def test_a_path_is_refused_by_the_characters_that_it_is_too_long(held, tmp_path, monkeypatch, name, room):
    def path(excess):
        return tmp_path / ("x" * (259 - room + excess - len(str(tmp_path / name)) - 1)) / name

    assert bare(1).export(path(0)).exists()
    with pytest.raises(bo.InputError, match="Shorten it by 3 characters"):
        bare(1).export(path(3))
    monkeypatch.setattr(windows, "_allows_long_paths", lambda: True)
    assert bare(1).export(path(3)).exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Figures show boxes")
def test_no_name_of_the_users_reaches_a_file_name(root, tmp_path):
    text = (root / "models/two-stocks.toml").read_text("utf-8").replace("years = 20", "years = 3")
    text = text.partition("[quota_scenarios]")[0]
    (tmp_path / "plain.toml").write_text(text, "utf-8")
    hostile = {"cod": "CON", "whiting": "a<>:/|?*b", "trawl": "Fleet", "gillnet": "fleet", "seine": NAME * 9}
    for old, name in hostile.items():
        text = text.replace(f".{old}", f'."{name}"')
    (tmp_path / "named.toml").write_text(text, "utf-8")
    names = []
    for scenario in (tmp_path / "plain.toml", tmp_path / "named.toml"):
        folder = bo.load(scenario).run(workers=1).export(tmp_path / "out")
        names.append(json.loads((folder / "result.json").read_text("utf-8"))["files"])
    assert "CON" in bo.read_result(folder).inputs["stocks"]
    assert names[0] == names[1]
    assert all(re.fullmatch(r"(figures/)?[a-z0-9_]+\.[a-z]+", name) for name in names[1])
    assert max(len(f"/.bioecon-complete/{name}") for name in names[1]) <= export._INSIDE_A_FOLDER


def test_all_text_files_are_opened_with_an_encoding(root):
    """Ruff's rule sees only the paths whose type it can tell."""
    place = {"read_text": 0, "write_text": 1, "open": 3}
    without = []
    for file in (root / "bioecon_opt").rglob("*.py"):
        source = file.read_text("utf-8")
        for call in ast.walk(ast.parse(source)) if re.search(r"(_text|open)\(", source) else ():
            name = getattr(call.func, "attr", getattr(call.func, "id", "")) if isinstance(call, ast.Call) else ""
            if name in place and len(call.args) <= place[name]:
                text = ast.unparse(call)
                if not re.search(r"encoding=|'[rwxa]\+?b'|^archive\.open", text):
                    without.append(f"{file.name}: {text}")
    assert without == []


# The libraries load first, since each has its own way with Windows. The package then finds no Unix.
WITHOUT_UNIX = """
import os, signal, sys, types, warnings
import casadi, loky, matplotlib.figure, openpyxl, pandas, pyomo.environ, rich.progress, scipy.optimize, scipy.stats
import typer
sys.modules.update(dict.fromkeys(["resource", "fcntl", "pwd", "grp", "termios"]))
for name in "fork killpg sched_getaffinity sysconf getuid geteuid SIGKILL SIGALRM SIGHUP alarm".split():
    vars(os).pop(name, None), vars(signal).pop(name, None)
warnings.filterwarnings("error", category=EncodingWarning, module="bioecon_opt")
from bioecon_opt.cli import main
from bioecon_opt.dynamic.grid import memory
memory.sys = types.SimpleNamespace(platform="win32")
for command in %r:
    sys.argv[1:] = command
    try:
        main()
    except SystemExit as end:
        assert (end.code or 0) == (2 if "absent" in command[-1] else 0), command
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="imitates the other systems")
@pytest.mark.parametrize("console", ["cp1252", "cp437", "ascii"])
def test_every_command_on_an_old_console_without_unix(small, root, tmp_path, console):
    scenario = bo.Scenario(small.replace({"title": NAME, "units.money": "₽"}), optimal_path={"starts": 1})
    (tmp_path / f"{NAME}.toml").write_text(tomli_w.dumps(json.loads(json.dumps(scenario.data))), "utf-8")
    shutil.copytree(root / "examples/grey_bream", tmp_path / f"{NAME} data")
    commands = [
        ["--help"],
        ["list"],
        ["solvers"],
        ["new", f"{NAME} grid", "--like", "discrete"],
        ["run", f"{NAME} grid", "--workers", "1", "--out", "grid.md"],
        ["run", f"{NAME}.toml", "--out", NAME],
        ["run", f"{NAME} absent"],
        ["table", NAME, "optimal_path", "--caption", NAME],
        ["compare", NAME, f"{NAME}.toml", "--workers", "1", "--out", f"{NAME}.xlsx"],
        ["inspect", f"{NAME} data", "--out", f"{NAME} start"],
        ["replicate", "insurance", "--quick", "--workers", "1"],
    ]
    assert set(get_command(app).commands) <= {command[0] for command in commands}
    (tmp_path / "all.py").write_text(WITHOUT_UNIX % commands, "utf-8")
    command = [sys.executable, "-X", "warn_default_encoding", "all.py"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": console}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(console)
    assert NAME.encode(console, "backslashreplace") in done.stdout
    assert f"Written to {NAME}".encode(console, "backslashreplace") in done.stderr


@pytest.mark.slow
def test_output_to_a_file_is_utf_8_whatever_the_code_page(tmp_path):
    result = bo.Result(Record({}, {"t": pd.DataFrame({"fleet": [NAME]})}))
    result.export(tmp_path / "out")
    code = "import sys; sys.stdout.reconfigure(encoding='cp1252'); from bioecon_opt.cli import main; main()"
    env = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
    said = subprocess.check_output([sys.executable, "-c", code, "table", "out", "t"], cwd=tmp_path, env=env)
    assert said.decode().splitlines() == result.to_latex("t").splitlines()
