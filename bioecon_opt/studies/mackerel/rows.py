"""How a computed figure is held to a printed one. Printed figures are text, so that they keep their digits."""

from __future__ import annotations

from bioecon_opt.report.replications import is_far
from bioecon_opt.studies.checks import STANDARD_ERRORS, Checks, rounding, rounds_to
from bioecon_opt.studies.mackerel.estimates import Estimate

# The check values rest on 400 to 1000 draws; only the lower count is certain for each.
CHECK_DRAWS = 400
CHAPTER_DRAWS = 1000
# The chapter does not print its starting stock, and ours gives values up to this share from its own.
DATA_GAP = 0.05


def _noise(estimate: Estimate, other_draws: int) -> float:
    return STANDARD_ERRORS * estimate.se_of_gap(other_draws)


def _allowance(estimate: Estimate, published: str) -> float:
    return DATA_GAP * float(published) + rounding(published) + _noise(estimate, CHAPTER_DRAWS)


def _excuse(estimate: Estimate, published: str) -> str:
    """Rounding and sampling error can be measured. The data gap is a guess, so it excuses nothing."""
    if rounded := rounds_to(estimate.value, published):
        return rounded
    left = abs(estimate.value - float(published)) - rounding(published)
    if not left <= _noise(estimate, CHAPTER_DRAWS):
        return ""
    errors = left / estimate.se_of_gap(CHAPTER_DRAWS)
    return (
        f"beyond the chapter's rounding, the gap is {errors:.1f} standard errors of sampling ({estimate.draws} draws)."
    )


def _against_chapter(estimate: Estimate, published: str) -> tuple[bool, str]:
    """Whether the figure differs from the chapter's, and a note."""
    gap = estimate.value - float(published)
    percent = 100 * abs(gap) / float(published)
    size = f"{percent:.1f}% {'over' if gap > 0 else 'under'} the chapter"
    if abs(gap) <= rounding(published):
        return False, "Equals the chapter to the digits printed."
    if not is_far(percent):
        return False, f"{size}: within the {DATA_GAP:.0%} data gap (its starting stock is not printed)."
    if _excuse(estimate, published):
        return False, f"{size}."
    if abs(gap) <= _allowance(estimate, published):
        return True, f"{size}: more than rounding and sampling error explain. Its unprinted starting stock may be why."
    return True, f"{size}: more than the data gap, rounding and sampling error explain."


def hold(
    checks: Checks,
    figure: str,
    estimate: Estimate,
    check: str | None,
    published: str | None = None,
    *,
    gap: str = "",
    note: str = "",
    excuse: str = "",
) -> None:
    """To the check value within rounding and sampling error; with none, to the chapter within the data gap too.

    `gap` explains a known difference from the chapter. `note` replaces the usual comparison with it,
    and `excuse` the usual reason to count a figure that is far from it.
    """
    differs = bool(gap)
    if published is not None and not (gap or note):
        differs, note = _against_chapter(estimate, published)
    if check is not None:
        tolerance = rounding(check) + _noise(estimate, CHECK_DRAWS)
    elif published is not None:
        tolerance, note = _allowance(estimate, published), f"{note} No independent check."
    else:
        raise ValueError(f"{figure}: give a check value or a published one")
    checks.add(
        figure,
        estimate.value,
        tolerance=tolerance,
        published=None if published is None else float(published),
        check=None if check is None else float(check),
        differs=differs,
        note=gap or note,
        excuse=excuse or (_excuse(estimate, published) if published else ""),
    )
