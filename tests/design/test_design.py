import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, model, quiet, well
from numpy.testing import assert_allclose

from pyboomss.design import _window
from pyboomss.design._design import Design
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window

pytestmark = quiet
TERMS = [(name, lag) for name in ("rain", "temp", "wind") for lag in (0, 1, 2)] + [
    ("head", 1),
    ("head", 0),
]


def awkward():
    y, X = well(days(200))
    y.iloc[[30, 70, 71, 72, 73, 120]] = np.nan
    X.iloc[[65, 66, 100, 101, 102, 103, 104, 150], 0] = np.nan
    X.iloc[45, 1] = 1e9
    X["wind"] += 1e6 + np.arange(200)
    return y, X


def from_scratch(y, X, cutoff, size, max_gap):
    """The rows [1, candidates, y] with pandas alone; NaN where a row is not trained on."""
    known = X.join(y)[: cutoff + 1]
    absent = known.isna()
    length = absent.apply(lambda gap: gap.groupby((~gap).cumsum()).transform("sum"))
    filled = known.interpolate().mask(absent & (length > (np.inf if max_gap is None else max_gap)))
    rows = pd.concat([filled[name].shift(lag) for name, lag in TERMS], axis=1)[2:]
    return np.c_[np.ones(len(rows)), rows][-(size or len(rows)) :]


@pytest.mark.slow
@pytest.mark.parametrize("depth", [0, 2])
@pytest.mark.parametrize("max_gap", [None, 2])
@pytest.mark.parametrize(("size", "step"), [(None, 1), (40, 1), (40, 7), (25, 30)])
def test_running_sums_equal_sums_from_scratch(size, step, max_gap, depth):
    y, X = awkward()
    setup = model(y, X, lags=2, target_lags=1, missing="linear", max_gap=max_gap)._setup.filled(60)
    sums = RunningSums(depth)
    for cutoff in range(60, 160, step):
        total = sums.at(Window.ending(setup, cutoff, size))
        rows = from_scratch(y, X, cutoff, size, max_gap) - sums.shift
        wide = np.hstack([rows[depth - k : len(rows) - k] for k in range(depth + 1)])
        wide = wide[~np.isnan(wide).any(axis=1)]
        scale = np.sqrt(np.outer(*[(wide**2).sum(axis=0)] * 2))
        assert_allclose(total / scale, wide.T @ wide / scale, atol=1e-8)


@pytest.mark.parametrize("size", [None, 40])
def test_the_design_is_the_standardized_rows(size):
    y, X = awkward()
    setup = model(y, X, lags=2, target_lags=1, missing="linear", max_gap=2)._setup.filled(60)
    sums = RunningSums()
    for cutoff in range(60, 130, 3):
        design = Design.of(Window.ending(setup, cutoff, size), sums)
        rows = from_scratch(y, X, cutoff, size, 2)
        rows = rows[~np.isnan(rows).any(axis=1)]
        rows[:, 1:] = (rows - rows.mean(axis=0))[:, 1:] / rows[:, 1:].std(axis=0, ddof=1)
        assert_allclose(design.rows(), rows, atol=1e-7)
        assert_allclose(design.gram, rows.T @ rows, atol=1e-5)
        weights = np.linspace(-1, 1, len(TERMS))
        residuals = design.residuals(weights)[design.window.usable]
        assert_allclose(residuals, rows[:, -1] - rows[:, :-1] @ weights, atol=1e-6)


def test_sums_built_in_chunks_are_the_same(monkeypatch):
    setup = model(*well(days(1300)))._setup.filled(1299)
    whole = RunningSums(2).at(Window.ending(setup, 1299))
    monkeypatch.setattr(_window, "_CHUNK", 1)
    assert_allclose(RunningSums(2).at(Window.ending(setup, 1299)), whole, atol=1e-9)


def test_a_covariate_that_joins_late_brings_no_invented_rows():
    y, X = well(days(200))
    X.iloc[:60, 0] = np.nan
    setup = model(y, X)._setup.filled(80)
    early, late = Window.ending(setup, 80), Window.ending(setup, 190)
    assert (early.start, early.offered[0]) == (1, False)
    assert (late.start, late.offered[0]) == (61, True)
