"""An invented stock, run by Stock Synthesis's rules and written as its Report.sso."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import bioecon_opt as bo

YEARS, AGES = np.arange(2001, 2014), np.arange(8)
LAST = 2012
"""The last year with data. One of forecast follows."""
WEIGHT = 3 * (1 - np.exp(-0.3 * (AGES + 0.7))) ** 3
MATURE, SELECTED = np.array([0, 0.1, 0.4, 0.8, 1, 1, 1, 1]), np.array([0.05, 0.2, 0.5, 0.8, 1, 1, 1, 1])
PEAK_F = np.linspace(0.2, 0.5, len(YEARS))
LUCK = np.exp([0.1, -0.3, 0.4, 0.0, -0.2, 0.3, -0.4, 0.2, 0.1, -0.1, 0.05, 0.6, 0.0])
R0 = 1000.0


def beverton_holt(share, year=0, steepness=0.7):
    """Recruits over R0, from SSB over its virgin value."""
    return 4 * steepness * share / (1 - steepness + (5 * steepness - 1) * share)


def row(*cells):
    return " ".join(str(cell) for part in cells for cell in np.ravel(part))


@dataclass
class Report:
    """Arrays are by year, sex and age. `spawning` is a share of the step, and `step` is in years."""

    sexes: int = 1
    first_age: int = 0
    lag: int = 0
    spawning: float = 0.0
    step: float = 1.0
    curve: Callable = beverton_holt
    regime: Callable = lambda year: 1.0
    luck: np.ndarray = field(default_factory=lambda: LUCK)
    function: int = 3
    parameters: dict = field(default_factory=dict)
    basis: str = "_abs_F;_with_F=Z-M;_for_ages_unweighted_2_5"
    stated_f: Callable = lambda report: report.f[:, 0, 2:6].mean(axis=1)
    female_factor: float = 1.0
    male_factor: float = 0.0
    to_male: float = 0.0
    bias_adjustment: float = 1.0
    kg: float = 1.0

    def __post_init__(self):
        self.m = np.array([[0.2], [0.3]])[: self.sexes] + 0 * AGES
        self.f = PEAK_F[:, None, None] * SELECTED + 0 * self.m
        self.output = WEIGHT * np.array([MATURE * self.female_factor, (AGES > 0) * self.male_factor])[: self.sexes]
        if not self.lag:
            self.output[:, 0] = 0
        fish = 0 * self.m
        for _ in range(400):
            fish = self._aged(fish * np.exp(-self.m))
            fish[:, self.first_age] = R0 / self.sexes
        self.virgin = self._ssb(fish, self.m)
        numbers, self.ssb, self.expected = [], [], []
        for t, year in enumerate(YEARS):
            if self.lag and t >= self.lag:
                fish[:, self.first_age] = self._spawned(t - self.lag) / self.sexes
            self.ssb.append(self._ssb(fish, self.m + self.f[t]))
            self.expected.append(R0 * self.curve(self.ssb[t] / self.virgin, year))
            if not self.lag or t < self.lag:
                fish[:, self.first_age] = (R0 if self.lag else self._spawned(t)) / self.sexes
            numbers.append(fish)
            fish = self._aged(fish * np.exp(-self.m - self.f[t]))
            fish[:, self.first_age] = R0 / self.sexes
        self.numbers = np.array(numbers)
        self.caught = self.numbers * self.f / (self.f + self.m) * -np.expm1(-self.f - self.m)
        self.catch = self.caught.sum(axis=1) @ WEIGHT

    def _spawned(self, t):
        return self.expected[t] * self.regime(YEARS[t]) * self.luck[t]

    def _ssb(self, fish, dying):
        return float((fish * np.exp(-dying * self.spawning) * self.output).sum())

    def _aged(self, left):
        fish = np.column_stack([0 * left[:, 0], left[:, :-2], left[:, -2:].sum(axis=1)])
        changing = self.to_male * fish[0] * (AGES > 1)
        return fish + np.array([-changing, changing])[: self.sexes]

    def sections(self):
        each = [(t, year, sex) for t, year in enumerate(YEARS) for sex in range(1, self.sexes + 1)]
        numbers, weight = self.numbers * self.kg, WEIGHT / self.kg
        values = {"Eggs/kg_inter_Fem": 1, "Eggs/kg_slope_wt_Fem": 0, "FracFemale_GP_1": 0.4}
        values |= {"SR_LN(R0)": np.log(R0 * self.kg), "SR_BH_steep": 0.7, "SR_sigmaR": 0.6, "SR_regime": 0}
        recruits = [
            row(year, np.multiply([1, self.regime(year)], self.expected[t] * self.kg), self._spawned(t) * self.kg)
            + f" {np.log(self.luck[t])} {self.bias_adjustment}"
            for t, year in enumerate(YEARS)
        ]
        return {
            "DEFINITIONS": [
                *(f"Season_Durations: {self.step}", f"Spawn_timing_in_season: {self.spawning * self.step}"),
                *(f"Retro_year: {LAST}", "fleet_names: trawl"),
            ],
            "PARAMETERS": ["Num Label Value"]
            + [row(k, label, value) for k, (label, value) in enumerate((values | self.parameters).items(), 1)],
            "DERIVED_QUANTITIES": [
                *(f"F_report_basis: {self.basis}", "Label Value"),
                *(f"SSB_Virgin {self.virgin}", f"Recr_Virgin {R0 * self.kg}", "annF_MSY 0.25"),
                *(f"F_{year} {f}" for year, f in zip(YEARS, self.stated_f(self), strict=True)),
            ],
            "TIME_SERIES BioSmry_age:_2": ["Area Yr Era Seas SpawnBio Recruit_0 sel(B):_1 dead(B):_1 retain(B):_1"]
            + [
                row(1, year, "TIME" if year <= LAST else "FORE", 1, self.ssb[t])
                + f" {row(numbers[t, :, self.first_age].sum(), [self.catch[t]] * 3)}"
                for t, year in enumerate(YEARS)
            ],
            f"SPAWN_RECRUIT Function: {self.function}": [
                "Yr exp_recr with_regime pred_recr dev biasadjuster",
                *recruits,
            ],
            "AGE_SELEX": [row("Factor Fleet Yr Seas Morph", AGES), row("Fecund NA 2001 1 1", weight * MATURE)]
            + [row("bodywt 1 2001 1", sex + 1, weight) for sex in range(self.sexes)],
            "NUMBERS_AT_AGE": [row("Area Bio_Pattern Sex Morph Yr Seas Beg/Mid", AGES)]
            + [row(1, 1, sex, sex, year, 1, "B", numbers[t, sex - 1]) for t, year, sex in each],
            "CATCH_AT_AGE": [row("Area Fleet Morph Yr Seas", AGES)]
            + [row(1, 1, sex, year, 1, self.caught[t, sex - 1] * self.kg) for t, year, sex in each],
            "Biology_at_age_in_endyr": ["Seas Morph int_Age M Wt_Beg"]
            + [row(1, sex + 1, age, m / self.step, weight[age]) for (sex, age), m in np.ndenumerate(self.m)],
        }

    def text(self):
        return "#V3.30.22\n\n" + "".join("\n".join([name, *rows]) + "\n\n" for name, rows in self.sections().items())

    def read(self, folder, change=str, **keys):
        """After a `change` to its text."""
        (folder / "Report.sso").write_text(change(self.text()))
        return bo.read_stock(folder / "Report.sso", **keys)


def fishery(found, years=3, **stock):
    return bo.AgeStructured(stock={"path": found, **stock}, economics={"price": 1}, years=years, discount_rate=0.05)


def doubts(warnings):
    return [warning for warning in warnings if warning.rank == "doubt"]
