import pickle

import numpy as np
import pytest
from forecaster_helpers import (
    METHODS,
    QUICK,
    backtest,
    days,
    fit,
    indexes,
    model,
    quiet,
    trading_days,
    well,
)
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet
INDEXES = indexes(60) | {"trading days": trading_days(60)}


@pytest.fixture
def reopened(tmp_path):
    def reopen(result, **options):
        result.save(tmp_path / "result")
        loaded = pb.load(tmp_path / "result", **options)
        assert type(loaded) is type(result) and str(loaded) == str(result)
        return loaded

    return reopen


def assert_same(left, right):
    assert_frame_equal(left, right, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEXES)
def test_every_kind_of_index_survives(kind, reopened):
    y, X = well(INDEXES[kind])
    y.iloc[20] = np.nan
    res, bt = fit(y.iloc[:50], X, missing="linear"), backtest(y, X, n_windows=1, missing="linear")
    loaded = reopened(res)
    assert_same(loaded.forecast(3), res.forecast(3))
    assert_same(*(each.append(y.iloc[50:55]).forecast(3, X) for each in (loaded, res)))
    assert_same(reopened(bt).forecasts, bt.forecasts)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_survives_with_all_its_preparation(method, reopened):
    y, X = well(days(500))
    y, X = y[3::7].drop(y.index[73]), X.assign(gate=np.where(X["wind"] > 0, "open", "shut"))
    built = model(
        y[:60], X, freq="W", aggregate={"rain": "sum"}, transform="log", period=4, target_lags=1
    )
    res, bt = (
        built.fit(method, **QUICK).append(y[60:63]),
        built.backtest(2, 2, method=method, **QUICK),
    )
    for loaded in (reopened(res), pickle.loads(pickle.dumps(res))):
        for options in ({}, {"exog": X}, {"known": ["rain"]}, {"intervals": "conformal"}):
            assert_same(loaded.forecast(2, **options), res.forecast(2, **options))
        assert_same(loaded.append(y[63:]).data, res.append(y[63:]).data)
    assert_same(reopened(bt).metrics(), bt.metrics())


def test_student_errors_and_priors_survive(reopened):
    y, X = well()
    prior = pb.StudentSpikeSlabPrior(prior_inclusion_probabilities=dict.fromkeys(X, 0.4))
    res = model(y[:100], X, lags=0).fit(prior=prior, error_distribution="student", **QUICK)
    assert_same(reopened(res).forecast(), res.forecast())


def test_a_transform_of_ones_own_is_given_again_on_loading(reopened, tmp_path):
    y, X = well()
    pair = (lambda y: y**0.5, lambda z: z**2)
    res, bt = fit(y[:100], X, transform=pair), backtest(y, X, transform=pair)
    assert_same(reopened(bt).metrics(), bt.metrics())
    assert_same(reopened(res, transform=pair).forecast(), res.forecast())
    bare = reopened(res)
    assert_same(bare.forecast(scale="transformed"), res.forecast(scale="transformed"))
    for action in (bare.forecast, lambda: bare.append(y[100:])):
        with pytest.raises(pb.InputError, match=r"pb.load\(path, transform="):
            action()
    for other in ((np.log, np.exp), "log"):
        with pytest.raises(pb.InputError, match="another transform"):
            pb.load(tmp_path / "result", transform=other)
    with pytest.raises(pb.InputError, match="needs no transform"):
        reopened(fit(y, X), transform=pair)


def test_a_damaged_file_is_refused_or_unharmed(tmp_path):
    y, X = well()
    res, path = fit(y[:100], X), tmp_path / "result"
    res.save(path)
    content, expected = path.read_bytes(), res.forecast(1)
    for place in np.linspace(0, len(content) - 1, 60).astype(int):
        path.write_bytes(content[:place])
        with pytest.raises(pb.InputError):
            pb.load(path)
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        try:
            loaded = pb.load(path)
        except pb.InputError:
            continue
        assert_same(loaded.forecast(1), expected)


def test_what_is_no_result_is_refused(tmp_path):
    model(*well()).backtest(1, 1, checkpoint=tmp_path / "run", **QUICK)
    with pytest.raises(pb.InputError, match="Resume it"):
        pb.load(tmp_path / "run")
    for path in (tmp_path / "absent", tmp_path, None, 3):
        with pytest.raises(pb.InputError):
            pb.load(path)
