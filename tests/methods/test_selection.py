import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, fit, model, quiet, well
from numpy.testing import assert_allclose
from terms_helpers import catchment

import pyboomss as pb
from pyboomss._least_squares import stepwise

pytestmark = quiet


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("copies", [2, 6])
def test_near_copies_keep_their_whole_effect(method, copies):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=300)
        X = pd.DataFrame(
            np.c_[x[:, None] + 0.01 * rng.normal(size=(300, copies)), rng.normal(size=(300, 30))]
        )
        res = fit(3 * x + rng.normal(size=300), X, method, lags=0, ar_lags=0)
        assert res.params[1 : copies + 1].sum() == pytest.approx(3, abs=0.35)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "ar_lags"), [({"threshold": 1}, 0), ({"threshold": 1}, 2), ({"ar_threshold": 1}, 2)]
)
def test_intervals_are_those_of_the_model_that_forecasts(options, ar_lags):
    y, X = pb.simulate(n=1200, p=2, phi=[0.9])
    bt = model(y, X, lags=0, ar_lags=ar_lags).backtest(1, 600, refit=False, **options, **QUICK)
    assert bt.metrics()["rmse"].item() > 1.5
    assert bt.metrics()["coverage-95"].item() == pytest.approx(0.95, abs=0.05)
    assert "material part" in " ".join(bt.notes)


def test_the_stepwise_fit_is_least_squares_on_what_matters():
    y, X = well()
    rows = np.c_[np.ones(len(y)), X, y]
    expected = np.linalg.lstsq(rows[:, :3], rows[:, -1], rcond=None)[0]
    assert_allclose(stepwise(rows.T @ rows, len(y), 1), [*expected, 0])


@pytest.mark.parametrize("method", ["two-stage", "joint"])
def test_among_terms_the_default_threshold_acts_as_if_it_were_given(method):
    built = pb.SpikeSlabAR(*catchment(600), terms="auto")
    default, given = (built.fit(method, niter=200, chains=1, threshold=t) for t in (None, 0.5))
    assert default.threshold == 0.5 and default.params.equals(given.params)
