import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def _need(present, what):
    """CI installs every optional part, so there an absent one is a failure."""
    if not present:
        (pytest.fail if os.environ.get("BIOECON_REQUIRE_ALL") else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="session")
def need():
    return _need


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    path = ROOT.parent / "shared"
    if not (path / "examples").is_dir():
        pytest.skip("the reference material in ../shared is absent")
    return path


@pytest.fixture(params=["ipopt", "cyipopt"])
def solver(request):
    _need(request.param == "ipopt" or importlib.util.find_spec("cyipopt"), "cyipopt")
    return request.param


@pytest.fixture
def bioecon(tmp_path):
    """Runs the command in an empty folder."""

    def run(*arguments):
        command = [sys.executable, "-m", "bioecon_opt", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900, check=False)

    return run


@pytest.fixture
def chromium(need, tmp_path):
    need(shutil.which("chromium"), "Chromium")

    def run(*arguments):
        offline = [
            "--disable-background-networking",
            "--disable-component-update",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]
        options = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            f"--user-data-dir={tmp_path}",
            *offline,
        ]
        return subprocess.run(
            ["chromium", *options, *arguments], capture_output=True, text=True, timeout=120, check=True
        ).stdout

    return run


@pytest.fixture(scope="session")
def small():
    """An invented fishery that solves in milliseconds."""
    import bioecon_opt as bo

    return bo.AgeStructured(
        first_year=2001,
        years=20,
        discount_rate=0.05,
        stock=bo.Stock(
            first_age=1,
            plus_group=True,
            numbers=[5000, 3000, 1700, 1500],
            stock_weight=[0.1, 0.4, 0.8, 1.4],
            selectivity=[0.1, 0.6, 1, 1],
            maturity=[0, 0.3, 1, 1],
            natural_mortality=0.2,
        ),
        recruitment=bo.BevertonHolt(alpha=8, beta=1.2e-3, log_sd=0.3),
        economics=bo.Economics(price=2, cost_per_f=2000, cost_per_f_squared=4000),
        limits=bo.Limits(f_max=1.5),
    )
