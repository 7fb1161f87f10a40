"""An FLStock's units, seasons and areas, pooled into one yearly stock of one sex or two."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.stated import ratio, weighted
from bioecon_opt.core.format import listed
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import InputError

_FINE = (2, 3, 4)
_OF_THE_FISH = ("natural_mortality", "maturity", "stock_weight", "m_before_spawning")
_ROUNDING = 1e-3
"""The share by which numbers that were printed and read again can stray from the survivors."""


@dataclass(frozen=True)
class Slot:
    """`values` are by age, year, FLR's unit, season and area. `unit` is that of measurement."""

    role: str
    unit: str
    ages: list[int]
    years: list[int]
    units: list[str]
    values: np.ndarray


def pool(slots: dict[str, Slot], source: str, notes: list[str]) -> list[dict[str, Slot]]:
    """For all fish, or for females and then males; each slot with one unit, season and area."""
    if all(slot.values.shape[2:] == (1, 1, 1) for slot in slots.values()):
        return [slots]
    if not {"stock.n", "m", "harvest"} <= set(slots):
        raise InputError(
            f"{source}: it has several units, seasons or areas. Pooling needs stock.n, m and harvest. Add the missing "
            "slots to the FLStock."
        )
    slots = _on_the_same_years(slots)
    slots = _with_fleets_summed(slots, source, notes)
    numbers = slots["stock.n"]
    sexes = [
        [i for i, own in enumerate(numbers.units) if re.fullmatch(sex, own.lower())] for sex in ("f|fem.*", "m|mal.*")
    ]
    if not (all(sexes) and sum(map(len, sexes)) == len(numbers.units)):
        sexes = [list(range(numbers.values.shape[2]))]
    counts = dict(zip(("units", "seasons", "areas"), (len(sexes[0]), *numbers.values.shape[3:]), strict=True))
    if several := listed(f"{count} {name}" for name, count in counts.items() if count > 1):
        notes.append(
            remark(
                "reading", f"{source}: its {several} are pooled into one stock with a yearly step, by their numbers."
            )
        )
    by_sex, fleets = [], any(slot.values.shape[4] > 1 for slot in slots.values())
    for own in sexes:
        values = {
            name: slot.values[:, :, own] if slot.values.shape[2] > 1 else slot.values for name, slot in slots.items()
        }
        values = _pooled(values, {name: slot.role for name, slot in slots.items()}) if several or fleets else values
        by_sex.append({name: replace(slot, values=values[name]) for name, slot in slots.items()})
    if len(by_sex) == 2 and "mat" in slots and (by_sex[1]["mat"].values > 0).any():
        notes.append(doubt("reading", f"{source}: SSB counts the females only, and FLR's counts the mature males too."))
    return by_sex


def _on_the_same_years(slots: dict[str, Slot]) -> dict[str, Slot]:
    """A fit often has a year more than its stock."""
    years = sorted({year for slot in slots.values() for year in slot.years})
    padded = {}
    for name, slot in slots.items():
        values = np.full((len(slot.ages), len(years), *slot.values.shape[2:]), np.nan)
        values[:, [years.index(year) for year in slot.years]] = slot.values
        padded[name] = replace(slot, years=years, values=values)
    return padded


def _with_fleets_summed(slots: dict[str, Slot], source: str, notes: list[str]) -> dict[str, Slot]:
    """FLSAM and others keep fleets in the dimension of areas. All of them then fish the same fish."""
    numbers, fishing = slots["stock.n"].values, slots["harvest"].values
    if numbers.shape[4] > 1 and not _areas_are_fleets(slots):
        return slots
    changed = {"stock.n": numbers[..., :1], "harvest": _sum(fishing, 4)[..., None]}
    if fishing.shape[4] > 1:
        text = f"its {fishing.shape[4]} areas share one set of numbers, so they are read as fleets, whose F is summed."
        notes.append(remark("reading", f"{source}: {text}"))
    for name, slot in slots.items():
        if slot.values.shape[4] == 1:
            continue
        uncounted = slot.role in roles.WEIGHTS[1:] and name.replace(".wt", ".n") not in slots
        if name == "harvest.spwn" or uncounted:
            changed[name] = weighted(slot.values, np.nan_to_num(fishing), 4)[..., None]
        elif slot.role in _OF_THE_FISH:
            changed[name] = weighted(slot.values, np.zeros(1), 4)[..., None]
            if not _same_in_all_areas(slot.values):
                text = f"{name} differs between areas that share one set of numbers. Its mean is used."
                notes.append(doubt("reading", f"{source}: {text}"))
    return slots | {name: replace(slots[name], values=values) for name, values in changed.items()}


def _same_in_all_areas(values: np.ndarray) -> bool:
    """An area may also leave out what the first one has."""
    return bool(((values == values[..., :1]) | np.isnan(values)).all())


def _areas_are_fleets(slots: dict[str, Slot]) -> bool:
    numbers, fishing = slots["stock.n"].values, slots["harvest"].values
    if fishing.shape[4] == 1 or not _same_in_all_areas(numbers):
        return False
    if not _same_in_all_areas(fishing):
        return True
    # Equal fleets look like equal areas, but their fish die of the F of all.
    fish = numbers[:, :, :, 0, 0].sum(axis=2)
    natural, one = (slots[name].values[..., 0].sum(axis=3).mean(axis=2)[:-2, :-1] for name in ("m", "harvest"))
    with np.errstate(all="ignore"):
        fished = np.log(fish[:-2, :-1] / fish[1:-1, 1:]) - natural
    known = np.isfinite(fished + one)
    return bool(abs(fished - fishing.shape[4] * one)[known].sum() < abs(fished - one)[known].sum())


def _sum(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """NaN only where nothing is known."""
    return np.where(np.isnan(values).all(axis=axis), np.nan, np.nansum(values, axis=axis))


def _rates(fish: np.ndarray, deaths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The rates at which so many fish suffer these deaths from each cause."""
    dead = deaths["m"] + deaths["harvest"]
    total = -np.log1p(-ratio(dead, fish))
    return {name: total * ratio(part, dead) for name, part in deaths.items()}


def _pooled(values: dict[str, np.ndarray], role_of: dict[str, str]) -> dict[str, np.ndarray]:
    """FLR's rates are for a season. The stock spawns in the season in which most is mature."""
    # Where there are no fish, such as recruits before their season, a file may have 0 or nothing.
    fish = np.where(
        np.isnan(values["stock.n"]).all(axis=_FINE, keepdims=True), np.nan, np.nan_to_num(values["stock.n"])
    )
    dying = values["m"] + values["harvest"]
    deaths = {
        name: np.where(fish == 0, 0, fish * ratio(values[name], dying) * -np.expm1(-dying)).sum(axis=(2, 4))
        for name in ("m", "harvest")
    }
    by_season = fish.sum(axis=(2, 4))
    rates = {
        name: np.where(by_season.any(axis=2, keepdims=True), rate, weighted(values[name], fish, (2, 4)))
        for name, rate in _rates(by_season, deaths).items()
    }
    found = {"stock.n": by_season[:, :, 0].copy()} | {name: rate.sum(axis=2) for name, rate in rates.items()}
    # Recruits that come in a later season count from the start of the year, with rates that leave their survivors.
    left = by_season[0] - deaths["m"][0] - deaths["harvest"][0]
    late = (by_season[0, :, 1:] - left[:, :-1]).clip(0).sum(axis=1)
    late = np.where(late > _ROUNDING * by_season[0, :, 0], late, 0)
    found["stock.n"][0] += late
    for name, rate in _rates(found["stock.n"][0], {name: dead[0].sum(axis=1) for name, dead in deaths.items()}).items():
        found[name][0] = np.where(late > 0, rate, found[name][0])
    season = int(np.nansum(fish * values.get("mat", 1.0), axis=(0, 1, 2, 4)).argmax())
    for name, slot in values.items():
        role, counted = role_of[name], values.get(name.replace(".wt", ".n"), fish)
        if name in found:
            continue
        if role in roles.COUNTS or role in roles.YEARLY:
            found[name] = _sum(slot, _FINE)
        elif role in roles.WEIGHTS[1:]:
            found[name] = weighted(slot, np.nan_to_num(counted), _FINE)
        else:
            spawning, spawners = (part[:, :, :, season] for part in np.broadcast_arrays(slot, fish))
            found[name] = weighted(spawning, spawners, (2, 3))
            if name.removesuffix(".spwn") in rates:
                rate = rates[name.removesuffix(".spwn")]
                found[name] = ratio(rate[..., :season].sum(axis=2) + found[name] * rate[..., season], rate.sum(axis=2))
    return {name: table[:, :, None, None, None] for name, table in found.items()}
