"""A fishery's numeric keys as inputs that can vary: in a sensitivity, in a draw, or as the optimiser's choice."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import TypeVar

import numpy as np

from bioecon_opt.age_structured.inputs.assessed import Errors
from bioecon_opt.age_structured.inputs.declared import Declared, stocks_of, structure_of
from bioecon_opt.age_structured.inputs.depletion import remember_the_past
from bioecon_opt.age_structured.inputs.life_history import MortalityRule
from bioecon_opt.age_structured.inputs.recruitment import BevertonHolt
from bioecon_opt.age_structured.inputs.schedule import Shape, shape_of
from bioecon_opt.age_structured.inputs.selectivity import Logistic
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays
from bioecon_opt.age_structured.inputs.uncertain import Uncertain
from bioecon_opt.core.dotted import join_key, split_key
from bioecon_opt.core.entries import Entry, entry_at, largest, part_at, scaled, with_entry
from bioecon_opt.core.spec import Spec, to_data, unchecked, under
from bioecon_opt.errors import InputError

Some = TypeVar("Some", bound=Declared)

_SHARES = ("landed_share", "maturity", "f_before_spawning", "m_before_spawning", "bound", "discard_survival")
_MOST = dict.fromkeys((*_SHARES, "crew_share", "quota_share", "effort_share", "share_of_f", "female_share"), 1.0)
_MOST["depletion"] = _MOST["movement"] = 1.0
_MOST["autocorrelation"] = _MOST["hyperstability"] = 0.999


def _places(fishery: Declared) -> dict[str, tuple[str, StockArrays]]:
    """By the key of each stock's table: that of its recruitment, and its arrays."""
    if "" in (stocks := stocks_of(fishery)):
        return {"stock": ("recruitment", stocks[""])}
    return {join_key("stocks", n): (join_key("stocks", n, "recruitment"), arrays) for n, arrays in stocks.items()}


def _spelt_out(fishery: Some) -> Some:
    """With a fit's values, and weights that others stand in for, as if they had been given."""
    copy = _fitted(fishery)
    for place, (_, arrays) in _places(fishery).items():
        landing = arrays.stock.landing_weight or arrays.stock.stock_weight
        copy = with_entry(copy, f"{place}.landing_weight", landing)
        copy = with_entry(copy, f"{place}.discard_weight", arrays.stock.discard_weight or landing)
    return copy


def _fitted(fishery: Some) -> Some:
    copy = unchecked(fishery, {})
    for place, arrays in _places(fishery).values():
        if arrays.recruitment.found and isinstance(given := part_at(fishery, place), Spec):
            copy = with_entry(copy, place, unchecked(given, arrays.recruitment.found))
    return copy


def stock_of(fishery: Declared, key: str) -> StockArrays:
    """The stock that a key is about; the first, if it is about none."""
    stocks, parts = stocks_of(fishery), split_key(key)
    named = (name for before, name in pairwise(parts) if before in ("stocks", "catches") and name in stocks)
    return stocks[next(named, next(iter(stocks)))]


def scaled_key(fishery: Declared, key: str) -> str:
    """A curve is scaled as a whole by its height, and a rule for M by its factor."""
    if isinstance(part := part_at(fishery, key), MortalityRule):
        return f"{key}.factor"
    return f"{key}.height" if isinstance(part, Logistic) else key


def value_of(fishery: Declared, key: str) -> Entry:
    found = entry_at(_spelt_out(fishery), scaled_key(fishery, key))
    assert found is not None
    return found


def highest(fishery: Declared, key: str) -> float:
    """The most that the key may be."""
    if key.endswith(".steepness") and isinstance(part_at(fishery, key.rpartition(".")[0]), BevertonHolt):
        return 1.0
    if key.endswith(("a50", "l50", "spread")):  # of a curve, whose height alone is a share
        return np.inf
    return next((_MOST[part] for part in split_key(key) if part in _MOST), np.inf)


def is_capped(fishery: Declared, key: str, factor: float) -> bool:
    """Whether the factor would take a share above 1."""
    return largest(value_of(fishery, key)) * factor > highest(fishery, key)


def with_inputs(fishery: Some, values: Mapping[str, Entry]) -> Some:
    """A quick copy for the engines, which is neither checked nor fitted again, and cannot be copied by `replace`."""
    copy = _fitted(fishery)
    for key, value in values.items():
        if inside := re.fullmatch(r"(.*\.(?:landing|discard|stock)_weight)(\.[\w -]+)+", key):
            whole = inside[1]
            copy = with_entry(copy, whole, entry_at(copy, whole, unset=True) or value_of(fishery, whole))
        copy = with_entry(copy, scaled_key(fishery, key), value)
    if chosen := [key for key in values if key in fishery.choose and not re.search(r"(landing|discard)_weight", key)]:
        remember_the_past(copy, fishery, chosen)
    for derived in ("_assembled", "_given"):
        copy.__dict__.pop(derived, None)
    return copy


def times(fishery: Some, factors: Mapping[str, float]) -> Some:
    values = {key: scaled(value_of(fishery, key), by, highest(fishery, key)) for key, by in factors.items()}
    return with_inputs(fishery, values)


def declared_choices(fishery: Declared) -> dict[str, float]:
    """The values that the keys of [choose] have in their own tables; mid-range for one that has none."""
    spelt = _spelt_out(fishery)
    given = {key: entry_at(spelt, key, unset=True) for key in fishery.choose}
    return {key: value if isinstance(value, float) else sum(fishery.choose[key]) / 2 for key, value in given.items()}


def centred(fishery: Some) -> Some:
    """With each key of [choose] strictly inside its range, where every term that it brings is there."""
    given = declared_choices(fishery) if fishery.choose else {}
    moved = {
        key: (low + high) / 2
        for key, (low, high) in fishery.choose.items()
        if not low < given[key] < high or entry_at(_spelt_out(fishery), key, unset=True) is None
    }
    return with_inputs(fishery, moved) if moved else fishery


def overlapping(fishery: Declared, key: str, others: Iterable[str]) -> str | None:
    """The first of the `others` that is this key, lies inside it or holds it."""
    prefix = f"{scaled_key(fishery, key)}."
    ends = {other: f"{scaled_key(fishery, other)}." for other in others}
    return next((other for other, end in ends.items() if end.startswith(prefix) or prefix.startswith(end)), None)


def _check_range(fishery: Declared, key: str, ends: tuple[float, float]) -> None:
    """The key must be a single number, and its table must take both ends."""
    if isinstance(entry := entry_at(_spelt_out(fishery), key, unset=True), tuple | Mapping):
        first = next(iter(entry)) if isinstance(entry, Mapping) else 0
        raise InputError(f"'{key}' is not a number, but several. Name one of them, as {key}.{first}.")
    if not ends[0] < ends[1]:
        raise InputError("this range is empty. Give a lower end, and an upper end above it.")
    for end in ends:
        copy = with_inputs(fishery, {key: end})
        parts = split_key(key)
        holders = (part_at(copy, join_key(*parts[:-depth])) for depth in range(1, len(parts)))
        try:
            for table in (holder for holder in holders if isinstance(holder, Spec)):
                type(table)(**to_data(table))
            if "." not in key and not 0 <= end <= 1:
                raise InputError("must lie between 0 and 1.", key)
            structure_of(copy)
        except InputError as error:
            raise InputError(f"the range reaches {end:g}, which is refused ({error}) Narrow the range.") from None


def check_varying(fishery: Declared) -> None:
    """Of [choose] and [uncertain]."""
    for key, ends in fishery.choose.items():
        with under(f"choose.{key}"):
            _check_range(fishery, key, ends)
    earlier = list(fishery.choose)
    for key, law in fishery.uncertain.items():
        with under(f"uncertain.{key}"):
            if other := overlapping(fishery, key, earlier):
                raise InputError(
                    f"{other} is {'chosen' if other in fishery.choose else 'drawn'} too, and an input can be in "
                    "[choose] or [uncertain] only once. Remove one of the two entries."
                )
            _check_law(fishery, key, law)
        earlier.append(key)


def assessed_errors(arrays: StockArrays) -> Errors:
    """The assessment's own, of the numbers that the plan starts from."""
    errors, mend = arrays.stock.assessed and arrays.stock.assessed.errors, "Or give a cv in place of from_fit."
    if not errors:
        source = f"this {arrays.stock.assessed.program} file" if arrays.stock.assessed else "this stock"
        raise InputError(
            f"needs the assessment's own uncertainty of the numbers that start the plan in {arrays.years[0]}, and "
            f"{source} gives none. Read the numbers by path, without the key numbers, from a year that was estimated "
            f"by SAM, by WHAM with its whole sdreport saved, or by Stock Synthesis with its Hessian. {mend}",
            "from_fit",
        )
    stated = np.array(errors.numbers)
    if stated.shape != arrays.numbers.shape or not np.allclose(arrays.numbers[stated > 0], stated[stated > 0], atol=0):
        raise InputError(
            f"the assessment's uncertainty is of its own numbers, and those have been changed. Restore them. {mend}",
            "from_fit",
        )
    return errors


def _check_law(fishery: Declared, key: str, law: Uncertain) -> None:
    arrays = stock_of(fishery, key)
    if law.from_fit and key in {f"{place}.numbers" for place in _places(fishery)}:
        assessed_errors(arrays)
        return
    if law.from_fit:
        if key not in dict(_places(fishery).values()) or arrays.recruitment.fit is None:
            raise InputError(
                "is for a stock's numbers, and for the key recruitment with recruitment.fit = true. For any other "
                "input, give cv or range.",
                "from_fit",
            )
        return
    value = value_of(fishery, key)
    if law.range:
        _check_range(fishery, scaled_key(fishery, key), law.range)
    elif not largest(value):
        raise InputError(
            "is 0, which no factor changes, so cv would have no effect. Give it a value, or a range in place of cv."
        )
    if law.by_age:
        table, _, name = scaled_key(fishery, key).rpartition(".")
        field = getattr(type(part_at(fishery, table)), "model_fields", {}).get(name)
        is_by_name = field is None and {"predation", "movement", "numbers"} & set(split_key(table))
        if not (
            is_by_name or name in ("predation", "movement") or (field and shape_of(field) in (Shape.AGE, Shape.BOTH))
        ):
            raise InputError(f"'{key}' is no entry by age. Remove by_age.", "by_age")
        if isinstance(law.cv, tuple) and len(law.cv) != (count := arrays.female.sum()):
            raise InputError(f"has {len(law.cv)} entries for {count} ages. Give one for each age.", "cv")
