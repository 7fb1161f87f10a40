"""A mixed fishery's keys, laid over what its long tables give."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from bioecon_opt.age_structured.inputs.fleet_parts import FISHING_KEYS, FleetCatch
from bioecon_opt.assessments.fleet_tables import read_tables
from bioecon_opt.core.dotted import composed, join_key, split_key
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.spec import laid_over, to_data, under
from bioecon_opt.errors import InputError


def with_tables(data: Mapping[str, Any]) -> dict[str, Any]:
    """The keys, with the values of the tables in place of `path`."""
    keys = {name: to_data(data.get(name) or {}) for name in ("stocks", "fleets")}
    areas, seasons = _names(data, "areas"), _names(data, "seasons")
    with under("path"):
        found = read_tables(data["path"], data.get("decimal"), keys, areas, seasons)
    merged = laid_over({"stocks": found.stocks, "fleets": found.fleets}, keys)
    _drop_idle_prices(merged["fleets"], found.fleets)
    rest = {name: value for name, value in data.items() if name not in ("path", "decimal")}
    rest |= {"areas": found.areas} if found.areas and not areas else {}
    return rest | merged | {"notes": [*(data.get("notes") or ()), *found.notes, *_left_blank(found.blanks, merged)]}


def _names(data: Mapping[str, object], key: str) -> list[str]:
    if (names := data.get(key)) is None:
        return []
    if isinstance(names, str) or not isinstance(names, Collection):
        form = '["coast", "bank"]' if key == "areas" else "{ spring = 0.25, rest = 0.75 }"
        raise InputError(f"give them as {form}.", key)
    return [composed(str(name)) for name in names]


def has_key(data: object, dotted: str) -> bool:
    name, *rest = split_key(dotted)
    return isinstance(data, Mapping) and name in data and (not rest or has_key(data[name], join_key(*rest)))


def _left_blank(blanks: Mapping[str, str], data: Mapping[str, Any]) -> list[str]:
    """Of empty cells that no key fills in. A held fleet's money does not count."""
    held = [name for name, fleet in data["fleets"].items() if isinstance(fleet, Mapping) and fleet.get("held")]
    idle = tuple(f"fleets.{join_key(name)}." for name in held)
    left = [f"{key} ({place})" for key, place in blanks.items() if not (has_key(data, key) or key.startswith(idle))]
    if not left:
        return []
    more = f", and {len(left) - 10} more" if len(left) > 10 else ""
    text = f"These cells are empty, so their defaults hold, and a cost is 0: {'; '.join(left[:10])}{more}."
    return [doubt("reading", text)]


def _drop_idle_prices(fleets: dict[str, Any], read: Mapping[str, Any]) -> None:
    """A table may price a stock that a fleet or a metier does not catch."""
    for name in read:
        if not isinstance(fleet := fleets.get(name), dict):
            continue
        for part in fleet.get("metiers", {}).values() if fleet.get("metiers") else [fleet]:
            for stock, catch in list((part or {}).get("catches", {}).items()):
                if isinstance(catch, dict) and set(catch) <= FleetCatch.model_fields.keys() - FISHING_KEYS:
                    part["catches"][stock] = {key: value for key, value in catch.items() if key == "quota_share"}
                    if not part["catches"][stock]:
                        del part["catches"][stock]
