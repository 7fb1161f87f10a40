"""A warning keeps its kind and its rank wherever it goes."""

import copy
import pickle

import pytest

import bioecon_opt as bo
from bioecon_opt.core.notices import as_data, as_notice, prefixed, remark


def described(warnings):
    return [(str(warning), warning.kind, warning.rank) for warning in warnings]


@pytest.fixture(scope="module")
def scenario(small):
    changes = {"years": 10, "environment.index": 0.8, "stock.notes": [remark("reading", "Weights are of 2020.")]}
    return bo.Scenario(small.replace(changes), optimal_path={"starts": 1})


@pytest.fixture(scope="module")
def result(scenario):
    return scenario.run(workers=1)


def kinds(result):
    return {(warning.kind, warning.rank) for warning in result.warnings}


KINDS = {("reading", "remark"), ("unused_input", "doubt"), ("horizon", "doubt")}


def test_a_notice_is_its_text():
    notice = remark("reading", "Read as tonnes.")
    assert notice == "Read as tonnes." and f"{notice}" == "Read as tonnes."
    assert described([as_notice("Plain text.")]) == [("Plain text.", "other", "doubt")]
    assert described(prefixed("cod", [notice])) == [("cod: Read as tonnes.", "reading", "remark")]
    copies = [as_notice(as_data(notice)), copy.deepcopy(notice), pickle.loads(pickle.dumps(notice))]
    assert described(copies) == described([notice] * 3)


@pytest.mark.slow
def test_kind_and_rank_survive_storing_a_result(result, tmp_path):
    assert kinds(result) == KINDS
    result.export(tmp_path / "stored")
    assert described(bo.read_result(tmp_path / "stored").warnings) == described(result.warnings)
    assert described(pickle.loads(pickle.dumps(result)).warnings) == described(result.warnings)


def test_kind_and_rank_survive_running_a_result_s_inputs_again(result):
    assert described(bo.Scenario(result.inputs).run(workers=1).warnings) == described(result.warnings)


def test_kind_and_rank_survive_sweeps_and_comparisons(scenario):
    assert kinds(scenario.sweep({"economics.price": [2, 3]}, workers=1)) == KINDS
    assert kinds(bo.compare({"cheap": scenario, "dear": scenario.replace({"economics.price": 3})}, workers=1)) == KINDS
