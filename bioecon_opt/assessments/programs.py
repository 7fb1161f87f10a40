"""Tells an assessment program's file by its content, and hands it to that format's reader."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bioecon_opt.assessments import asap, flr, r_data, r_text, sam, ss3, wham
from bioecon_opt.assessments.archives import Member, members
from bioecon_opt.assessments.r_data import RObject
from bioecon_opt.assessments.r_lists import search
from bioecon_opt.assessments.stated import Stated
from bioecon_opt.errors import InputError, suggest

_FITS: dict[Callable[[RObject], bool], Callable[[RObject, str], Stated]] = {
    sam.is_fit: sam.read,
    wham.is_fit: wham.read,
    asap.is_fit: asap.read,
}
R_DATA, R_TEXT, REPORT = "R data", "R text", "Report.sso"
_MISFITS = (ValueError, LookupError, TypeError, ArithmeticError, MemoryError)


def _in_utf8(raw: bytes) -> bytes:
    return (
        raw.decode("utf-16", "replace").encode() if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else raw
    )


def _kind(member: Member) -> str | None:
    head, name = _in_utf8(member.head()), re.sub(r"\.(gz|bz2|xz)$", "", member.name.lower())
    if r_data.STARTS.match(head):
        return R_DATA
    if ss3.is_report(head) or name == "report.sso":
        return REPORT
    if re.match(rb"(\xef\xbb\xbf)?(\s|#[^\r\n]*[\r\n])*+(structure\(\s*)?list\(", head) and (
        b"ASAP" in head or b"styr" in head
    ):
        return R_TEXT
    return R_DATA if name.endswith((".rdata", ".rda", ".rds")) else R_TEXT if name.endswith(".rdat") else None


def outputs(path: Path) -> dict[Member, str]:
    """The file, or those in an archive, that a program wrote; with their kinds."""
    return {member: kind for member in members(path) if (kind := _kind(member))}


def read(found: dict[Member, str], wanted: str | None) -> Stated:
    """Of the files of one folder or archive. `wanted` names one of them, or the stock in one."""
    if len(found) > 1:
        found = {member: kind for member, kind in found.items() if kind != R_DATA} or found
    names = {member.inner or member.name: member for member in found}
    if wanted in names:
        member, wanted = names[wanted], None
    elif len(found) > 1:
        raise InputError(
            f'there are several assessments to read: {", ".join(names)}. Choose one, as object = "{min(names)}".',
            "object",
        )
    else:
        member = next(iter(found))
    try:
        with np.errstate(all="ignore"):
            return _read(member, found[member], wanted)
    except InputError:
        raise
    except _MISFITS as error:
        # A damaged file can break any assumption about its tables' shapes.
        raise InputError(
            f"{member.source}: its parts do not fit together ({error}). Have it written again by the assessment "
            "program."
        ) from None


def _read(member: Member, kind: str, wanted: str | None) -> Stated:
    raw, source = _in_utf8(member.whole()), member.source
    if kind == R_DATA:
        return _from_r(r_data.parse(raw, source), source, wanted)
    text = raw.decode("utf-8-sig", "replace")
    if wanted is not None:
        raise InputError(f"{source} holds one stock, so there is none to choose. Remove this key.", "object")
    return ss3.read(text, source) if kind == REPORT else asap.read(r_text.parse(text, source), source)


def _from_r(root: RObject, source: str, wanted: str | None) -> Stated:
    """Without a name, a stock that FLR holds goes before any fit beside it."""
    fits = search(root, lambda item: any(is_fit(item) for is_fit in _FITS))
    # Each stock of a WHAM fit with several is a fit of its own.
    parts = {
        f"{place}${name}".removeprefix("$"): (place, stock)
        for place, fit in fits.items()
        for stock, name in enumerate(wham.stock_names(fit) if wham.is_fit(fit) else ())
    }
    split = {place for place, _ in parts.values()}
    fits = {place: fit for place, fit in fits.items() if place not in split} | {
        n: fits[p] for n, (p, _) in parts.items()
    }
    named = [place for place in fits if place == wanted] or [place for place in fits if place.endswith(f"${wanted}")]
    stocks = flr.candidates(root)
    if stocks and not named and (wanted is not None or not fits or any(map(flr.is_assessed, stocks.values()))):
        return flr.read(stocks, source, wanted)
    if not fits:
        raise InputError(f"{source}: it holds no FLStock, and no fit of SAM, WHAM or ASAP.")
    if wanted is not None and not named:
        raise InputError(f"in {source}, there is no fit '{wanted}'. {suggest(wanted, fits)}", "object")
    place, *others = named or fits
    if others:
        raise InputError(
            f'{source} holds {len(others) + 1} fits: {", ".join([place, *others])}. Choose one, as object = "{place}" '
            "(on the command line, --set stock.object=NAME)."
        )
    if place in parts:
        return wham.read(fits[place], f"{source}, {place}", parts[place][1])
    reader = next(reader for is_fit, reader in _FITS.items() if is_fit(fits[place]))
    return reader(fits[place], f"{source}, {place}" if len(fits) > 1 else source)
