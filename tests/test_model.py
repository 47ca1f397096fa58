"""Whatever is passed for whichever argument, the only error is an InputError."""

import inspect
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, model, quiet, well

import pyboomss as pb
from pyboomss.backtesting._schedule import WindowOptions
from pyboomss.design._spec import TermOptions
from pyboomss.predict._options import ForecastOptions
from pyboomss.samplers._settings import Settings
from pyboomss.series.frames._options import SeriesOptions

pytestmark = quiet
Y, X = well(days(50))
NEVER_RIGHT = [object(), len, 1j, {"?": object()}, [object()], np.ones((2, 2, 2))]
ODD = [
    *(
        None,
        True,
        -1,
        0,
        2.5,
        np.nan,
        np.inf,
        -(10**30),
        "",
        "?",
        b"\0",
        np.array(2),
        np.float32(2),
    ),
    *([], [None], [[1, 2], [3]], ["?"], (1.5, -2), {}, {1: None}, {1, "a"}, range(-2, 2), slice(2)),
    *(pd.NA, pd.NaT, pd.Timestamp("2021"), pd.Timedelta(0), np.array([]), np.array([1, 2])),
    *(pd.Series([1.0, 2.0]), pd.Series(), pd.DataFrame(), X[:0], X.T, X.index, {"rain": [[1]]}),
]
SMALL = QUICK | {"niter": 10}


def calls():
    built = model(Y[:45], X)
    res = built.fit(**SMALL)
    return {
        "model": (pb.SpikeSlabAR, {"y": Y, "X": X, "lags": 1, "ar_lags": 2}),
        "fit": (built.fit, SMALL),
        "backtest": (built.backtest, SMALL | {"h": 1, "step_size": 100}),
        "forecast": (res.forecast, {"h": 2}),
        "append": (res.append, {"y": Y[45:]}),
    }


@pytest.mark.slow
@pytest.mark.parametrize("call", ["model", "fit", "backtest", "forecast", "append"])
def test_odd_arguments_work_or_get_an_input_error(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, usual = calls()[call]
    faults = []
    for name in inspect.signature(function).parameters:
        for value in NEVER_RIGHT + ODD:
            try:
                function(**usual | {name: value})
                # exog and X are matched by name, so columns that are not asked for do no harm.
                if any(value is each for each in NEVER_RIGHT) and name not in ("exog", "X"):
                    faults.append(f"{name}={value!r:.40} was accepted")
            except pb.InputError:
                pass
            except Exception as error:
                faults.append(f"{name}={value!r:.40}: {error!r:.100}")
    assert faults == []


@pytest.mark.parametrize("name", ["causal", "standardize"])
def test_a_switch_written_as_text_is_not_read_as_true(name):
    with pytest.raises(pb.InputError, match=f"{name} must be True or False"):
        model(Y, X, **{name: "False"})


@pytest.mark.parametrize(
    ("call", "groups"),
    [
        (pb.SpikeSlabAR, [TermOptions, SeriesOptions]),
        (pb.SpikeSlabAR.backtest, [WindowOptions, ForecastOptions, Settings]),
        (pb.lm_spike, [Settings]),
    ],
)
def test_the_groups_of_options_have_the_defaults_of_the_calls(call, groups):
    """Many series check the keywords that they are given against these groups alone."""
    public = inspect.signature(call).parameters
    ours = {f.name: f.default for group in groups for f in fields(group) if f.name in public}
    ours.pop("backend", None)
    ours.pop("known", None)  # a backtest's default is its checkpoint's, or none
    assert ours == {name: public[name].default for name in ours} != {}


def test_a_forecast_has_the_defaults_of_its_group_of_options():
    """Its h and known are None in the signature, since an automatic fit has its own."""
    res = model(Y[:45], X).fit(**SMALL)
    defaults = {field.name: field.default for field in fields(ForecastOptions)}
    pd.testing.assert_frame_equal(res.forecast(), res.forecast(**defaults))
