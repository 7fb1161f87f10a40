"""Makes the package known to its hosts: its solvers to Pyomo, whichever is imported first, and its conversions to R."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


def _register() -> None:
    factory = importlib.import_module("pyomo.opt").SolverFactory
    for backend in ("ipopt", "cyipopt"):

        def make(backend: str = backend, **settings: object) -> object:
            return importlib.import_module("bioecon_opt.nlp.plugin").PyomoSolver(backend, **settings)

        factory.register(f"bioecon_{backend}", doc=f"IPOPT through bioecon_opt ({backend})")(make)


class _AfterPyomo:
    """Waits for `pyomo.environ`: importing it here would cost every command a second."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "pyomo.environ":
            return None
        # A spec may be asked for and never loaded, so this finder stays until the import has happened.
        others = (finder.find_spec(name, path, target) for finder in sys.meta_path if type(finder) is not type(self))
        spec: Any = next(filter(None, others), None)
        if spec is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            if self in sys.meta_path:
                sys.meta_path.remove(self)
            _register()

        spec.loader.exec_module = execute_and_register
        return spec


def with_pyomo() -> None:
    if "pyomo.environ" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterPyomo())


def with_r() -> None:
    """Inside reticulate, has R run r_session.R, so that no user must remember to."""
    if "rpycall" not in sys.modules:
        return
    # reticulate's one way from Python into R: r["code"] evaluates the code.
    r: Any = getattr(sys.modules["__main__"], "r", None)
    if type(r).__name__ != "R":
        raise ImportError(
            "bioecon_opt needs reticulate's Python variable r, which has been replaced. Restart R, and import "
            "bioecon_opt before running other Python code."
        )
    code = "".join(Path(__file__).with_name(name).read_text("utf-8") for name in ("r_session.R", "r_rules.R"))
    r[f"base::local({{\n{code}\nNULL}}, base::new.env(parent = base::baseenv()))"]
