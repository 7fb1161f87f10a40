"""The keys show wherever a user looks for them."""

import doctest
import importlib
import inspect
import pydoc
import subprocess
import sys
import typing

import pytest

import bioecon_opt as bo


def test_a_method_shows_its_keys():
    shown = inspect.signature(bo.AgeStructured.ensemble).parameters
    assert (shown["draws"].default, shown["seed"].default) == (100, 0)
    assert "Draw i depends on the seed" in bo.AgeStructured.ensemble.__doc__


def test_a_sweep_names_the_arguments_of_a_run():
    named = typing.get_args(typing.get_type_hints(bo.Scenario.sweep)["run"])[0].__annotations__
    assert ["self", *named] == list(inspect.signature(bo.Scenario.run).parameters)


def test_help_describes_a_declarations_keys_and_little_else():
    text = pydoc.plain(pydoc.render_doc(bo.Stock))
    assert "Weight of one fish in the sea." in text
    assert len(text.splitlines()) - len(bo.Stock.__doc__.splitlines()) < 25
    assert list(inspect.signature(bo.Economics).parameters) == list(bo.Economics.model_fields)


@pytest.mark.slow
def test_the_examples_in_docstrings_give_what_they_show(root):
    runner = doctest.DocTestRunner(verbose=False)
    for path in sorted((root / "bioecon_opt").rglob("*.py")):
        if ">>> " in path.read_text("utf-8"):
            module = importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))
            examples = [found for found in doctest.DocTestFinder().find(module) if found.examples]
            assert examples, path
            for example in examples:
                runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.slow
def test_mypy_rejects_unknown_keys_and_no_others(root, tmp_path):
    right = [
        "import bioecon_opt as bo",
        'stock = bo.Stock(path=bo.read_stock("cod"), fbar_ages=[2, 4], maturity={"a1": 0})',
        'money = {"price": 2}',
        "fishery = bo.AgeStructured(stock=stock, economics=money, years=9, discount_rate=0, recruitment=bo.Ricker())",
        "fishery.ensemble(draws=10, seed=1, workers=2)",
        'bo.DiscreteModel(controls={"h": (0, "x")}).feedback(points={"x": 50}).value() + 1',
        'harvest: float = bo.DiscreteModel().feedback()(x=300)["h"]',
        "bo.DiscreteModel().feedback().value(x=[1, 2]).max()",
        "bo.DiscreteModel().simulate(bo.DiscreteModel().feedback())",
        "bo.DiscreteModel().simulate(lambda t, states: {'h': 0.2 * states['x']})",
        "bo.Scenario(fishery, ensemble={'draws': 9}).sweep({'years': [5, 9]}, workers=2, out='result')",
        'bo.load("mackerel").model.ensemble(draws=10)',
    ]
    wrong = [
        "fishery.optimal_path(startz=1)",
        "bo.Economics(prise=1)",
        'fishery.ensemble(draws="many")',
        "bo.Scenario(fishery).sweep({'years': [5, 9]}, wokers=2)",
        "bo.DiscreteModel().simulate(lambda t, states: None)",
        "worth: float = bo.DiscreteModel().feedback().value(x=[1, 2])",
    ]
    (tmp_path / "user.py").write_text("\n".join(right + wrong))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "user.py")]
    said = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False).stdout
    refused = {int(line.split(":")[1]) for line in said.splitlines() if ": error:" in line}
    assert refused == set(range(len(right) + 1, len(right + wrong) + 1)), said
