"""An FLR stock (FLStock) in an R data file, wherever in it that lies."""

from __future__ import annotations

import math
import re
import warnings

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles, sam
from bioecon_opt.assessments.flr_pooling import Slot, pool
from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.assessments.r_lists import search
from bioecon_opt.assessments.roles import Table
from bioecon_opt.assessments.sheets import check_labels, folded
from bioecon_opt.assessments.stated import Stated, Tables
from bioecon_opt.core.format import listed
from bioecon_opt.core.labels import age_in
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import InputError, suggest

_RANGE = ("min", "max", "plusgroup", "minyear", "maxyear", "minfbar", "maxfbar")
_FITTED = ("stock.n", "harvest")


def candidates(root: RObject) -> dict[str, RObject]:
    """Every object that has the slot stock.n."""

    def has_numbers(item: RObject) -> bool:
        numbers = item.parts.get("stock.n")
        return numbers is not None and numbers.numbers is not None and "dim" in numbers.attributes

    return search(root, has_numbers)


def _is_stock(item: RObject) -> bool:
    """A fit has numbers and F too, but no biology."""
    return {"stock.wt", "mat"} <= set(item.parts) or "FLStock" in item.words("class")


def is_assessed(item: RObject) -> bool:
    numbers = item.parts["stock.n"].numbers
    return numbers is not None and bool((numbers > 0).any())


def _same(one: RObject, other: RObject) -> bool:
    def content(item: RObject) -> dict[str, bytes]:
        return {name: part.numbers.tobytes() for name, part in item.parts.items() if part.numbers is not None}

    return content(one) == content(other)


def _named(path: str, found: dict[str, RObject], wanted: str) -> str:
    titles = {place: item.parts["name"].texts for place, item in found.items() if "name" in item.parts}
    named = [p for p in found if folded(p) == folded(wanted)]
    named = [p for p in named if p == wanted] or named or [p for p in found if p.endswith((f"${wanted}", f"@{wanted}"))]
    titled = [p for p in found if wanted in titles.get(p, ())]
    # A fit takes its title from its stock.
    named = named or [p for p in titled if _is_stock(found[p])] or titled
    if len(named) != 1:
        cause = f"'{wanted}' could be {' or '.join(named)}." if named else f"there is no stock '{wanted}'."
        stocks = [place for place, item in found.items() if _is_stock(item)]
        raise InputError(f"in {path}, {cause} {suggest(wanted, named or stocks or found)}", "object")
    return named[0]


def _only_stock(path: str, stocks: dict[str, RObject], notes: list[str]) -> str:
    usable = [place for place, item in stocks.items() if is_assessed(item)] or list(stocks)
    if not all(_same(stocks[usable[0]], stocks[place]) for place in usable[1:]):
        raise InputError(
            f'{path} holds {len(usable)} stocks: {", ".join(usable)}. Choose one, as object = "{usable[0]}" (on the '
            "command line, --set stock.object=NAME)."
        )
    if empty := listed(place for place in stocks if place not in usable):
        notes.append(remark("reading", f"In {path}, {usable[0]} is read. There are no numbers at age in {empty}."))
    return usable[0]


def _labels(item: RObject, dimension: int) -> list[str]:
    """The ages (0) or the years (1) of its numbers."""
    labels = item.parts["stock.n"].attributes.get("dimnames", RObject()).items
    return labels[dimension].texts if len(labels) > dimension else []


def _fit_for(path: str, stock: str, found: dict[str, RObject]) -> str | None:
    """Retrospective peels end sooner than the fit itself, and lie in a list beside it."""
    fits = [place for place, item in found.items() if not _is_stock(item) and is_assessed(item)]
    fits = [place for place in fits if _labels(found[place], 0) == _labels(found[stock], 0)] or fits
    if not fits:
        return None
    ends = {place: max(_labels(found[place], 1), default="") for place in fits}
    needed = min(max(ends.values()), max(_labels(found[stock], 1), default=""))
    depths = {place: len(re.findall(r"[$@\[]", place)) for place in fits if ends[place] >= needed}
    fit, *others = (place for place, depth in depths.items() if depth == min(depths.values()))
    if rivals := [place for place in others if not _same(found[fit], found[place])]:
        raise InputError(
            f"In {path}, {stock} has no numbers at age, and several fits do: {', '.join([fit, *rivals])}. Choose one, "
            f'as object = "{stock} + {fit}" (on the command line, --set stock.object=NAME).'
        )
    return fit


def _chosen(path: str, found: dict[str, RObject], wanted: str | None, notes: list[str]) -> tuple[str, str | None]:
    """The places of the stock to read, and of any fit that gives its numbers and F."""
    stocks = {place: item for place, item in found.items() if _is_stock(item)}
    if wanted is None:
        place = _only_stock(path, stocks or found, notes)
    elif pair := re.fullmatch(r"(.+?) +\+ +(.+)", wanted):
        return _named(path, found, pair[1]), _named(path, found, pair[2])
    elif (place := _named(path, found, wanted)) not in stocks:
        # A fit has no biology of its own.
        alike = {name: item for name, item in stocks.items() if _labels(item, 0) == _labels(found[place], 0)}
        if len(alike) > 1:
            raise InputError(
                f"in {path}, the fit {place} needs the biology of one of {', '.join(alike)}. Choose one, as "
                f'object = "{min(alike)} + {place}".',
                "object",
            )
        return (min(alike), place) if alike else (place, None)
    return place, None if is_assessed(found[place]) else _fit_for(path, place, found)


def read(found: dict[str, RObject], path: str, wanted: str | None = None) -> Stated:
    """`wanted` names the stock or its fit, or both as "stock + fit", where the file holds several."""
    notes: list[str] = []
    place, fit = _chosen(path, found, wanted, notes)
    slots, source = found[place].parts, f"{path}, {place}" if len(found) > 1 else path
    if fit is not None:
        slots |= {name: part for name, part in found[fit].parts.items() if name in _FITTED}
        notes.append(remark("reading", f"In {path}, N and F are those of the fit {fit}, and the rest is from {place}."))
    if _is_stock(found[place]) and (unknown := [name for name, part in slots.items() if _is_unknown(name, part)]):
        text = f"{source} has slots that we do not know, and do not read: {', '.join(unknown)}."
        notes.append(doubt("reading", f"{text} Check that they leave the dynamics alone."))
    labelled = {slot: own for slot, content in slots.items() if (own := _labelled(source, slot, content, notes))}
    sexes = pool(labelled, source, notes)
    by_sex = [_tables(own, source, _range(slots.get("range")), notes) for own in sexes]
    stated = Stated("FLR", by_sex, notes=list(dict.fromkeys(notes)))
    if fit is not None and "FLSAM" in found[fit].words("class"):
        stated.causes["survivors"] = sam.STRAYING
    if any(slot.values.shape[3] > 1 for slot in labelled.values()):
        stated.causes["catch"] = "The F of its seasons is summed, and a plan spreads that evenly over the year."
    if "catch" in by_sex[0]:
        stated.catch = {"": sum(own["catch"].values[0] for own in by_sex)}
    if len(by_sex) == 2:
        females, males = (own["numbers"].values.iloc[:, 0].dropna().tail(10).sum() for own in by_sex)
        stated.female_share = float(females / (females + males)) if females + males > 0 else None
        # Totals by sex are no witness of the units of one sex's tables.
        by_sex[0] = {role: table for role, table in by_sex[0].items() if role in (*roles.AT_AGE, "fbar")}
    return stated


def _is_unknown(slot: str, content: RObject) -> bool:
    """Whether this is a table with values, but none of an FLStock's own."""
    if content.numbers is None or "FLQuant" not in content.words("class"):
        return False
    has_role = slot == "stock" or roles.by_column(slot) or roles.by_column(slot, True)
    return not has_role and bool(np.nan_to_num(content.numbers).any())


def _tables(slots: dict[str, Slot], source: str, limits: dict[str, float], notes: list[str]) -> Tables:
    made = [_table(source, name, slot, notes) for name, slot in slots.items()]
    for table in made:
        ages = table.values.columns
        if "plusgroup" in limits:
            # A plus group above the oldest age is left over from before the ages were cut.
            table.plus_group = limits["plusgroup"] == ages[-1] or (False if math.isnan(limits["plusgroup"]) else None)
        first, last = limits.get("minfbar", math.nan), limits.get("maxfbar", math.nan)
        if table.role == "fishing_mortality" and ages[0] <= first <= last <= ages[-1]:
            table.fbar_ages = int(first), int(last)
            made.append(Table("fbar", f"{source}, range", table.values.loc[:, first:last].mean(axis=1).to_frame(0)))
    return {table.role: table for table in made}


def _range(item: RObject | None) -> dict[str, float]:
    if item is None:
        return {}
    values = [part.numbers[0] for part in item.items if part.numbers is not None and len(part.numbers)]
    names = [name.lower() for name in item.names] if any(item.names) else _RANGE
    return dict(zip(names, map(float, values if item.numbers is None else item.numbers), strict=False))


def _labelled(source: str, slot: str, content: RObject, notes: list[str]) -> Slot | None:
    dimensions = content.attributes.get("dimnames", RObject())
    labels = [part.texts for part in dimensions.items]
    if content.numbers is None or len(labels) < 2 or not all(labels[:2]):
        return None
    total = labels[0] == ["all"]
    if not (role := roles.by_column(slot, total)) or np.isnan(content.numbers).all():
        return None
    ages, shape = [age_in(label) for label in labels[0]], [max(len(part), 1) for part in labels]
    if dimensions.names[0].lower().startswith("len") or not (total or all(ages)):
        raise InputError(f"{source}: {slot} is not by age. Give a stock by age.")
    if not all(label.isdecimal() for label in labels[1]) or math.prod(shape) != len(content.numbers):
        raise InputError(f"{source}: the labels of {slot} do not fit its values. Check it in R, with validObject().")
    unit = "".join(content.words("units"))
    if slot == "harvest" and unit.lower() in roles.HARVEST_RATES:
        raise InputError(
            f"{source}: the unit of harvest is '{unit}', which marks harvest rates. Fishing mortality is needed; if "
            'that is what it holds, set units(harvest(stock)) <- "f" in R.'
        )
    if slot == "harvest" and unit.lower() != "f":
        notes.append(
            remark("reading", f"{source}: the unit of harvest is '{unit}', not 'f'. It is read as fishing mortality.")
        )
    shape += [1] * (6 - len(shape))
    values = content.numbers.astype(float).reshape((*shape[:5], -1), order="F")
    if values.shape[-1] > 1:
        notes.append(
            doubt(
                "reading",
                f"{source} has {values.shape[-1]} iterations. Their median is used, cell by cell, so the plan leaves "
                "out the assessment's uncertainty.",
            )
        )
    with warnings.catch_warnings(action="ignore"):  # of cells that are empty in every iteration
        median = np.nanmedian(values, axis=-1) if values.shape[-1] > 1 else values[..., 0]
    years, units = list(map(int, labels[1])), labels[2] if len(labels) > 2 else []
    return Slot(role, unit, [age[0] if age else 0 for age in ages], years, units, median)


def _table(source: str, slot: str, own: Slot, notes: list[str]) -> Table:
    frame = pd.DataFrame(own.values[:, :, 0, 0, 0].T, own.years, own.ages)
    if frame.index.has_duplicates or frame.columns.has_duplicates:
        raise InputError(f"{source}: {slot} has a year or an age twice.")
    check_labels(f"{source}, {slot}", "year", dict.fromkeys(own.years))
    check_labels(f"{source}, {slot}", "age", dict.fromkeys(own.ages))
    if (wrong := (frame < 0) | np.isinf(frame)).any(axis=None):
        notes.append(remark("reading", f"{source}: {slot} has negative or infinite values, which are read as missing."))
    return Table(own.role, f"{source}, {slot}", frame.mask(wrong).sort_index().sort_index(axis=1), f"({own.unit})")
