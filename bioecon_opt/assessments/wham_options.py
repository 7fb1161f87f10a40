"""WHAM's options: its recruitment as a plan's, and a warning for each other option that a plan cannot follow."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.r_lists import Fit
from bioecon_opt.assessments.stated import Curve, Stated
from bioecon_opt.core.notices import doubt, remark

_CURVES = {3: "beverton_holt", 4: "ricker"}
_ABOUT_A_MEAN = 2
_ALL_AGES = 2
"""The NAA_re_model in which survival is random too."""

_HONOURED = (
    "n_(years_model|seasons|regions|stocks|fleets|ages) fracyr_(seasons|SSB) spawn_(regions|seasons) mature waa "
    "waa_pointer_.* fleet_(regions|seasons) Fbar_ages recruit_model decouple_rec(ruitment)? NAA_re_model n_NAA_sigma "
    "NAA_sigma_pointers NAA_where random_recruitment use_steepness bias_correct_(pe|oe|brps) L_model percentSPR "
    "avg_years_.* (n_)?M_(re|re_index|re_model|model|est|a|sigma_par_pointer) use_M_re MAA_pointer use_b_prior "
    "log_b_model mig_type (can|must)_move mu_model use_mu_prior trans_mu_prior_sigma .*Ecov.*"
)
# These concern the data, the fit, simulations and WHAM's own forecasts, and not the dynamics.
_OF_THE_FIT = (
    ".*(catch|index|indices|selblock|selpar|age_comp).* (use_|logit_)?q_.* keep_.* obs obsvec agesvec years_use "
    "year1_model F_config N1_model do_.* simulate_.* .*proj.* .*(XSPR|FMSY).* SPR_weight.* which_F_age.* "
    "logR_(mean|sd) n_regions_is_small use_alt_AR1 trace "
    ".*_osa n_ages_fleet n_seasons_recruited static_brp_years_.*"
)


class Wham(Fit):
    def data(self, *names: str) -> np.ndarray:
        return self.array(*self._places(names))

    def option(self, *names: str) -> np.ndarray:
        """Empty if this version has none of them."""
        return self.optional(*self._places(names))

    def setting(self, *names: str, stock: int = 0) -> float:
        """That of the stock, or the one for all stocks; 0 if this version has none of them."""
        values = self.option(*names)
        return float(values.flat[stock if values.size > 1 else 0]) if values.size else 0.0

    def _places(self, names: tuple[str, ...]) -> list[str]:
        return [f"{place}$data${name}" for name in names for place in ("input", "env")]

    @property
    def seasons(self) -> bool:
        return self.setting("n_seasons") > 1

    @property
    def by_stock(self) -> bool:
        """Whether its tables are by stock and region, as from version 2 and in the drafts of that."""
        return self.array("rep$NAA").ndim == 4

    def random_ages(self, stock: int) -> int:
        """0 if no numbers are random, 1 if the recruits are, and 2 if all ages are."""
        return min(int(self.setting("NAA_re_model", "n_NAA_sigma", "random_recruitment", stock=stock)), _ALL_AGES)


def notes_on_options(fit: Wham, stock: int) -> list[str]:
    notes = fit.unknown_options(
        "WHAM", "input$data" if fit.part("input$data") else "env$data", f"{_HONOURED} {_OF_THE_FIT}"
    )
    if fit.random_ages(stock) == _ALL_AGES:
        notes.append(remark("reading", "In WHAM, survival varies at random (NAA_re_model). In a plan it does not."))
        if fit.setting("bias_correct_brps"):
            text = "WHAM's reference points allow for that noise (bias_correct_brps), so they differ from a plan's."
            notes.append(remark("reading", text))
    if _covariates(fit, stock)[1] or (fit.option("M_re_model") > 1).any():
        text = "WHAM's M follows covariates or random effects. The fitted values are used, and stay fixed in a plan."
        notes.append(doubt("reading", text))
    return notes + fit.unconverged("WHAM")


def _covariates(fit: Wham, stock: int) -> tuple[bool, bool]:
    """Whether any acts on the recruits, and whether any acts on M."""
    if fit.by_stock:
        on_recruits = fit.option("Ecov_how_R").reshape(-1, len(fit.array("rep$NAA")))[:, stock]
        return bool(on_recruits.any()), bool(fit.option("Ecov_how_M").any())
    how, where = fit.option("Ecov_how"), fit.option("Ecov_where")
    if where.ndim == 2:
        return bool(where[:, 0].any()), bool(where[:, 1].any())
    # The first versions give each covariate one code: 1 for the recruits, and 2 for M.
    acting = where[how > 0] if where.size else np.sign(how)
    return 1 in acting, 2 in acting


def add_recruitment(found: Stated, fit: Wham, stock: int, years: list[int]) -> None:
    model = int(fit.data("recruit_model")[stock])
    if not fit.random_ages(stock) or model not in (_ABOUT_A_MEAN, *_CURVES):
        found.notes.append(
            remark("reading", "This WHAM fit has no recruitment curve or mean that a plan here can use.")
        )
        return
    region = int(fit.setting("spawn_regions", stock=stock) or 1) - 1
    curve: Curve
    if model == _ABOUT_A_MEAN:
        means = fit.array("parList$mean_rec_pars")
        curve = {"type": "constant", "mean": float(np.exp(means[stock, 0] if means.ndim == 2 else means[0]))}
        holds = np.full(len(years), not _covariates(fit, stock)[0])
        taken = "The mean without their effect is used."
    else:
        logs = [fit.array(f"rep$log_SR_{name}")[: len(years)].reshape(len(years), -1)[:, stock] for name in "ab"]
        curve = {"type": _CURVES[model], "alpha": float(np.exp(logs[0][-1])), "beta": float(np.exp(logs[1][-1]))}
        holds = np.isclose(logs[0], logs[0][-1]) & np.isclose(logs[1], logs[1][-1])
        taken = f"The curve of {years[-1]} is used."
        if found.sexes[0]["numbers"].values.columns[0] != 1:
            curve["lag"] = 1
    if _covariates(fit, stock)[0]:
        text = f"WHAM's environmental effects on recruits (Ecov) are not carried into the plan. {taken}"
        found.notes.append(doubt("reading", text))
    elif not holds.all():
        found.notes.append(remark("reading", f"WHAM's curve changes with the biology (use_steepness). {taken}"))
    found.recruitment = curve | _noise(fit, stock, region)
    if fit.has("rep$pred_NAA") and holds.any():
        expected = fit.array("rep$pred_NAA")[stock, region] if fit.by_stock else fit.array("rep$pred_NAA")
        # The first year's recruits are not from the curve.
        found.curve_recruits = pd.Series(expected[: len(years), 0], years)[holds].loc[years[1] :]


def _noise(fit: Wham, stock: int, region: int) -> Curve:
    """WHAM's sigma is that of a year's new shock, and ours that of the recruits themselves."""
    sigmas, links = fit.array("parList$log_NAA_sigma", "parList$log_R_sigma"), fit.optional("parList$trans_NAA_rho")
    sigmas, links = (values[stock, region] if values.ndim == 3 else values for values in (sigmas, links))
    # Version 1 maps its parameters to correlations twice as steeply.
    by_age, by_year, of_recruits = np.tanh(np.append(links, [0, 0, 0])[:3] * (0.5 if fit.by_stock else 1))
    decoupled = fit.by_stock and fit.setting("decouple_recruitment")
    correlation = float(of_recruits if decoupled else by_year)
    by_age = by_age if fit.random_ages(stock) == _ALL_AGES and not decoupled else 0.0
    sd = float(np.exp(sigmas[0]) / np.sqrt((1 - correlation**2) * (1 - by_age**2)))
    noise: Curve = {"sigmaR": sd, "bias_correction": bool(fit.setting("bias_correct_pe"))}
    return noise | {"autocorrelation": correlation} if correlation else noise
