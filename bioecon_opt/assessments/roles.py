"""What a table holds, from its name, its content code and its title."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import pandas as pd

from bioecon_opt.assessments.sheets import clean, simplified
from bioecon_opt.errors import InputError

_AT_AGE = {
    "numbers": "n natage stock_n stockn stock_numbers numbers_at_age n_at_age naa ntable abundance number",
    "fishing_mortality": "f fatage harvest f_at_age faa faytable fmort",
    "natural_mortality": "m nm natmor natmort natural_mort m_at_age",
    "maturity": "mo mat matprop propmat prop_mature maturity_ogive",
    "stock_weight": "sw west wstock stock_wt stockwt stock_weights weight weights wt",
    "catch_weight": "cw weca wcatch catch_wt catchwt catch_weights",
    "landing_weight": "lw wela wlandings wland landings_wt landings_weight landing_weights",
    "discard_weight": "dw wedi wdiscards wdis discards_wt discards_weight discard_weights",
    "catch_numbers": "cn canum catage catch_n catch_at_age caa catch",
    "landing_numbers": "ln lanum latage landings_n landings_numbers landings",
    "discard_numbers": "dn dinum disnum datage discards_n discards_numbers discards",
    "landed_share": "lf landfrac land_frac landed_fraction",
    "f_before_spawning": "pf fprop propf prop_f harvest_spwn f_spwn",
    "m_before_spawning": "pm mprop propm prop_m m_spwn",
}
_YEARLY = {
    "ssb": "spawning_biomass",
    "fbar": "f mean_f",
    "catch": "caton catches yield",
    "landings": "laton la",
    "discards": "diton",
    "cpue": "index",
}
AT_AGE, YEARLY = list(_AT_AGE), list(_YEARLY)
SHARES = ("maturity", "landed_share", "f_before_spawning", "m_before_spawning")
WEIGHTS = ("stock_weight", "catch_weight", "landing_weight", "discard_weight")
COUNTS = ("numbers", "catch_numbers", "landing_numbers", "discard_numbers")

HARVEST_RATES = ("hr", "harvest", "harvest rate", "u")
"""Units of FLR's slot harvest that do not mean F."""

_CODES = {1: "landings", 2: "catch_numbers", 3: "catch_weight", 4: "stock_weight", 5: "natural_mortality"}
_CODES |= {6: "maturity", 7: "f_before_spawning", 8: "m_before_spawning", 21: "discards", 22: "discard_numbers"}
_CODES |= {23: "discard_weight", 24: "catch", 25: "catch_numbers", 26: "catch_weight"}
# The first that matches counts.
_TITLES = {
    "f_before_spawning": r"\b(f|fishing mortality)\b\W*before",
    "m_before_spawning": r"\b(m|natural mortality)\b\W*before",
    "stock_weight": r"weights?( at age)? in( the)? stock|stock (mean )?weight",
    "discard_weight": r"weight.*discard|discard.*weight",
    "landing_weight": r"weight.*landing|landing.*weight",
    "catch_weight": r"weight.*catch|catch.*weight",
    "natural_mortality": r"natural mortality",
    "fishing_mortality": r"fishing mortalit|\bf[ -]at[ -]age",
    "maturity": r"matur",
    "discard_numbers": r"discard.*number",
    "landing_numbers": r"landing.*number",
    "catch_numbers": r"catch.*number|catch[ -]at[ -]age",
    "numbers": r"(stock|population) (number|size)|\b(n|numbers)[ -]at[ -]age",
}
_UNITS = {
    "billions": "billions billion",
    "millions": "millions million",
    "thousands": "thousands thousand 000s 000 1000s 1000",
    "ones": "individuals",
    "kg": "kg kilograms kilogrammes",
    "g": "g grams grammes gram",
    "kt": "kt kilotonnes",
    "t": "t tonnes tons tonne mt",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}


@dataclass(eq=False)
class Table:
    """`values` is by year and age; a yearly series has the one column 0, and a table for all years the one row 0.

    `sure` is false where the name only resembles the role's. `label` is the text that may state a unit.
    """

    role: str
    source: str
    values: pd.DataFrame
    label: str = ""
    sure: bool = True
    plus_group: bool | None = None
    code: int | None = None
    notes: list[str] = field(default_factory=list)
    fbar_ages: tuple[int, int] | None = None
    hidden: bool = False

    @property
    def unit(self) -> str | None:
        power = re.search(r"\b10\s*(?:\^|\*\*)\s*-?(\d)|\b1e[-+]?0?(\d)\b", self.label.lower())
        if self.role in COUNTS and (power or re.search(r"000[ ,]?000", self.label)):
            digits = int(power[1] or power[2]) if power else 6
            if digits % 3:
                raise InputError(
                    f"{self.source}: its numbers are scaled by 10^{digits}. Give them in ones, thousands or millions."
                )
            return ["ones", "thousands", "millions", "billions"][digits // 3]
        if self.role in COUNTS and self.label.endswith("(1)"):
            return "ones"
        if self.role in YEARLY and re.search(r"(000s?|thousands?( of)?|10\^3) ?(t|tonnes|tons)\b", self.label.lower()):
            return "kt"
        if self.role in WEIGHTS and re.search(r"\((t|tonnes|tons)\)$", self.label.lower()):
            return "t"
        kinds = ("kg", "g") if self.role in WEIGHTS else ("kt", "t") if self.role in YEARLY else list(_UNITS)[:4]
        words = [_UNIT_OF.get(word) for word in re.findall(r"[a-z]+|\b[01]+s?\b", clean(self.label).lower())]
        # A lone g or t in a long title is more likely a part of an area's name.
        lone = not re.search(r"[(\[_:]\s*[gt]\s*([)\]]|$|_)|\bin [gt]\b|gram|ton", self.label.lower())
        return next((unit for unit in words if unit in kinds and not (lone and unit in ("g", "t"))), None)

    @property
    def tonnes(self) -> tuple[float, ...]:
        """What one unit of a yearly total may be, the likeliest first. mt is metric tonnes, or millions of them."""
        if self.unit == "kt":
            return (1e3,)
        if re.search(r"(millions?( of)?|10\^6)[ _]?(t|tonnes|tons)\b", self.label.lower()):
            return (1e6,)
        return (1.0, 1e6) if "mt" in re.findall(r"[a-z]+", self.label.lower()) else (1.0,)


def _aliases(yearly: bool) -> dict[str, str]:
    return {name: role for role, names in (_YEARLY if yearly else _AT_AGE).items() for name in [role, *names.split()]}


def by_column(name: object, yearly: bool = False) -> str | None:
    """A column's name must be a known one, but for its unit: `SSB_lo` is not `SSB`."""
    bare = "_".join(word for word in simplified(name).split("_") if word not in _UNIT_OF and word != "in")
    if yearly and re.fullmatch(r"cpue(_(per|h|hr|hour|day|hook|hooks|tow|trip|set|haul|n|no|\d+))+", bare):
        return "cpue"
    return "fbar" if yearly and re.fullmatch(r"f(bar)?_?\d+_\d+", bare) else _aliases(yearly).get(bare)


def is_statistic(bare: str) -> bool:
    """Whether a simplified name is that of a logarithm, an error or a bound, and not of the quantity itself."""
    return bool(re.search(r"(^|_)(log[nfm]?|sd|se|cv|std|lo|hi|lower|upper|res|resid|residuals)($|_)", bare))


def in_name(name: str, yearly: bool = False) -> list[str]:
    """The roles that a file's name may stand for, likeliest first. A stock's code comes before the role."""
    bare, aliases = simplified(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", name)), _aliases(yearly)
    if exact := by_column(name, yearly):
        return [exact]
    if re.search(r"(^|_)(frac|fraction|share|ratio|rate)($|_)", bare):
        return ["landed_share"] if "land" in bare and not yearly else []
    if is_statistic(bare):
        return []
    if re.search(r"(^|_)(weights?|wt)($|_)", bare) and not yearly:
        kinds = {"disc": "discard", "land": "landing", "catch": "catch", "stock": "stock"}
        if kind := next((kind for sign, kind in kinds.items() if sign in bare), None):
            return [f"{kind}_weight"]
    ends = {}
    for alias in aliases:
        part = rf"(?:^|_|\d)({alias})(?:$|_|\d)" if len(alias) > 1 else rf"(?:^|_)({alias})(?:_\d+)?$"
        if match := re.search(part, bare) or (len(alias) > 3 and re.search(f"({alias})$", bare)):
            ends[alias] = match.span(1)
    whole = [a for a, (i, j) in ends.items() if not any(b != a and k <= i and j <= m for b, (k, m) in ends.items())]
    # `catch` and `weight` say less than `cw` or `sw` beside them.
    vague = ("catch", "landings", "discards", "weight", "weights", "wt", "number", "index")
    return list(dict.fromkeys(aliases[a] for a in sorted(whole, key=lambda a: (a in vague, -ends[a][1]))))


def by_file(name: str, yearly: bool = False, hints: tuple[str | None, ...] = ()) -> str | None:
    """`hints`, from a title or a code, choose where a name holds more than one role."""
    found = in_name(name, yearly)
    return next((role for hint in hints for role in found if hint and alike(role, hint)), found[0] if found else None)


def by_ending(name: str) -> str | None:
    """From the end of a name such as COD7SW, which is too weak a sign to stand alone."""
    aliases = _aliases(False)
    return next((aliases[name.lower()[-size:]] for size in (2, 1) if name.lower()[-size:] in aliases), None)


def by_title(title: str) -> str | None:
    return next((role for role, pattern in _TITLES.items() if re.search(pattern, title.lower())), None)


def by_code(code: int | None) -> str | None:
    return _CODES.get(code or 0)


def alike(role: str, other: str) -> bool:
    """Codes and titles do not tell catch, landings and discards apart reliably."""
    return role == other or any({role, other} <= set(family) for family in (WEIGHTS[1:], COUNTS[1:], YEARLY))
