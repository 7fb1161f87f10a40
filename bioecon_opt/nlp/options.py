"""IPOPT option profiles: the files in `solvers/`, or a user's own."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import model_validator

from bioecon_opt.core import bundled
from bioecon_opt.core.spec import Spec, key
from bioecon_opt.core.text import read_text
from bioecon_opt.errors import InputError, suggest

Option = int | float | str


class Solver(Spec):
    """The settings of IPOPT, the solver of nonlinear programs."""

    name: Literal["ipopt", "cyipopt"] = key(
        "ipopt",
        'The build of IPOPT to use: "ipopt" comes with CasADi, and "cyipopt" calls the one installed on your system.',
    )
    profile: str = key(
        "default",
        'A set of IPOPT options: "default", "precise", "robust", "verbose", or the path of an IPOPT option file.',
    )
    options: dict[str, Option] = key({}, "Single IPOPT options by name, which override those of the profile.")

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: object) -> object:
        return {"name": data} if isinstance(data, str) else data

    def ipopt_options(self) -> dict[str, Option]:
        return {**_bundled_profile("default"), **read_profile(self.profile), **self.options}


@cache
def _bundled_profile(name: str) -> Mapping[str, Option]:
    return _parse(bundled.files("solvers", ".opt")[name])


def read_profile(profile: str) -> Mapping[str, Option]:
    known = bundled.files("solvers", ".opt")
    if profile in known:
        return _bundled_profile(profile)
    if not Path(profile).is_file():
        raise InputError(f"'{profile}' is no profile and no file. {suggest(profile, known)}", "solver.profile")
    return _parse(Path(profile))


def _parse(path: Path) -> dict[str, Option]:
    options: dict[str, Option] = {}
    for row, line in enumerate(read_text(path).splitlines(), 1):
        words = line.split("#")[0].split()
        if len(words) == 2:
            options[words[0]] = _typed(words[1])
        elif words:
            raise InputError(f"{path}, line {row}: write an option's name and its value.")
    return options


def _typed(word: str) -> Option:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return word
