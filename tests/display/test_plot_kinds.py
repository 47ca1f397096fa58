import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
import shown_results as shown
from matplotlib import dates

import pyboomss as pb

KINDS = {
    shown.regression: "inclusion coefficients fit residuals size",
    shown.fit: """inclusion ar_inclusion lag_map coefficients fit residuals size series ccf pacf
        shape forecast response step_response effect ratio ratio_by_lag contributions
        simulation smooth components""",
    shown.backtest: "errors predictions scatter inclusion ar_inclusion",
}
EVERY_PLOT = [(result, kind) for result, kinds in KINDS.items() for kind in kinds.split()]


def with_a_ramp():
    model = shown.model(terms=pb.terms.Ramps("_x", 1), fixed=["_x, above p0"])
    return model.fit("joint", **shown.QUICK)


@pytest.mark.parametrize("result", KINDS)
def test_these_are_all_the_kinds(result):
    with pytest.raises(pb.InputError, match=", ".join(map(repr, KINDS[result].split())) + ";"):
        result().plot("?")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("result", "kind"), EVERY_PLOT)
def test_every_kind_draws_on_the_axes_given_and_changes_no_setting(ax, result, kind):
    before = matplotlib.rcParams.copy()
    options = {"known": []} if kind == "forecast" else {}
    result = with_a_ramp if kind == "shape" else result
    assert result().plot(kind, ax, **options) is ax
    ax.figure.draw_without_rendering()
    assert ax.has_data() and ax.get_xlabel()
    assert dict.__eq__(matplotlib.rcParams, before)
    assert f'"{kind}"' in result().plot.__doc__


def test_the_lag_map_puts_each_probability_in_its_cell(ax):
    res = shown.model(lags={"_x": [0, 2]}, target_lags=1).fit(chains=1, **shown.QUICK)
    res.plot("lag_map", ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    cells = ax.collections[0].get_array().reshape(len(names), 3)
    drawn = {
        names[row] + (f".L{lag}" if lag else ""): cells[row, lag]
        for row, lag in np.argwhere(~cells.mask)
    }
    assert drawn == res.inclusion_probabilities.to_dict()


def test_filled_values_are_marked_and_never_shown_as_actual(ax):
    y, _ = shown.data()
    marks = shown.fit().plot("series", ax).lines[1].get_xdata()
    np.testing.assert_array_equal(marks, dates.date2num(y.index[shown.GAPS]))
    ax.clear()
    actual = shown.fit().plot("fit", ax).lines[0].get_ydata()
    assert np.isin(actual, y.drop(y.index[shown.GAPS]) + 50).all() and len(actual) > 100


def test_the_fan_and_its_history_are_on_the_users_scale(ax):
    res = shown.model(transform="log").fit(chains=1, **shown.QUICK)
    frame = res.forecast(3, known=[])
    past, ahead = res.plot("forecast", ax, forecast=frame, history=4).lines
    np.testing.assert_allclose(past.get_ydata(), shown.data()[0].tail(4) + 50)
    np.testing.assert_array_equal(ahead.get_ydata(), frame["mean"])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(120),
        pd.period_range("2001-01", periods=120, freq="M"),
        pd.date_range("2021-10-28", periods=120, freq="h", tz="Europe/Amsterdam"),
    ],
    ids=["rows", "periods", "zoned"],
)
def test_forecasts_follow_the_past_on_any_time_axis(ax, index):
    model = shown.model(index)
    past, ahead = model.fit(chains=1, **shown.QUICK).plot("forecast", ax, known=[]).lines
    times = np.r_[past.get_xdata(), ahead.get_xdata()]
    np.testing.assert_allclose(np.diff(times), np.diff(times).mean(), rtol=0.1)
    ax.clear()
    bt = model.backtest(1, 4, refit=False, progress=False, **shown.QUICK)
    drawn = bt.plot("predictions", ax).lines[0].get_xdata()
    np.testing.assert_allclose(drawn, past.get_xdata()[-4:])


def test_errors_stand_beside_the_naive_forecasts(ax):
    ours, naive, _seasonal, _ar = shown.backtest().plot(ax=ax).lines
    scores = shown.backtest().metrics()
    np.testing.assert_array_equal(ours.get_ydata(), scores["rmse"])
    np.testing.assert_array_equal(naive.get_ydata(), scores["rmse_naive"])


@pytest.mark.parametrize("kind", ["inclusion", "lag_map", "coefficients"])
def test_a_plain_autoregression_says_that_there_is_nothing_to_show(ax, kind):
    res = pb.SpikeSlabAR(shown.data()[0], ar_lags=2).fit(chains=1, **shown.QUICK)
    assert res.plot(kind, ax).texts[0].get_text().startswith("No ")


@pytest.mark.parametrize(
    ("result", "arguments", "message"),
    [
        (shown.fit, {"kind": "fan"}, "'inclusion', .*'components'; got 'fan'"),
        (shown.fit, {"tpo": 3}, "Did you mean 'top'"),
        (shown.fit, {"kind": "series", "column": "_xx"}, "Did you mean '_x'"),
        (shown.backtest, {"kind": "scatter", "h": 3}, "horizons 1, 2; got 3"),
    ],
)
def test_a_wrong_kind_or_option_lists_the_right_ones(ax, result, arguments, message):
    with pytest.raises(pb.InputError, match=message):
        result().plot(ax=ax, **arguments)


@pytest.mark.slow
def test_fitting_loads_nothing_that_only_drawing_needs():
    code = (
        "import sys, pyboomss as pb\n"
        "pb.SpikeSlabAR(*pb.simulate(60, 2), lags=0).fit('solo', niter=20)\n"
        "print(sorted({'matplotlib', 'jinja2', 'xarray', 'sklearn'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"


def test_a_forecast_is_drawn_up_to_a_given_time(ax):
    y, X = pb.simulate(n=110, p=2, beta=[3])
    res = pb.SpikeSlabAR(y[:100], X, lags=0, ar_lags=1).fit(chains=1, **shown.QUICK)
    _, ahead = res.plot("forecast", ax, until=107).lines
    assert ahead.get_xdata()[-1] == 107
