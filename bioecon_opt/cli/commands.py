"""The `bioecon` command. Numerical libraries load only when a command needs them."""

from __future__ import annotations

import io
import json
import os
import sys
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bioecon_opt.core import bundled
from bioecon_opt.core.format import DIGITS, aligned
from bioecon_opt.core.version import __version__
from bioecon_opt.errors import BioeconError, InputError, suggest

if TYPE_CHECKING:
    from bioecon_opt.result import Result

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Out = Annotated[Path | None, typer.Option(help="A folder, or an .xlsx, .tex, .md or .html file.")]
Workers = Annotated[int | None, typer.Option(help="Processes to use. Default: every core.")]


def _version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Fisheries bioeconomic optimisation.

    Exit status: 0 done; 1 a replication check failed; 2 bad input; 3 infeasible or not converged.
    """


def _change(setting: str) -> tuple[str, object]:
    name, equals, text = setting.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, as in limits.f_change=0.25.")
    try:
        return name.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return name.strip(), text.strip()


def _warn(texts: Sequence[str]) -> None:
    for warning in texts:
        print(f"Warning: {warning}", file=sys.stderr)


def _caution(result: Result) -> None:
    from bioecon_opt.report.terminal import cautions
    from bioecon_opt.result import record_of

    sys.stdout.flush()
    for line in cautions(record_of(result)):
        print(line, file=sys.stderr)


def _columns(rows: Sequence[Mapping[str, object]]) -> None:
    print(aligned(rows))


@contextmanager
def _quiet_stdout() -> Iterator[None]:
    """Sends what solvers print to standard error, so that standard output holds the answer alone."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@app.command()
def run(
    scenario: Annotated[str, typer.Argument(help="A bundled name or the path of a scenario file.")],
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key; the value none removes it."),
    ] = None,
    out: Out = None,
    as_json: Json = False,
    solver: Annotated[str | None, typer.Option(help="The build of IPOPT to use: ipopt or cyipopt.")] = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
) -> None:
    """Run a scenario's analyses. With --out, a broken run goes on from its saved draws."""
    from bioecon_opt.scenario.scenario import load

    settings = dict(map(_change, changes or [])) | ({"solver.name": solver} if solver else {})
    with _quiet_stdout():
        result = load(scenario, settings).run(out=out, workers=workers, scheduler=scheduler)
    _show(result, as_json, out)


@app.command()
def compare(
    cases: Annotated[list[str], typer.Argument(help="Bundled names, scenario files or result folders.")],
    out: Out = None,
    as_json: Json = False,
    workers: Workers = None,
) -> None:
    """Put scenarios or results side by side, with differences from the first."""
    from bioecon_opt.report import export
    from bioecon_opt.scenario.compare import compare as compared

    if out:
        if os.path.exists(out) and any(os.path.exists(case) and out.samefile(case) for case in cases):
            raise InputError(
                f"{out} is one of the cases, and would be replaced. Choose another path for the output.", "--out"
            )
        export.check(out)
    with _quiet_stdout():
        result = compared(cases, workers=workers)
    if out:
        result.export(out)
    _show(result, as_json, out)


def _show(result: Result, as_json: bool, out: Path | None) -> None:
    from bioecon_opt.report.terminal import overview
    from bioecon_opt.result import record_of

    print(json.dumps(result.summary, indent=2) if as_json else overview(record_of(result)))
    _caution(result)
    if out:
        print(f"Written to {out}", file=sys.stderr)


@app.command()
def table(
    result: Annotated[Path, typer.Argument(help="A result folder, as written with --out.")],
    name: Annotated[str | None, typer.Argument(help="The table. Default: list the tables and their columns.")] = None,
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="The columns to keep, in order.")] = None,
    digits: Annotated[int, typer.Option(help="The number of significant digits.")] = DIGITS,
    caption: Annotated[str | None, typer.Option(help="The caption, as plain text.")] = None,
    label: Annotated[str | None, typer.Option(help="The name for a reference to the table.")] = None,
    out: Annotated[Path | None, typer.Option(help="A .tex file. Default: print the LaTeX.")] = None,
) -> None:
    """Write one table of a result as LaTeX that fits the page."""
    from bioecon_opt.result import read_result, record_of

    found = read_result(result)
    chosen = None if columns is None else [column.strip() for column in columns.split(",")]
    if name is None:
        if (columns, caption, label, out) != (None,) * 4:
            raise InputError(f"Name the table after the folder. {suggest(None, found.tables)}")
        print(*(f"{own}: {', '.join(frame.columns)}" for own, frame in found.tables.items()), sep="\n")
        return
    if out:
        found.export(out, table=name, columns=chosen, digits=digits, caption=caption, label=label)
    else:
        print(latex := found.to_latex(name, columns=chosen, digits=digits, caption=caption, label=label), end="")
        if latex.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding) != latex:
            _warn([f"The encoding {sys.stdout.encoding} lacks some of this table's letters. Write it with --out."])
    _warn(record_of(found).doubts)
    if out:
        print(f"Written to {out}", file=sys.stderr)


@app.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    files = bundled.files("models", ".toml")
    _columns([{"name": n, "title": tomllib.loads(p.read_text("utf-8"))["title"]} for n, p in files.items()])


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The file to write; .toml is added.")],
    like: Annotated[
        str, typer.Option(help="age_structured, life-history, mixed, continuous, discrete, or a bundled scenario.")
    ] = "age_structured",
) -> None:
    """Write a scenario file to start from."""
    templates = bundled.files("models/templates", ".toml") | bundled.scenarios()
    if like not in templates:
        raise InputError(f"'{like}' is unknown. {suggest(like, templates)}", "--like")
    print(_start_file(name, templates[like].read_bytes()))
    if base := tomllib.loads(templates[like].read_text("utf-8")).get("extends"):
        print(f"It takes its numbers from {base}. For a copy of those: bioecon new NAME --like {base}")


def _start_file(name: str, scenario: bytes) -> str:
    """Never replaces a file. Says what to do next."""
    from bioecon_opt.report import windows

    path = Path(name if name.endswith(".toml") else f"{name}.toml")
    windows.check_name(path)
    try:
        with path.open("xb") as file:
            file.write(scenario)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another name.") from None
    return f"Wrote {path}. Edit it, then: bioecon run {path} --out results"


@app.command()
def inspect(
    folder: Annotated[Path, typer.Argument(help="An assessment: a folder, a program's own file, or tables.")],
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help=("Say how to read the assessment. KEY is files.ROLE, object, decimal, fbar_ages or units.KEY."),
        ),
    ] = None,
    as_json: Json = False,
    out: Annotated[Path | None, typer.Option(help="A new .toml file for the scenario to start from.")] = None,
) -> None:
    """Show what an assessment's files hold, and a scenario to start from."""
    from bioecon_opt.cli import inspection
    from bioecon_opt.core.spec import changed

    reading = changed({}, {name.removeprefix("stock."): value for name, value in map(_change, changes or [])})
    for name in set(reading) - set(known := ["files", "object", "decimal", "fbar_ages", "units"]):
        raise InputError(f"unknown key. {suggest(name, known)}", name)
    found = inspection.inspect(folder, **reading)
    if as_json:
        print(json.dumps(found, indent=2))
    elif "stocks" in found:
        _columns(found["tables"])
        print(f"\nStocks: {', '.join(found['stocks'])}\nFleets: {', '.join(found['fleets'])}")
        print(f"\nA scenario to start from:\n\n{found['scenario']}")
    else:
        _columns(found["tables"])
        print(*(f"Not read: {line}" for line in found["skipped"]), sep="\n")
        ssb, fbar = f"ssb ({found['ssb_unit']})", f"fbar {'-'.join(map(str, found['fbar_ages'] or ()))}"
        if years := sorted({*found["ssb"], *found["fbar"]}):
            _columns([{"year": y, ssb: found["ssb"].get(y), fbar: found["fbar"].get(y)} for y in years])
        if found.get("evidence"):
            print(f"\nOur equations beside the file's own figures ({found['program']}):")
            _columns(found["evidence"])
        if found.get("mixed_scenario"):
            print(f"\nA scenario with the assessment's fleets:\n\n{found['mixed_scenario']}")
        if found["scenario"]:
            print(f"\nA scenario to start from:\n\n{found['scenario']}")
    _warn(found["warnings"])
    if out and not found["scenario"]:
        raise InputError("these files do not hold enough for a scenario, so none was written.", "--out")
    if out:
        print(_start_file(str(out), found["scenario"].encode()), file=sys.stderr)


@app.command()
def replicate(
    study: Annotated[str | None, typer.Argument(help="One study. Default: all.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use fewer draws.")] = False,
    out: Out = None,
    as_json: Json = False,
    workers: Workers = None,
) -> None:
    """Compute the published studies afresh, and compare."""
    from bioecon_opt.report.terminal import overview
    from bioecon_opt.result import record_of
    from bioecon_opt.studies import replication

    with _quiet_stdout():
        result = replication.replicate(study, quick=quick, workers=workers, out=out)
    table = result.tables["replication"]
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if as_json:
        print(json.dumps(rows, indent=2))
    else:
        print(overview(record_of(result)))
    _caution(result)
    if (table["verdict"] == "failed").any():
        raise typer.Exit(1)


@app.command()
def solvers(as_json: Json = False) -> None:
    """Say which solvers work here, and how to get the others."""
    from bioecon_opt.nlp import BACKENDS, check_backend

    with _quiet_stdout():
        reasons = {name: check_backend(name) for name in BACKENDS}
    rows = [{"name": n, "available": not why, "note": why or "Solved a test problem."} for n, why in reasons.items()]
    if as_json:
        print(json.dumps(rows, indent=2))
    else:
        _columns(rows)
        print(f"\nOption profiles: {', '.join(bundled.files('solvers', '.opt'))}")


def main() -> None:
    # The matrices here are small or sparse: BLAS threads only get in each other's way.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write files and pipes in a code page that lacks most scripts.
            as_it_is = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if as_it_is else "utf-8", errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app(prog_name="bioecon")
    except BioeconError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
