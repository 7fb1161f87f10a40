"""Programs keep working, and stored files keep opening. Add to these fixtures; never change what they hold.

The result folders leave out their figures and report, which are drawn afresh from what is kept.
"""

import inspect
import json
import runpy
from pathlib import Path

import pandas as pd
import pytest

import bioecon_opt as bo
from bioecon_opt.cli.commands import app
from bioecon_opt.core.frozen import flatten

HERE = Path(__file__).parent
KINDS = ["age_structured", "continuous", "discrete"]


def public_names():
    """One line for each name, argument, scenario key and flag."""
    import typer

    reference, names = runpy.run_path(str(HERE.parents[1] / "docs/make_reference.py")), set()

    def arguments(name, function):
        for place, p in enumerate(inspect.signature(function).parameters.values()):
            by_place = f" at {place}" * (p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD))
            if p.name != "self":
                names.add(f"{name}({p.name}{by_place})")

    for home, module in reference["modules"]().items():
        for name in module.__all__:
            item = getattr(module, name)
            names.add(name := f"{home}.{name}")
            if inspect.isfunction(item):
                arguments(name, item)
            for member, value in reference["members"](item).items() if inspect.isclass(item) else ():
                names.add(f"{name}.{member}")
                if inspect.isfunction(value):
                    arguments(f"{name}.{member}", value)
            names.update(
                f"{name}({key})" for key in getattr(item, "model_fields", getattr(item, "__dataclass_fields__", ()))
            )
    tables = {"policy_comparison policy": reference["POLICIES"], "policy": reference["RULES"]}
    tables |= {"mixed part": {own.__name__: own for own in reference["MIXED_PARTS"].values()}}
    tables |= {"selectivity": reference["CURVES"]}
    tables |= {"life history": {"growth": reference["Growth"], "natural_mortality": reference["MortalityRule"]}}
    tables |= {"age_structured part": {"uncertain": reference["Uncertain"], "option": reference["Option"]}}
    tables |= {"advice part": {name: reference[name] for name in ("MixedOption", "Survey", "UnagedStock")}}
    tables |= {
        model._kind: model._analyses
        for model in (bo.AgeStructured, bo.ContinuousModel, bo.DiscreteModel, bo.MixedFishery)
    }
    names |= {
        f"{kind} [{name}] {key}"
        for kind, specs in tables.items()
        for name, spec in specs.items()
        for key in spec.model_fields
    }
    for name, command in typer.main.get_command(app).commands.items():
        names |= {f"bioecon {name} {flag}" for option in command.params for flag in option.opts}
    return names


def test_public_names_stay():
    pinned, names = set((HERE / "public_names.txt").read_text().splitlines()), public_names()
    assert pinned - names == set(), "these were promised"
    assert names - pinned == set(), "add these to public_names.txt; they are then public for good"


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_result_opens_whole(kind, tmp_path):
    folder = HERE / "format_1" / kind
    result = bo.read_result(folder)
    assert result.summary == json.loads((folder / "summary.json").read_text())
    assert set(result.tables) == {path.stem for path in folder.glob("*.csv")}
    for name, table in result.tables.items():
        stored = pd.read_csv(folder / f"{name}.csv")
        pd.testing.assert_frame_equal(table.select_dtypes("float"), stored[table.select_dtypes("float").columns])
    assert all(result.plot(name).axes for name in result.figures)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_scenario_gives_its_summary(kind):
    stored = bo.read_result(HERE / "format_1" / kind)
    result = bo.load(HERE / "format_1" / f"{kind}.toml").run(workers=1)
    assert bo.load(HERE / "format_1" / kind).data.keys() == result.inputs.keys()
    before, now = flatten(stored.summary), flatten(result.summary)
    assert set(before) <= set(now)
    answers = {key: value for key, value in before.items() if isinstance(value, float) and "evidence" not in key}
    assert {key: now[key] for key in answers} == pytest.approx(answers, rel=2e-3, abs=1e-3)
    assert all(set(table) <= set(result.tables[name]) for name, table in stored.tables.items())
