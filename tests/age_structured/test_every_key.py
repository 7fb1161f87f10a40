"""Each numeric key is changed in turn, under each analysis. The result must change, or a warning must name the key."""

import math
import re
import typing
from collections.abc import Mapping
from functools import cache

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs import recruitment
from bioecon_opt.age_structured.inputs.recruitment_types import TYPES
from bioecon_opt.analysis import Run, analyses_of, settings_for
from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.spec import Spec
from bioecon_opt.parallel.execution import Execution

from .by_hand import analysed, said
from .rich import SCENARIOS, SETTINGS, VARIANTS

# Keys that say how data are read or labelled, or how the solver works. They are no part of the fishery.
NOT_VARIED = {"first_year", "first_age", "last_age", "year", "average_years", "fbar_ages", "fit_years"}
NOT_VARIED |= {"resample_years", "selectivity_years", "last_year"}
NOT_VARIED |= {"history", "assessed", "solver", "units", "path", "notes", "extensions", "function", "choose"}

# A limit is moved to where it binds, or is broken. Any other number is lowered by a tenth.
OTHER_VALUE = {
    **{"years": 5, "lag": 1, "f_min": 0.45, "f_max": 0.25, "f_change": 0.01, "previous_f": 0.12},
    **{"catch_min": 500, "catch_max": 250, "catch_change": 0.001, "previous_catch": 150},
    **{"min_ssb": 1400, "final_ssb": 2400, "blim": 3000, "tac": 200},
    **{"effort_min": 9.4, "effort_max": 4, "effort_change": 0.01, "min_profit": 900, "min_npv": 4000},
    "fleets.trawl.effort_min": 18,
    "weights": {"level": 0.99, "peaked": 0.01},
}

NOISE = r"recruitment\.(sd|cv|log_sd|sigmaR|autocorrelation|resample_values)|recruitment_correlation"
NOISE += r"|environment\.(sd|autocorrelation|band|bound)"
WITHOUT_DRAWS = "optimal_path|sensitivity|scan|reference_points|shadow_cost|catch_options|quota_scenarios|competition"
LIMITS = r"(f|catch|effort)_(min|max|change|fixed)|previous_(f|catch)|(min|final)_ssb|min_(profit|npv)"
NO_EFFECT = [
    (WITHOUT_DRAWS, NOISE, "noise needs draws"),
    ("(?!catch_options).*", "last_f", "it is a record, which serves as the interim year's f"),
    ("sensitivity|shadow_cost|reference_points", "discard_weight", "these report no discards"),
    ("shadow_cost", "catch_max", "the values that are tried take this limit's place"),
    (
        "reference_points",
        "years|numbers|numbers_in|depletion|previous_ssb|terminal_value",
        "an equilibrium has no start and no end",
    ),
    ("reference_points", "discount_rate", "a mixed fishery has no discounted point"),
    ("reference_points", r"cod\.recruitment\.lag", "at rest every year has the same SSB, and nothing is discounted"),
    ("reference_points", r"cod\.(catch_min|min_ssb)", "these floors do not bind at rest"),
    ("quota_scenarios", "years|discount_rate|terminal_value|movement|recruits_to", "they are of the first year alone"),
    ("policy_comparison", "effort_(change|fixed)", "fleets go by their quotas, and are said to break these either way"),
    ("quota_scenarios", LIMITS, "quotas set the effort, whatever the limits on plans"),
    (
        "reference_points",
        rf"limits\.({LIMITS})|previous_catch|catch_change|effort_(change|fixed)",
        "limits are on plans",
    ),
]
"""Patterns of analyses and of keys, and why those keys rightly leave those results as they are."""


def is_numeric(annotation):
    """Entries by age or by year are annotated as Any."""
    if typing.get_origin(annotation) is typing.Literal:
        return False
    parts = typing.get_args(annotation)[: 1 if typing.get_origin(annotation) is typing.Annotated else None]
    return annotation in (int, float, typing.Any) or any(map(is_numeric, parts))


def numeric_fields(table):
    return {name for name, field in table.model_fields.items() if is_numeric(field.annotation)} - NOT_VARIED


def given_keys(table, prefix=""):
    """The dotted key, the table and the field's name of each number that was given."""
    for name in type(table).model_fields:
        value = getattr(table, name)
        if name in NOT_VARIED or name not in table.model_fields_set or value is None or value == {}:
            continue
        if isinstance(value, Spec):
            yield from given_keys(value, f"{prefix}{name}.")
        elif isinstance(value, Mapping) and all(isinstance(part, Spec) for part in value.values()):
            for owner, part in value.items():
                yield from given_keys(part, f"{prefix}{name}.{owner}.")
        elif name in numeric_fields(type(table)):
            yield f"{prefix}{name}", table, name


@cache
def variant(kind, number):
    return SCENARIOS[kind].replace(VARIANTS[kind][number])


@cache
def keys_of(kind):
    """Each field of each kind of table, where it is first given: the variant's number and the dotted key."""
    found = {}
    for number in range(len(VARIANTS[kind])):
        for key, table, name in given_keys(variant(kind, number)):
            is_inherited = isinstance(table, recruitment.Recruitment) and name in recruitment.Recruitment.model_fields
            found.setdefault((recruitment.Recruitment if is_inherited else type(table), name), (number, key))
    return found


def lowered(value):
    if isinstance(value, Mapping):
        return {name: lowered(part) for name, part in value.items()}
    return (0.9 * np.array(value)).tolist()


@cache
def changed(kind, number, key):
    fishery, name = variant(kind, number), key.rpartition(".")[2]
    table = next(table for dotted, table, _ in given_keys(fishery) if dotted == key)
    changes = {key: OTHER_VALUE.get(key, OTHER_VALUE.get(name, lowered(getattr(table, name))))}
    # Shares must still add up to 1.
    if name == "quota_share":
        changes[key.replace("trawl", "nets")] = 1 - changes[key]
    if name == "share_of_f":
        changes[key.replace("trawl", "nets.metiers.offshore")] = 1 - changes[key]
    if name == "effort_share":
        changes[key.replace("inshore", "offshore")] = 1 - changes[key]
    if name in ("seasons", "recruits_to", "numbers_in"):
        (first, share), (second, _) = changes[key].items()
        changes[key] = {first: share, second: 1 - share}
    if key.startswith("uncertain."):
        ((drawn, law),) = VARIANTS[kind][number]["uncertain"].items()
        changes = {"uncertain": {drawn: law | {name: changes[key]}}}
    return fishery.replace(changes)


def figures(fishery, kind, analysis):
    """Of the analysis alone, since the search for unused inputs that every result has takes longer."""
    settings = settings_for(fishery, analysis, SETTINGS[kind][analysis])
    result = bo.Result(settings.run(fishery, Run(Execution(1, progress=False), {analysis: settings})))
    found = {key: value for key, value in flatten(result.summary[analysis]).items() if "evidence" not in key}
    for name, table in result.tables.items():
        found |= {(name, place): value for place, value in enumerate(table.to_numpy().ravel().tolist())}
    return found | {
        "broken": [warning for warning in result.warnings if re.search("breaks? |below blim|ignore", warning)]
    }


def is_same(this, that):
    """But for the solver's noise."""
    if isinstance(this, float) and isinstance(that, float):
        return math.isclose(this, that, rel_tol=1e-5, abs_tol=1e-5) or (math.isnan(this) and math.isnan(that))
    return repr(this) == repr(that)


def differ(these, those):
    return these.keys() != those.keys() or not all(is_same(these[key], those[key]) for key in these)


@cache
def unchanged(kind, number, analysis):
    return figures(variant(kind, number), kind, analysis)


def has_effect(kind, analysis, number, key):
    try:
        return differ(figures(changed(kind, number, key), kind, analysis), unchanged(kind, number, analysis))
    except bo.SolveError as error:  # of a limit that no plan keeps
        assert key.rpartition(".")[2] in OTHER_VALUE and "keeps every constraint" in str(error)
        return True


def is_named(kind, analysis, number, key):
    text, name = (
        said(analysed(changed(kind, number, key), analysis, **SETTINGS[kind][analysis]), "unused_input"),
        key.rpartition(".")[2],
    )
    return key in text or ("_" in name and name in text) or (key.startswith("uncertain.") and "[uncertain]" in text)


def is_listed(analysis, key):
    return any(re.fullmatch(analyses, analysis) and re.search(rf"\b({keys})$", key) for analyses, keys, _ in NO_EFFECT)


def faults(kind, pairs):
    return [
        f"{analysis}: {key}"
        for analysis, (number, key) in pairs
        if not (
            is_listed(analysis, key) or has_effect(kind, analysis, number, key) or is_named(kind, analysis, number, key)
        )
    ]


def is_curve(table):
    return issubclass(table, recruitment.Recruitment)


def is_given(kind, table, name):
    """Curves of recruitment share their keys."""
    owners = [owner for owner, given in keys_of(kind) if given == name]
    return table in owners or (is_curve(table) and any(map(is_curve, owners)))


@pytest.mark.parametrize("kind", SCENARIOS)
def test_the_scenarios_give_every_numeric_key_and_analysis(kind):
    """A new key fails here until rich.py gives it a value."""
    tables = {table for table, _ in keys_of(kind)} | (set(TYPES.values()) if kind == "one stock" else set())
    if kind == "mixed":  # the tables that it shares with one stock are covered there
        tables -= {table for table, _ in keys_of("one stock")}
    missing = [(table, name) for table in tables for name in numeric_fields(table) if not is_given(kind, table, name)]
    assert missing == []
    # A training for each key would take too long. test_training.py holds its year to policy_comparison's instead.
    assert {*SETTINGS[kind], "feedback"} == set(analyses_of(SCENARIOS[kind]))


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCENARIOS)
def test_a_sample_of_keys_and_analyses(kind):
    pairs = [(analysis, place) for analysis in SETTINGS[kind] for place in keys_of(kind).values() if not place[0]]
    sample = np.random.default_rng(0).choice(len(pairs), 4, replace=False)
    assert faults(kind, [pairs[i] for i in sample]) == []


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "analysis"), [(kind, analysis) for kind in SETTINGS for analysis in SETTINGS[kind]])
def test_every_key_changes_the_result_or_is_named(kind, analysis):
    assert faults(kind, [(analysis, place) for place in keys_of(kind).values()]) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCENARIOS)
def test_no_key_that_has_an_effect_is_said_to_have_none(kind):
    for number in range(len(VARIANTS[kind])):
        for fishery in variant(kind, number), variant(kind, number).extend(lambda m: None):
            text = said(analysed(fishery, "simulation", **SETTINGS[kind]["simulation"]), "unused_input")
            named = [key for key, _, _ in given_keys(variant(kind, number)) if re.search(rf"(^| ){key}\b", text)]
            varied = [key for key in named if (number, key) in keys_of(kind).values()]
            assert [key for key in varied if has_effect(kind, "simulation", number, key)] == []
