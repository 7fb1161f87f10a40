import os
import shutil
import subprocess
import sys
from functools import cache

import pytest

RSCRIPT = shutil.which(os.environ.get("BIOECON_RSCRIPT", "Rscript"))


@cache
def _has(package, version):
    asked = [RSCRIPT, "-e", f"stopifnot(packageVersion('{package}') >= '{version}')"]
    return bool(RSCRIPT) and subprocess.run(asked, capture_output=True, check=False).returncode == 0


@pytest.fixture(scope="session")
def rscript(need):
    """Runs R code in a folder, with this Python behind reticulate, and returns what it printed."""

    def run(code, folder, packages=None, **environment):
        need(RSCRIPT, "R (Rscript on the PATH, or in BIOECON_RSCRIPT)")
        for package, version in (packages or {}).items():
            need(_has(package, version), f"R's package {package} {version} or later")
        (folder / "script.R").write_text(code, "utf-8")
        done = subprocess.run(
            [RSCRIPT, "--vanilla", "script.R"],
            cwd=folder,
            env=os.environ | {"RETICULATE_PYTHON": sys.executable} | environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=900,
            check=False,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
