import pytest

import bioecon_opt as bo


@pytest.fixture(scope="session")
def two():
    return bo.load("two-stocks").model


@pytest.fixture(scope="session")
def brief(two):
    return two.replace({"years": 6})


@pytest.fixture(scope="session")
def predation():
    def cod_eats_whiting(m):
        for year in m.years:
            for age, k in [(1, 0.002), (2, 0.001)]:
                m.natural_mortality[year, "whiting", age].expr += k * m.ssb[year, "cod"]

    return cod_eats_whiting
