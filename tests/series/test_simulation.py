import numpy as np
import pandas as pd
import pytest

import pyboomss as pb


def test_defaults_are_the_papers():
    simulation = pb.simulate()
    y, X = simulation
    assert (y.name, X.shape, X.columns[0], X.columns[-1]) == ("y", (500, 50), "x1", "x50")
    assert simulation.beta.tolist() == [3, -3, 1, -1, 0.5] + [0] * 45
    assert simulation.phi.to_dict() == dict(enumerate([0.9, -0.9, 0.5, -0.5] + [0] * 6, start=1))
    np.testing.assert_allclose(y, X @ simulation.beta + simulation.errors, atol=1e-12)


def test_a_seed_fixes_the_data():
    pd.testing.assert_series_equal(pb.simulate(seed=3).y, pb.simulate(seed=3).y, check_exact=True)
    assert not pb.simulate(seed=3).y.equals(pb.simulate(seed=4).y)


@pytest.mark.parametrize("rho", [0.0, 0.9, -0.5])
def test_moments(rho):
    n = 50_000
    simulation = pb.simulate(n, p=3, sigma=2, covariate_ar=rho)
    innovations = np.convolve(simulation.errors, np.r_[1, -simulation.phi], "valid")
    assert innovations.std() == pytest.approx(2, abs=4 * 2 / np.sqrt(2 * n))
    for lag in range(1, 6):
        assert abs(pd.Series(innovations).autocorr(lag)) < 4 / np.sqrt(n)
    error = np.sqrt(2 * (1 + rho**2) / (1 - rho**2) / n)
    np.testing.assert_allclose(simulation.X.cov(), np.eye(3), atol=4 * error)
    assert simulation.X["x1"].autocorr() == pytest.approx(rho, abs=4 / np.sqrt(n))


def test_the_first_row_is_already_stationary():
    runs = [pb.simulate(1, 1, phi=[0.999], covariate_ar=0.99, seed=seed) for seed in range(200)]
    spread = 4 * np.sqrt(2 / len(runs))
    assert np.var([run.errors[0] for run in runs]) == pytest.approx(1 / (1 - 0.999**2), rel=spread)
    assert np.var([run.X.iloc[0, 0] for run in runs]) == pytest.approx(1, rel=spread)


@pytest.mark.parametrize("size", range(5))
def test_defaults_are_cut_to_size(size):
    simulation = pb.simulate(20, p=size, q=size)
    assert simulation.beta.tolist() == [3, -3, 1, -1][:size]
    assert simulation.phi.tolist() == [0.9, -0.9, 0.5, -0.5][:size]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"phi": [1.0]}, "not stationary"),
        ({"phi": [0.7, 0.3]}, "not stationary"),
        ({"phi": [0, -1.2]}, "not stationary"),
        ({"p": 2, "beta": [1, 2, 3]}, "Raise p"),
        ({"q": 1, "phi": [0.1, 0.2]}, "Raise q"),
        ({"beta": [np.nan]}, "finite numbers"),
        ({"beta": "big"}, "finite numbers"),
        ({"sigma": 0}, "sigma"),
        ({"covariate_ar": 1}, "covariate_ar"),
        ({"n": 0}, "n must"),
        ({"n": 10**9}, "limit"),
        ({"p": 10**6}, "limit"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(pb.InputError, match=message):
        pb.simulate(**arguments)
