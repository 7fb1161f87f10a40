import shutil

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def bream(root):
    return root / "examples" / "grey_bream"


@pytest.fixture(scope="session")
def frames(bream):
    return {path.stem: pd.read_csv(path, index_col="Year") for path in bream.glob("*.csv")}


@pytest.fixture
def folder(bream, tmp_path):
    return shutil.copytree(bream, tmp_path / "stock")
