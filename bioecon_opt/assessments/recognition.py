"""The tables in one sheet, each with its role.

`mapped` are the roles that the user gave the sheet. `left_out` collects the notes on tables that get no role.
"""

from __future__ import annotations

from dataclasses import replace

from bioecon_opt.assessments import labelled, lowestoft, roles
from bioecon_opt.assessments.roles import Table
from bioecon_opt.assessments.sheets import Sheet, clean
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import InputError


def likely_role(sheet: Sheet) -> str | None:
    """From its name or else its first line, for a sheet that cannot be read."""
    title = " ".join(map(clean, sheet.rows[0][1])) if sheet.rows else ""
    return roles.by_file(sheet.name) or roles.by_file(sheet.name, True) or roles.by_title(title)


def from_labels(sheet: Sheet, mapped: list[str], left_out: list[str]) -> list[Table]:
    role = mapped[0] if mapped else roles.by_file(sheet.name)
    if (found := labelled.long(sheet, mapped[0] if mapped else None)) is not None:
        return found
    try:
        table = labelled.wide(sheet)
    except InputError:
        if role or roles.by_title(" ".join(map(clean, sheet.rows[0][1]))):
            raise
        return []
    if table is None:
        return []
    if not (role := role or roles.by_title(table.label)):
        left_out.append(
            remark("reading", f"{sheet.source} is left out, as its name does not say what it holds. files can say so.")
        )
        return []
    if not mapped and len(roles.in_name(sheet.name)) > 1:
        table.notes.append(
            remark(
                "reading",
                f"{sheet.source} is read as {role}, though its name could mean more. files can say otherwise.",
            )
        )
    table.label, table.sure = f"{table.label} {sheet.name}", bool(mapped or roles.by_column(sheet.name))
    return [replace(table, role=each) for each in mapped or [role] if each in roles.AT_AGE]


def from_lowestoft(sheet: Sheet, head: lowestoft.Header, mapped: list[str], left_out: list[str]) -> list[Table]:
    coded, titled = roles.by_code(head.code), roles.by_title(head.title)
    total = roles.by_file(sheet.name, True) if head.layout == 5 else None
    named = (total if total in ("catch", "landings", "discards") else None) or roles.by_file(
        sheet.name, False, (titled, coded)
    )
    ending = roles.by_ending(sheet.name)
    if not named and ending and any(other and roles.alike(ending, other) for other in (coded, titled)):
        named = ending
    # N and F have no code of their own, so they often carry that of the file which they were copied from.
    if (
        not named
        and titled
        and (coded is None or titled in ("numbers", "fishing_mortality") or roles.alike(titled, coded))
    ):
        named = titled
    role = mapped[0] if mapped else named or (coded if titled is None else None)
    if role is None:
        if coded and titled:
            left_out.append(
                remark(
                    "reading",
                    f"{sheet.source} is left out: its code says {coded}, its title {titled}. Name it under files.",
                )
            )
        return []
    values, notes = lowestoft.values(sheet, head)
    if role == "landed_share" and values.max(axis=None) > 1.001 and not mapped:
        role = "landing_numbers"
        notes.append(
            remark("reading", f"{sheet.source} has values above 1, so it is read as landed numbers, not as a share.")
        )
    elif not mapped and not named:
        notes.append(remark("reading", f"{sheet.source} is read as {role} on the strength of its content code alone."))
    elif not mapped and titled and not roles.alike(role, titled) and role not in (coded, *roles.YEARLY):
        notes.append(
            doubt(
                "reading",
                f"{sheet.source} is read as {role} by its name, though its title says {titled}. Check it.",
            )
        )
    sure = bool(mapped or roles.by_column(sheet.name, role in roles.YEARLY))
    if role in roles.YEARLY:
        others = values.iloc[:, 1:]
        if (others.fillna(0).ne(0) & others.ne(values.iloc[:, 0], axis=0)).any(axis=None):
            left_out.append(
                remark(
                    "reading",
                    f"{sheet.source} is left out: it should hold {role}, one total a year, but has a column for "
                    "each of several ages.",
                )
            )
            return []
        values = values.iloc[:, :1].set_axis([0], axis=1)
    return [
        Table(each, sheet.source, values, head.title, sure, code=head.code, notes=notes) for each in mapped or [role]
    ]
