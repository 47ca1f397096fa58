import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyboomss._types import longest_lag
from pyboomss.terms._lags import Lag

# Every kind of term belongs here. "y" is the target.
TERMS = st.builds(Lag, st.just("x"), st.integers(0, 9)) | st.builds(
    Lag, st.just("y"), st.integers(1, 9)
)


@given(TERMS, st.integers(0, 5), st.sampled_from([(), (3,)]), st.integers(0, 99))
def test_step_by_step_a_term_gives_its_values(term, delay, paths, seed):
    x, y = np.random.default_rng(seed).normal(size=(2, *paths, 30))
    start = longest_lag(term.reads) + delay

    def known_at(time):
        now = np.arange(30) - time
        return {"x": np.where(now <= 0, x, np.nan), "y": np.where(now < 0, y, np.nan)}

    state, steps = term.state(known_at(start), start), []
    for time in range(start, 30):
        value, state = term.step(state, known_at(time), time)
        steps.append(value)
    assert_allclose(np.stack(steps, -1), term.values({"x": x, "y": y}, start, 30), equal_nan=False)
