"""Every type of recruitment, by its name."""

from __future__ import annotations

from bioecon_opt.age_structured.inputs.recruitment import CURVES, RecruitmentFunction, RecruitmentSeries
from bioecon_opt.age_structured.inputs.recruitment_average import AverageRecruitment
from bioecon_opt.core.spec import Spec

TYPES: dict[str, type[Spec]] = {
    **CURVES,
    "series": RecruitmentSeries,
    "average": AverageRecruitment,
    "function": RecruitmentFunction,
}
