import tracemalloc

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, fit, model, quiet, warned, well

import pyboomss as pb

pytestmark = quiet
Y, X = well(days(120, freq="h", unit="s"))
WIDE = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 50)), X.index)


def mistyped(data, year):
    return data.set_axis(data.index[:-1].append(pd.DatetimeIndex([f"{year}-01-05"], dtype="M8[s]")))


@pytest.mark.parametrize(
    ("action", "limit"),
    [
        (lambda res: model(Y, X, lags=4000), "10,000"),
        (lambda res: model(Y, X, lags=10**30), "10,000"),
        (lambda res: model(Y, X, lags=range(10**30, 0, -1)), "10,000"),
        (lambda res: model(Y, X, target_lags=10**9), "10,000"),
        (lambda res: model(Y, X, ar_lags=10**9), "10,000"),
        (lambda res: model(Y, np.zeros((120, 10_001))), "10,000"),
        (lambda res: model(Y, X, lags=[10**12]), "10,000,000"),
        (lambda res: model(Y, X, lags=[9 * 10**6], freq="2h"), "Too few rows"),
        (lambda res: model(mistyped(Y, 9021), X), "10,000,000"),
        (lambda res: model(Y, mistyped(X, 9021)), "10,000,000"),
        (lambda res: model(mistyped(Y, 9021), X, freq="2h"), "10,000,000"),
        (lambda res: model(Y, mistyped(X, 9021), freq="2h"), "10,000,000"),
        (lambda res: model(Y.set_axis([*range(119), 10**12])), "10,000,000"),
        (lambda res: res.append(mistyped(Y[100:], 9021)), "10,000,000"),
        (lambda res: model(mistyped(Y, 3021), WIDE), "mistyped date"),
        (lambda res: model(mistyped(Y, 3021), WIDE, freq="2h"), "mistyped date"),
        (lambda res: res.append(mistyped(Y[100:], 3021)), "mistyped date"),
        (lambda res: model(Y, X).fit(backend="numpy", niter=10**9), "4 GB"),
        (lambda res: model(Y, X).backtest(backend="numpy", niter=10**9), "4 GB"),
        (lambda res: res.forecast(10**8, known=[]), "4 GB.*Lower h"),
    ],
)
def test_limits_are_named_before_anything_large_is_allocated(action, limit):
    res = fit(Y[:100], X)
    tracemalloc.start()
    try:
        with pytest.raises(pb.InputError, match=limit):
            action(res)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["infer", "2h"])
def test_a_stray_late_row_of_X_does_not_stretch_the_grid(freq):
    built, said = warned(lambda: model(Y[:100], mistyped(WIDE, 3021), freq=freq))
    assert "mistyped date" in said and len(built._setup.history.times) < 120
    assert len(built.fit(**QUICK).forecast(2)) == 2
