import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import dates
from matplotlib.figure import Figure
from statsmodels.tsa import stattools

import pyboomss as pb
from pyboomss import plots
from pyboomss.display.plots import _canvas


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_inclusion_is_sorted_and_coloured_by_the_threshold(ax):
    plots.inclusion(pd.Series({"a": 0.1, "b": 0.9, "c": 0.4}), ax, threshold=0.25)
    assert rows(ax) == ["b", "c", "a"]
    assert [bar.get_width() for bar in ax.patches] == [0.9, 0.4, 0.1]
    first, second, third = (bar.get_facecolor() for bar in ax.patches)
    assert first == second != third


@pytest.mark.parametrize(("threshold", "value"), [(0.5, 0.46), (0.02, 0.001)])
def test_the_threshold_strikes_through_no_number(ax, threshold, value):
    plots.inclusion(pd.Series({"a": value}), ax, threshold=threshold)
    assert ax.texts[0].get_position()[0] > threshold


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inclusion", "coefficients", "lag_map", "inclusion_over_time"])
def test_two_hundred_candidates_stay_readable_on_a_figure_of_their_own(name):
    matplotlib.use("agg")
    from matplotlib import pyplot

    table = pd.DataFrame(np.random.default_rng(1).random((5, 200))).add_prefix("candidate ")
    ax = getattr(plots, name)({"inclusion": table.iloc[0], "lag_map": table.T}.get(name, table))
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    pyplot.close(ax.figure)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert ax.get_ylabel() == "Likeliest 25 of 200"


def test_coefficients_show_quantiles_times_the_scale_matched_by_name(ax):
    draws = pd.DataFrame({"never": 0.0, "a": np.linspace(1, 2, 201)})
    plots.coefficients(draws, ax, scale=pd.Series({"a": 10.0, "never": 1.0}))
    assert rows(ax) == ["a"]
    np.testing.assert_allclose(ax.collections[0].get_segments()[0][:, 0], [10.25, 19.75])


def test_backends_shows_a_disagreement_about_an_unlikely_column(ax):
    table = pd.DataFrame({"r": np.linspace(1, 0, 200), "mcse": 0.01}).rename(index="x{}".format)
    table["numpy"] = table["exact"] = table["r"]
    table.loc["x199", "numpy"] = 0.2
    plots.backends(table, ax)
    assert (len(rows(ax)), rows(ax)[0], rows(ax)[-1]) == (25, "x0", "x199")
    assert [line.get_xdata()[-1] for line in ax.lines] == [0, 0.2, 0]


def test_pacf_agrees_with_statsmodels(ax):
    errors = pb.simulate(300, 0).errors
    shown = plots.pacf(errors, ax, lags=8).lines[-1].get_ydata()
    np.testing.assert_allclose(shown, stattools.pacf(errors, 8, method="ywm")[1:], atol=1e-12)


def test_cross_correlation_agrees_with_statsmodels_and_peaks_at_the_lead(ax):
    x = np.random.default_rng(2).standard_normal(200)
    y = np.roll(x, 3)
    lags, shown = plots.cross_correlation(y, x, ax, lags=5).lines[-1].get_data()
    assert lags[shown.argmax()] == 3
    np.testing.assert_allclose(shown[5:], stattools.ccf(y, x, adjusted=False)[:6], atol=1e-12)
    np.testing.assert_allclose(shown[5::-1], stattools.ccf(x, y, adjusted=False)[:6], atol=1e-12)


def test_two_series_are_paired_by_label(ax):
    actual = pd.Series([1.0, 2.0, 3.0], list("abc"))
    x, y = plots.fit(actual, 10 * actual[::-1], ax).lines[0].get_data()
    np.testing.assert_array_equal(x, 10 * y)


def test_a_value_between_two_gaps_still_shows(ax):
    line = plots.series([1, 2, np.nan, 3, np.nan, 4, 5], ax).lines[0]
    assert np.flatnonzero(line.get_markevery()).tolist() == [3]


def test_periods_stand_at_their_dates(ax):
    plots.series(pd.Series([1.0, 2.0], pd.period_range("2021Q2", periods=2, freq="Q")), ax)
    assert str(dates.num2date(ax.lines[0].get_xdata()[0]).date()) == "2021-04-01"


def test_a_clock_change_does_not_fold_time_and_ticks_are_local(ax):
    times = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Amsterdam")
    x = plots.series(pd.Series(np.arange(6.0), times), ax).lines[0].get_xdata()
    np.testing.assert_allclose(np.diff(x), 1 / 24)
    assert ax.format_xdata(x[0]) == "2021-10-31 00:00:00"
    assert "Europe/Amsterdam" in ax.get_xlabel()


def test_the_fan_has_a_band_for_each_level_even_for_one_step(ax):
    frame = pd.DataFrame({"mean": [5.0], "lo-50": 4, "hi-50": 6, "lo-97.5": 1, "hi-97.5": 9}, [10])
    plots.forecast(frame, ax)
    spans = [band.get_segments()[0].tolist() for band in ax.collections]
    assert spans == [[[10, 1], [10, 9]], [[10, 4], [10, 6]]]


def test_a_legend_keeps_names_that_matplotlib_would_drop_or_typeset(ax):
    _canvas.legend(ax, {name: ax.plot([0, 1])[0] for name in ("_x", "$x_$")})
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_x", "$x_$"]


@settings(max_examples=15)
@given(st.text("$\\_^{}<>%#&x", min_size=1, max_size=12))
def test_any_name_is_drawn_as_text(name):
    ax = plots.inclusion(pd.Series({name: 0.5}), Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert rows(ax) == [name]


def test_a_long_name_keeps_its_lag(ax):
    (shown,) = rows(plots.inclusion(pd.Series({"rain\n" * 40 + ".L12": 0.5}), ax))
    assert len(shown) <= 32 and shown.endswith(".L12") and "\n" not in shown


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ax: plots.inclusion(["a"], ax), "one column of numbers"),
        (lambda ax: plots.inclusion([0.5], ax, top=0), "top must be"),
        (lambda ax: plots.inclusion([0.5], [ax]), "one matplotlib Axes"),
        (lambda ax: plots.fit([1, 2], [1], ax), "2 values, but predicted has 1"),
        (lambda ax: plots.pacf(np.ones(50), ax), "constant"),
        (lambda ax: plots.pacf(np.arange(10), ax, lags=9), "allows 4"),
        (lambda ax: plots.backends(pd.DataFrame({"r": [1]}), ax), "'numpy', 'mcse'"),
        (lambda ax: plots.coefficients(np.ones((3, 2)), ax, scale=[1]), "each column"),
    ],
)
def test_bad_input_is_named(ax, call, message):
    with pytest.raises(pb.InputError, match=message):
        call(ax)
