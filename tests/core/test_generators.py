import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bioecon_opt.core.generators import generators


@given(
    st.integers(0, 2**63 - 1), st.integers(0, 2_000_000), st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=2)
)
def test_each_draw_gets_the_numbers_that_numpy_gives_it(seed, first, streams):
    draws = range(first, first + 50)
    ours = [(rng.integers(9), rng.standard_normal()) for rng in generators(seed, draws, *streams)]
    theirs = [np.random.default_rng([seed, draw, *streams]) for draw in draws]
    assert ours == [(rng.integers(9), rng.standard_normal()) for rng in theirs]
