"""Notes on the options of Stock Synthesis that a plan does not follow in full, and on those that are not known."""

from __future__ import annotations

import re
from collections.abc import Iterator

from bioecon_opt.assessments.ss3_report import Report
from bioecon_opt.assessments.ss3_tables import Pooled
from bioecon_opt.assessments.stated import Stated
from bioecon_opt.core.format import listed
from bioecon_opt.core.notices import Notice, doubt, remark

_NEWEST = (3, 30, 25)
# How the labels of parameters begin, by what becomes of their effects.
_BIOLOGY = (
    r"natm|l_at_|linf|vonbert|richards|age_k|rmax|cessation|cv_(young|old)|(ln)?sd_(young|old)|wtlen|mat50|mat_slope"
    r"|eggs|herm_|recrdist|cohortgrow|moveparm|platoon|fracfemale|m2_pred|[fm]-wl|mat\d|fec\d|l1_|vbk"
)
_RECRUITMENT = (
    r"sr_(ln\(r0\)|bh_|ricker|scaa|hockey|surv|steepness|sheph?[ae]rd|rkrpower|sigmar|regime|autocorr|envlink|r1_offset)"
    r"|recrdev_cycle|(early|main|late)_(recrdev|initage)|forerecr"
)
_FISHING = (
    r"initf|f_fleet|impl_err|catch_mult|size|szsel|age|retain|discmort|(min|max)age|first_|last_age|sigmasel|rho_"
    r"|((fe)?male_)?(ln\((ratio|selchange)|sel_logit)|.*_ardev_"
)
_OBSERVATIONS = r"(ln)?q_|tg_|ln\((dm|effn|tweedie)"
_KNOWN = re.compile(f"{_BIOLOGY}|{_RECRUITMENT}|{_FISHING}|{_OBSERVATIONS}")


def add_options(found: Stated, pooled: Pooled) -> None:
    """The notes, and the likely causes of gaps."""
    counts = {"seasons": len(pooled.durations), "areas": pooled.areas, "growth morphs": int(pooled.female.sum())}
    if several := listed(f"{count} {name}" for name, count in counts.items() if count > 1):
        text = (
            f"Stock Synthesis's {several} are pooled into one stock with a yearly step. Its F gives the same numbers "
            "caught, and its weights are means by numbers."
        )
        found.notes.append(remark("reading", text))
    found.notes += [*_on_timing(pooled), *_on_biology(pooled), *_on_fishing(found, pooled), *_unknown(pooled.report)]
    causes = []
    if several:
        causes.append(f"Its {several} are pooled.")
    if any("pope" in line.lower() for line in pooled.report.section("TIME_SERIES", 2)):
        causes.append("It used Pope's approximation.")
    if pooled.changes_sex:
        causes.append("Its fish change sex, and the sexes are pooled.")
    if pooled.lacks_past_m:
        causes.append("Its M changes with the years, but the report gives only the last year's.")
    cause = " ".join(causes) or "It may have a feature that is not modelled here."
    found.causes = dict.fromkeys(["ssb", "survivors", "f", "unfished_ssb"], cause) | found.causes
    found.causes["catch"] = f"The file gives the weight of kept fish only roughly. {cause}"
    season, time = pooled.spawning
    if time > pooled.durations[season]:
        found.causes["ssb"] = (
            "Its version of Stock Synthesis puts more than a whole season's mortality before spawning."
        )
    if not causes:
        found.causes["unfished_ssb"] = "Its biology in the first year may already differ from that of the virgin stock."


def _on_timing(pooled: Pooled) -> Iterator[Notice]:
    if (step := pooled.durations.sum()) < 0.99:
        yield doubt(
            "reading",
            f"Each year and age of this report is a step of {12 * step:.3g} months, shorter than a year, and so are "
            "those of a plan. M, F, catches and recruits are per step. Give years, discount_rate, costs and limits per "
            f"step too: a discount rate of 0.05 a year is {1.05**step - 1:.3g}.",
        )
    first = int(pooled.ages[0])
    if first:
        yield remark("reading", f"Stock Synthesis's recruits settle at age {first}, so that is the first age.")
    if pooled.late_recruits:
        yield remark(
            "reading",
            f"Recruits arrive within the year. Here they count from its start, with the M at age {first} that leaves "
            "the same survivors.",
        )
    if pooled.settles_over_years:
        yield doubt(
            "reading",
            f"The recruits of one spawning settle in different years. Here they all count at age {first}, so check the "
            "numbers and catches of the youngest fish.",
        )
    if (retro := pooled.report.after("DEFINITIONS", "Retro_year:")) and int(retro[0]) < pooled.last:
        yield doubt(
            "reading",
            f"This is a retrospective run, which ignores the observations after {retro[0]}. Check that it is the run "
            f"you want, since its stock in {pooled.last} is only a projection.",
        )


def _on_biology(pooled: Pooled) -> Iterator[Notice]:
    labels = pooled.report.parameters
    if pooled.female_factor != 1:
        yield remark(
            "reading",
            f"The report has one sex, and its SSB counts the share FracFemale of them, {pooled.female_factor:g}. "
            "Maturity or fecundity here includes that share.",
        )
    if pooled.changes_sex:
        males = f" SSB includes {pooled.male_factor:.3g} times the males' biomass." if pooled.male_factor else ""
        yield doubt(
            "reading",
            "The fish change sex (hermaphroditism). Here both sexes are one, with the last sex ratio at each age as "
            f"part of maturity. Check that this ratio would hold under the plan's fishing.{males}",
        )
    if any(label.lower().startswith("m2_pred") for label in labels):
        yield remark("reading", "M includes the mortality from Stock Synthesis's predators, which a plan holds fixed.")
    if driven := [label for label in labels if re.match(f"({_BIOLOGY}).*_env", label.lower())]:
        yield doubt(
            "unused_input",
            f"In the assessment, biology follows an environmental index or the stock's density: {_some(driven)}. A "
            "plan holds the biology that it starts with, so check that this will last.",
        )


def _on_fishing(found: Stated, pooled: Pooled) -> Iterator[Notice]:
    met, dead = (sum(pooled.total(f"{kind}(b):_{k}").sum() for k in pooled.fleets) for kind in ("sel", "dead"))
    if met > 1.0001 * dead:
        yield remark(
            "reading",
            "Some discards survive. F and discards count the dead fish only, so leave stock.discard_survival at 0.",
        )
    if bycatch := [name for name, landings in found.landings.items() if not landings.any()]:
        yield remark(
            "reading",
            f"{', '.join(bycatch)} lands nothing. With one fleet, that by-catch rises and falls with f; a mixed "
            "fishery can hold it.",
        )
    if multipliers := [label for label in pooled.report.parameters if label.lower().startswith("catch_mult")]:
        yield doubt(
            "reading",
            f"The assessment takes the reported catch as a multiple of the true one: {_some(multipliers)}. Catches "
            "here are the true ones, so check a quota against that multiplier.",
        )


def _unknown(report: Report) -> Iterator[Notice]:
    if unknown := [label for label in report.parameters if not _KNOWN.match(label.lower())]:
        yield doubt(
            "unused_input",
            f"These parameters of Stock Synthesis belong to options that are not known here: {_some(unknown)}. Check "
            "whether they change the dynamics.",
        )
    if tuple(map(int, re.findall(r"\d+", report.version)[:3])) > _NEWEST:
        yield doubt(
            "reading",
            f"Stock Synthesis {report.version} is newer than {'.'.join(map(str, _NEWEST))}, the last whose options "
            "are known here. Check the evidence.",
        )


def _some(labels: list[str]) -> str:
    return ", ".join(labels[:4]) + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")
