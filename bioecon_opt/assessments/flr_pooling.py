"""An FLStock's units, seasons and areas, pooled into one yearly stock of one sex or two."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.stated import ratio, weighted
from bioecon_opt.core.notices import remark
from bioecon_opt.errors import InputError

_FINE = (2, 3, 4)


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
    numbers = slots["stock.n"]
    sexes = [
        [i for i, own in enumerate(numbers.units) if re.fullmatch(sex, own.lower())] for sex in ("f|fem.*", "m|mal.*")
    ]
    if not (all(sexes) and sum(map(len, sexes)) == len(numbers.units)):
        sexes = [list(range(numbers.values.shape[2]))]
    counts = dict(zip(("units", "seasons", "areas"), (len(sexes[0]), *numbers.values.shape[3:]), strict=True))
    if several := ", ".join(f"{count} {name}" for name, count in counts.items() if count > 1):
        notes.append(
            remark(
                "reading", f"{source}: its {several} are pooled into one stock with a yearly step, by their numbers."
            )
        )
    by_sex = []
    for own in sexes:
        values = {
            name: slot.values[:, :, own] if slot.values.shape[2] > 1 else slot.values for name, slot in slots.items()
        }
        values = _pooled(values, {name: slot.role for name, slot in slots.items()}) if several else values
        by_sex.append({name: replace(slot, values=values[name]) for name, slot in slots.items()})
    if len(by_sex) == 2 and "mat" in slots and (by_sex[1]["mat"].values > 0).any():
        notes.append(remark("reading", f"{source}: SSB counts the females only, though the file has mature males too."))
    return by_sex


def _pooled(values: dict[str, np.ndarray], role_of: dict[str, str]) -> dict[str, np.ndarray]:
    """FLR's rates are for a season. The stock spawns in the season in which most is mature."""
    fish = values["stock.n"]
    rates = {name: weighted(values[name], fish, (2, 4)) for name in ("m", "harvest")}
    season = int(np.nansum(fish * values.get("mat", 1.0), axis=(0, 1, 2, 4)).argmax())
    start = fish[:, :, :, 0].sum(axis=(2, 3))
    # Recruits that come in a later season count from the start of the year.
    start[0] = fish[0].sum(axis=3).max(axis=2).sum(axis=1)
    found = {"stock.n": start} | {name: own.sum(axis=2) for name, own in rates.items()}
    for name, own in values.items():
        role, counted = role_of[name], values.get(name.replace(".wt", ".n"), fish)
        if name in found:
            continue
        if role in roles.COUNTS or role in roles.YEARLY:
            found[name] = np.where(np.isnan(own).all(axis=_FINE), np.nan, np.nansum(own, axis=_FINE))
        elif role in roles.WEIGHTS[1:]:
            found[name] = weighted(own, np.nan_to_num(counted), _FINE)
        else:
            found[name] = weighted(np.broadcast_to(own, fish.shape)[:, :, :, season], fish[:, :, :, season], (2, 3))
            if (rate := rates.get(name.removesuffix(".spwn"))) is not None:
                found[name] = ratio(rate[..., :season].sum(axis=2) + found[name] * rate[..., season], rate.sum(axis=2))
    return {name: own[:, :, None, None, None] for name, own in found.items()}
