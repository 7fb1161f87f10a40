"""Puts the solvers in Pyomo's `SolverFactory`, whichever of the two packages is imported first."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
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
