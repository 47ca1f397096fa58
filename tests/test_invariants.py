"""One section for each promise that the forecaster makes whatever the data and the options."""

import copy
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, days, fit, model, quiet, warned, well
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import pyboomss as pb
from pyboomss.samplers import _families, _sampling
from pyboomss.samplers._settings import Settings

pytestmark = quiet
every_method = pytest.mark.parametrize("method", METHODS)
FORECAST = ["cutoff", "ds", "mean", "lo-80", "hi-80", "lo-95", "hi-95", "naive"]
FORECAST += ["seasonal_naive", "ar"]


def gappy(n=112):
    """Seasonal series with a gap open at row 103 in the target and in two covariates."""
    y, X = well(days(n))
    season = np.sin(2 * np.pi * np.arange(n) / 7)
    y, X = y + season, X.add(season, axis=0)
    y.iloc[[20, 21, 60, 99, 102, 103, 104]] = np.nan
    X.iloc[[40, 100, 101, 103, 104, 105, 106], 0] = np.nan
    X.iloc[[103, 104], 1] = np.nan
    return y, X


def run(y, X, settings=None, **options):
    built = model(y, X, **{"period": 7, "target_lags": 1} | (settings or {}))
    return built.backtest(**QUICK | {"h": 2, "initial": 100, "known": "all", "niter": 40} | options)


def until(bt, cutoff):
    return bt.forecasts.loc[bt.forecasts["cutoff"] <= cutoff, FORECAST]


# No leak

LEAK_CASES = {
    "warm": ({}, {"known": []}),
    "all known": ({}, {}),
    "sliding": ({"transform": "log"}, {"input_size": 50, "known": ["temp"], "warm_start": False}),
    "refit": ({"missing": "linear", "max_gap": 2}, {"refit": 2, "known": ["rain"]}),
    "conformal": ({"standardize": False}, {"intervals": "conformal", "refit": False, "known": []}),
}


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("case", LEAK_CASES)
def test_nothing_after_a_cutoff_changes_its_forecast(case, method):
    settings, options = LEAK_CASES[case]
    y, X = gappy()
    known, cutoff = options.get("known", X.columns), y.index[103]
    other_y, other_X = y.copy(), X.copy()
    other_y.iloc[104:] = [500, np.nan, 0.01, np.nan, 7, 70, 7, 700]
    for name in X:
        start = 106 if name in known else 104
        other_X.loc[X.index[start:], name] = np.resize([-900, np.nan, 900], len(X) - start)
    first, changed, cut = (
        run(*data, settings, method=method, **options)
        for data in ((y, X), (other_y, other_X), (y[:106], X[:106]))
    )
    assert len(until(first, cutoff)) == 10
    for other in (changed, cut):
        assert_frame_equal(until(other, cutoff), until(first, cutoff), check_exact=True)
        assert_array_equal(
            other.inclusion_probabilities[:cutoff], first.inclusion_probabilities[:cutoff]
        )
    assert changed.forecasts["mean"].iloc[-1] != first.forecasts["mean"].iloc[-1]


STEPS_KNOWN = {"rain": -2, "temp": 1, "wind": -1}
TERMS = [pb.terms.Memory("rain", [3]), pb.terms.Ramps("rain")]
LATE_CASES = {
    "two-stage": ({}, {}),
    "solo": ({"missing": "stl"}, {"method": "solo", "input_size": 50}),
    "joint": ({"max_gap": 1}, {"method": "joint", "refit": 2}),
    "conformal": ({}, {"intervals": "conformal", "refit": False}),
    "terms": ({"terms": TERMS}, {}),
    "auto": ({"terms": "auto"}, {"refit": False}),
    "states": ({"states": ["level"], "terms": TERMS[:1]}, {"refit": False}),
    "student": ({}, {"error_distribution": "student"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("row", [99, 103, 108])  # the first cutoff; in open gaps; after them
@pytest.mark.parametrize("case", LATE_CASES)
def test_values_that_were_not_out_at_a_cutoff_do_not_change_its_forecast(case, row):
    settings, options = LATE_CASES[case]
    y, X = gappy()
    other = X.copy()
    for name, steps in STEPS_KNOWN.items():
        later = X.index[row + steps + 1 :]
        other.loc[later, name] = np.resize([-900, np.nan, 900, 800], len(later))
    first, changed = (run(y, each, settings, known=STEPS_KNOWN, **options) for each in (X, other))
    cutoff = y.index[row]
    assert_frame_equal(until(changed, cutoff), until(first, cutoff), check_exact=True)
    assert changed.forecasts["mean"].iloc[-1] != first.forecasts["mean"].iloc[-1]


@every_method
def test_later_rows_of_X_do_not_change_a_fit(method):
    y, X = gappy()
    later = X.copy()
    later.iloc[106:] = 1e6
    fits = [fit(y[:106], each, method, period=7) for each in (X[:106], later)]
    assert_frame_equal(*(each.forecast(known=[]) for each in fits), check_exact=True)


def test_a_category_first_seen_after_the_cutoff_changes_nothing():
    y, X = gappy()
    gate = pd.Series(np.where(X["wind"] > 0, "open", "shut"), X.index)
    first, changed = (
        run(y + (gate == "open"), X.assign(gate=each), known=[])
        for each in (gate, gate.mask(X.index > X.index[107], "ajar"))
    )
    # The new indicator is a column of zeros until then, which can move the last bit of a sum.
    assert_frame_equal(until(changed, y.index[107]), until(first, y.index[107]), rtol=1e-10)


def test_a_gap_is_interpolated_in_the_windows_after_it_has_closed():
    y, X = gappy()
    by_hand = y.interpolate(), X.interpolate()
    options = {"method": "solo", "settings": {"missing": "linear"}}
    ours, theirs = (run(*data, **options).forecasts["mean"] for data in ((y, X), by_hand))
    assert_allclose(ours[-6:], theirs[-6:], rtol=1e-9)
    assert not np.allclose(ours[8:10], theirs[8:10])


@pytest.mark.slow
@pytest.mark.parametrize("known", ["all", [], {"rain": 1, "temp": -2}])
def test_nothing_after_a_cutoff_changes_the_choices_or_the_intervals(known):
    y, X = gappy()
    y = np.exp(y / 5)  # so that a log is on offer, which the later zero must not take away
    steps = dict.fromkeys(X, 2 * (known == "all")) | (known if isinstance(known, dict) else {})
    other_y, other_X = y.copy(), X.copy()
    other_y.iloc[104:] = [500, np.nan, 0, np.nan, -7, 70, 7, 700]
    for name, ahead in steps.items():
        later = X.index[104 + ahead :]
        other_X.loc[later, name] = np.resize([-900, np.nan, 900], len(later))
    first, changed = (
        pb.AutoSpikeSlabAR(*data).backtest(2, initial=100, refit=4, known=known, niter=40)
        for data in ((y, X), (other_y, other_X))
    )
    cutoff = y.index[103]  # that of the second refit, whose weights are learned anew
    assert "log" in set(first.choices["transform"]) and len(until(first, cutoff)) == 10
    assert_frame_equal(changed.choices, first.choices, check_exact=True)
    assert_frame_equal(until(changed, cutoff), until(first, cutoff), check_exact=True)


# A filled-in target is never scored


@every_method
@pytest.mark.parametrize("intervals", ["posterior", "conformal"])
def test_only_observed_targets_are_scored(method, intervals):
    y, X = gappy()
    bt = run(y.dropna(), X, {"transform": "log"}, method=method, intervals=intervals, refit=False)
    for scale, table, actual in (
        ("original", bt.forecasts, y),
        ("transformed", bt.transformed_forecasts, np.log(y)),
    ):
        assert_array_equal(table["y"], actual[table["ds"]])
        assert_array_equal(table["naive"], actual.ffill()[table["cutoff"]])
        real, scores = table.dropna(subset="y"), bt.metrics(scale)
        assert scores["n"].tolist() == [8, 8] and scores.notna().all(axis=None)
        assert_allclose(scores["mse"], ((real["y"] - real["mean"]) ** 2).groupby(real["h"]).mean())


# A seed fixes the result


def many_windows(method="two-stage", **options):
    """Two blocks of work, so that there is something to share out or to resume."""
    return run(*gappy(), method=method, **{"initial": 83, "niter": 20, "known": ["rain"]} | options)


def assert_same_backtest(left, right):
    assert_frame_equal(left.forecasts, right.forecasts, check_exact=True)
    assert_frame_equal(
        left.inclusion_probabilities, right.inclusion_probabilities, check_exact=True
    )
    assert_frame_equal(left.metrics(), right.metrics(), check_exact=True)


@pytest.mark.slow
@every_method
def test_a_seed_fixes_a_fit(method):
    built, options = model(*gappy()), QUICK | {"chains": 2}
    first, again, other = (
        built.fit(method, **options | more)
        for more in ({"seed": 3}, {"seed": 3, "n_jobs": 2}, {"seed": 4})
    )
    assert_frame_equal(first.beta, again.beta, check_exact=True)
    for res in (first, again):
        assert_frame_equal(res.forecast(known=[]), first.forecast(known=[]), check_exact=True)
    assert not first.beta.equals(other.beta)
    unseeded = built.fit(method, seed=None, **QUICK)
    assert_frame_equal(built.fit(method, seed=unseeded.seed, **QUICK).beta, unseeded.beta)


def test_global_random_state_is_neither_read_nor_moved():
    np.random.seed(1)
    first, after = run(*gappy()), np.random.random()
    assert_same_backtest(first, run(*gappy()))
    np.random.seed(1)
    assert after == np.random.random()


@pytest.mark.slow
@every_method
def test_workers_and_the_progress_bar_change_nothing(method, monkeypatch, capsys):
    plain = many_windows(method, progress=False)
    assert_same_backtest(many_windows(method, n_jobs=2), plain)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert_same_backtest(many_windows(method, progress=True), plain)
    assert "window" in capsys.readouterr().err


def start_python(code):
    preamble = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
    command = [sys.executable, "-W", "ignore", "-c", preamble + textwrap.dedent(code)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@pytest.mark.slow
@every_method
def test_a_killed_backtest_resumes_to_the_same_result(method, tmp_path, monkeypatch):
    path = tmp_path / "run.checkpoint"
    code = f"""
        from test_invariants import many_windows
        from pyboomss.methods._fitting import Fitter

        def fit(self, window, seed, real=Fitter.fit):
            if window.cutoff == 108:
                print("in the second block", flush=True)
                sys.stdin.read()
            return real(self, window, seed)

        Fitter.fit = fit
        many_windows({method!r}, checkpoint={str(path)!r})
    """
    with start_python(code) as child:
        assert child.stdout.readline() == "in the second block\n"
        child.kill()
    from pyboomss.methods._fitting import Fitter

    expected, fitted, real = many_windows(method), [], Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda *args: fitted.append(args[1].cutoff) or real(*args))
    for _ in range(2):
        assert_same_backtest(many_windows(method, checkpoint=path), expected)
        assert [cutoff for cutoff in fitted if cutoff > 82] == [107, 108, 109]  # 82 calibrates


# Units do not matter


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("known", ["all", []])
def test_shifting_and_scaling_change_only_the_coefficients(method, known):
    y, X = gappy()
    scales = pd.Series({"rain": 1e-9, "temp": 1e9, "wind": 3.0})
    other = 1e-4 * y + 2, X * scales + [1e-6, -1e12, 1e4]
    first, second = (fit(a[:108], b, method, period=7, target_lags=1) for a, b in ((y, X), other))
    assert_allclose(second.inclusion_probabilities, first.inclusion_probabilities, atol=1e-6)
    factors = np.append(1e-4 / scales.repeat(2), 1.0)
    assert_allclose(second.params[1:] / factors, first.params[1:], atol=1e-6)
    assert_allclose(second.ar_params, first.ar_params, atol=1e-6)
    forecasts = [res.forecast(3, known=known) for res in (first, second)]
    assert_allclose((forecasts[1] - 2) / 1e-4, forecasts[0], atol=1e-5)
    tables = [
        run(*data, method=method, known=known, initial=107).forecasts for data in ((y, X), other)
    ]
    assert_allclose((tables[1].iloc[:, 3:] - 2) / 1e-4, tables[0].iloc[:, 3:], atol=1e-5)


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("sign", [1, -1])
def test_a_negative_scale_flips_the_coefficients(method, sign):
    y, X = well()
    first, second = (
        model(a[:110], b).fit(method, threshold=0.5, **QUICK | {"niter": 400})
        for a, b in ((y, X), (sign * y, X * [-1, 1, -1]))
    )
    assert (second.selected, second.selected_ar_lags) == (first.selected, first.selected_ar_lags)
    assert_allclose(second.params * sign * [1, -1, -1, 1, 1, -1, -1], first.params, atol=1e-8)
    # Joint forecasts average over draws of the intercept, whose noise has no sign to follow.
    error = 4 * np.sqrt(2 / 360) * first.beta["Intercept"].std() if method == "joint" else 1e-8
    assert_allclose(sign * second.forecast(3)["mean"], first.forecast(3)["mean"], atol=error)


# Nothing is dropped, filled or replaced in silence, and the caller's objects are never changed


def test_all_that_is_filled_or_left_out_is_warned_of_and_kept_in_the_notes():
    y, X = gappy()
    X = X.assign(pump=1.0)
    res, said = warned(lambda: fit(y[:102], X).append(y[102:]))
    bt, said_too = warned(lambda: run(y, X))
    for part in (
        "4 missing values of 'head'",
        "3 missing values of 'rain'",
        "Left out 'pump'",
        "2 missing values of 'temp' among those appended",
    ):
        assert part in said and part in " ".join(res.notes) and part in " ".join(str(res).split())
    for part in ("7 missing values of 'head'", "2 missing values of 'temp'", "Left out 'pump'"):
        assert part in said_too and part in " ".join(bt.notes)
    assert_array_equal(res.filled, X.join(y).isna())
    assert warned(lambda: (fit(*well()).forecast(known=[]), run(*well(days(104)))))[1] == ""


@pytest.mark.slow
@pytest.mark.parametrize("as_arrays", [False, True])
@pytest.mark.parametrize("data", [gappy, lambda: well(days(112))])
def test_the_callers_objects_and_ours_are_apart(data, as_arrays):
    y, X = data()
    given = [y[:108], X[:108], y[108:110], X[108:110], X[110:]]
    given = [part.to_numpy().copy() if as_arrays else part.copy() for part in given]
    lags, fixed, level = [0, 1], ["x1" if as_arrays else "rain"], [95, 80]
    before = copy.deepcopy(given)
    built = model(*given[:2], lags=lags, fixed=fixed, transform="log", period=7)
    res = built.fit(**QUICK).append(*given[2:4])
    expected, params = res.forecast(2, given[4], level), res.params.copy()
    bt = built.backtest(1, 2, level=level, **QUICK)
    for now, then in zip(given, before, strict=True):
        assert pd.DataFrame(now).equals(pd.DataFrame(then))
    assert level == [95, 80]

    for part in (
        *given,
        res.params,
        res.ar_params,
        res.data,
        res.beta,
        res.phi,
        res.sigma,
        res.resid,
        bt.forecasts,
    ):
        (part if isinstance(part, np.ndarray) else part.iloc)[:] = (
            part.iloc[0] if isinstance(part, pd.DataFrame) else -1
        )
        if not isinstance(part, np.ndarray):
            part.index.name = "changed"
    for items in (lags, fixed, level, built.candidates, built.notes):
        items.clear()
    assert_series_equal(res.params, params)
    for result in (res, built.fit(**QUICK).append(*before[2:4])):
        assert_frame_equal(result.forecast(2, before[4]), expected, check_exact=True)
    assert_same_backtest(bt, built.backtest(1, 2, **QUICK))


# One pipeline


@pytest.mark.r
@pytest.mark.parametrize("standardize", [True, False])
def test_the_backends_are_asked_the_same_question(standardize, monkeypatch):
    asked = {"r": [], "numpy": []}
    in_r = _sampling._r_chain

    def r_chain(problem, prior, options, chain_run, backend="r"):
        asked[backend].append((problem.rows(), prior))
        return in_r(problem, prior, options, chain_run)

    # With R drawing for both, any other difference between the backends would show.
    monkeypatch.setattr(_sampling, "_r_chain", r_chain)
    monkeypatch.setattr(
        _families,
        "native_chain",
        lambda problem, prior, latent, how: r_chain(problem, prior, Settings("r"), how, "numpy"),
    )
    y, X = gappy()
    built = model(y[:108], X, period=7, transform="log", fixed="temp", standardize=standardize)
    r, numpy = (built.fit(backend=name, niter=60, chains=1) for name in asked)
    assert len(asked["r"]) == 2
    for (rows, prior), (our_rows, our_prior) in zip(*asked.values(), strict=True):
        assert_array_equal(rows, our_rows)
        assert prior == our_prior
    assert_frame_equal(r.forecast(3), numpy.forecast(3), check_exact=True)


def test_both_stages_are_plain_regressions_on_the_prepared_data():
    y, X = well(days(40), seed=2)
    y = y + 3 * np.sin(np.arange(40) ** 2)
    res = model(y, X, ar_lags=3).fit(backend="numpy", niter=3000, chains=1)
    table = pd.concat([X, X.shift().add_suffix(".L1"), y], axis=1)[1:]
    table = (table - table.mean()) / table.std()
    lagged = pd.DataFrame({lag: res.resid.shift(lag, fill_value=0.0) for lag in (1, 2, 3)})
    for ours, target, columns in (
        (res.inclusion_probabilities, table["head"], table[res.params.index[1:]]),
        (res.ar_inclusion_probabilities, res.resid[1:], lagged[1:]),
    ):
        prior = pb.SpikeSlabPrior(optional_coefficient_estimate=[0.0] * len(ours))
        exact = pb.enumerate_models(target, columns, intercept=False, prior=prior)
        assert_allclose(ours, exact.inclusion_probabilities, atol=0.02)


# The import is light


def test_the_import_loads_nothing_heavy_and_a_numpy_fit_starts_no_r():
    code = """
        started = []
        sys.addaudithook(lambda event, args: event == "subprocess.Popen" and started.append(args))
        def loaded(*names):
            return [name for name in names if name in sys.modules]

        import pyboomss as pb
        print(loaded("rpy2", "matplotlib", "numba", "statsmodels"))
        from forecaster_helpers import METHODS, backtest, fit, well
        for method in METHODS:
            fit(*well(), method).forecast(known=[])
        backtest(*well()).summary()
        print(loaded("rpy2", "matplotlib", "statsmodels"), [a for a in started if "rpy2" in str(a)])
    """
    with start_python(code) as child:
        assert child.communicate()[0].splitlines() == ["[]", "[] []"]
