import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, days, fit, model, quiet, warned, well
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet


@pytest.mark.slow
@pytest.mark.parametrize(
    "dtype",
    [
        "int8",
        "uint16",
        "Int64",
        "Float64",
        "float32",
        "object",
        "str",
        "int64[pyarrow]",
        "Sparse[float]",
    ],
)
def test_any_type_of_number_is_converted(dtype):
    if "pyarrow" in dtype:
        pytest.importorskip("pyarrow")
    y, X = ((10 * part + 50).round().clip(0, 127).astype(int) for part in well())
    y = y // 2 + X["rain"] // 2
    typed_y, typed_X = y.astype(dtype), X.astype(dtype)
    expected = fit(y[:100], X[:100]).append(y[100:110], X[100:110]).forecast(3, X[110:])
    res = fit(typed_y[:100], typed_X[:100]).append(typed_y[100:110], typed_X[100:110])
    assert_frame_equal(res.forecast(3, typed_X[110:]), expected)


@pytest.mark.parametrize("dtype", ["boolean", "object", "Int8"])
def test_booleans_with_missing_values(dtype):
    y, X = well()
    flag = (X["rain"] > 0).astype("boolean").mask(X.index == X.index[9])
    res = fit(y, X.assign(rain=flag.astype(dtype)))
    assert_frame_equal(res.data, fit(y, X.assign(rain=flag.to_numpy(float, na_value=np.nan))).data)
    assert res.filled["rain"].sum() == 1


@pytest.mark.parametrize("dtype", ["category", "object", "string"])
def test_categories_become_indicators(dtype):
    y, X = well()
    gate = pd.Series(np.random.default_rng(1).choice(["low", "off", "open"], 120), X.index)
    gate.iloc[100:] = "open"
    y = y + 3 * (gate == "open").to_numpy()
    coded = X.assign(**{f"gate[T.{level}]": gate == level for level in ("off", "open")})
    X = X.assign(gate=gate.astype(dtype))
    res = fit(y[:100], X[:100])
    assert res.params["gate[T.open]"] == pytest.approx(3, abs=0.3)
    assert_frame_equal(res.forecast(3, X[100:]), fit(y[:100], coded).forecast(3))
    assert model(y, X, lags={"gate": [1]}).candidates[-2:] == ["gate[T.off].L1", "gate[T.open].L1"]
    with pytest.raises(pb.InputError, match="'gate' has the category 'shut'"):
        res.forecast(3, X[100:].assign(gate="shut"))


def test_arrays_lists_and_dicts():
    y, X = well(pd.RangeIndex(120))
    expected = fit(y[:100], X).forecast(3)
    head, table = y.to_numpy()[:100], X.to_numpy()
    for target, covariates in (
        (head, table),
        (head.tolist(), table.tolist()),
        (head[:, None], X.to_dict("list")),
        (np.ma.masked_array(head), X),
        (y[:100].to_frame(), table),
    ):
        assert_frame_equal(fit(target, covariates).forecast(3), expected)
    assert model(head, table, lags=0, target_lags=1).candidates == ["x1", "x2", "x3", "y.L1"]
    with pytest.raises(pb.InputError, match="100 rows and X has 99"):
        model(head, table[:99])


def test_an_array_takes_the_times_of_the_other_side():
    y, X = well()
    assert list(fit(y.to_numpy(), X).data.index) == list(y.index)
    assert list(fit(y, X.to_numpy()).data.index) == list(y.index)
    with pytest.raises(pb.InputError, match="same length"):
        model(y[:100], X.to_numpy())


def test_long_arrays_are_the_next_rows_unless_they_repeat_the_fits_own():
    y, X = (part.to_numpy() for part in well())
    res = fit(y[:40], X[:40])
    assert_frame_equal(res.forecast(60, X[40:])[:3][["mean"]], res.forecast(3, X[40:43])[["mean"]])
    assert_frame_equal(res.forecast(3, X), res.forecast(3, X[40:43]))
    assert_array_equal(res.append(y[40:], X[40:]).data["y"], y)
    with pytest.raises(pb.InputError, match="no value for 40"):
        res.forecast(3, X[:40])
    assert_array_equal(res.append(y, X).data["y"], y)


def test_polars():
    pl = pytest.importorskip("polars")
    y, X = well()
    X["wet"] = X["rain"] > 1
    table = pl.DataFrame({"date": list(X.index.date), "head": y.to_numpy(), **X.to_dict("list")})
    expected, rest = fit(y[:100], X).append(y[100:110]).forecast(3), table.drop("head")
    for target in (table["head"], table.select("date", "head")):
        res = fit(target[:100], rest[:100].lazy()).append(target[100:110], rest[100:110])
        assert_array_equal(res.forecast(3, rest[110:]), expected)
        assert list(res.forecast(3, rest[110:]).index) == list(expected.index)


def test_xarray_keeps_its_times():
    pytest.importorskip("xarray")
    y, X = (part.rename_axis("time").drop(part.index[7]) for part in well())
    assert_array_equal(fit(y.to_xarray(), X.to_xarray()).data, fit(y, X).data)


def test_exog_is_matched_by_name():
    y, X = well()
    res, future = fit(y[:100], X[:100], lags={"rain": 1}), X[100:]
    assert res.selected == ["rain", "rain.L1", "temp"]
    expected = res.forecast(3, future)
    for exog in (
        future.iloc[:, ::-1],
        future.assign(note="dry", head=np.inf),
        future[["temp", "rain"]],
    ):
        assert_frame_equal(res.forecast(3, exog), expected)
    for exog, message in (
        (future[:2], "'rain' has no value for 2021-04-13, which a 3-step"),
        (future[1:], "'rain' has no value for 2021-04-11"),
        (future.drop(columns="temp"), "'temp' has no value"),
        (None, "Pass it in exog"),
        (future.to_numpy()[:, :2], "has 2 columns, but needs 3"),
        (future.assign(rain=np.inf), "'rain' is inf"),
        (future.assign(rain="wet"), "'rain' holds text"),
        (future.resample("12h").ffill(), "between the times"),
    ):
        with pytest.raises(pb.InputError, match=message):
            res.forecast(3, exog)


def test_awkward_names_stay_text():
    y, X = well()
    names = ["pluie (é) `mm`", "<script>'\"", "function"]
    res = fit(y[:100].rename("a b"), X.set_axis(names, axis=1), target_lags=1, fixed=[names[2]])
    assert list(res.params.index[1::2]) == [*names, "a b.L1"]
    assert "<script>" not in res._repr_html_()
    assert_array_equal(res.forecast(2), fit(y[:100], X, target_lags=1, fixed="wind").forecast(2))
    assert model(y, X.set_axis([3, 1, 2], axis=1), lags={3: [1]}, fixed=[1]).candidates == [
        "3.L1",
        "1",
        "2",
    ]


@pytest.mark.parametrize(
    "names",
    [
        ["rain", "rain", "c"],
        ["rain", "rain.L1", "c"],
        ["a", "Intercept", "c"],
        ["a", "b", "head"],
        ["a", "head.L1", "c"],
        [1, "1", "c"],
    ],
)
def test_names_that_clash_are_refused(names):
    y, X = well()
    with pytest.raises(pb.InputError, match=r"would stand for 2|also a column"):
        model(y, X.set_axis(names, axis=1), target_lags=1)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [0.0, 0.1, 1e9 + 0.1, np.nan, None, "on"])
def test_a_constant_or_empty_covariate_is_left_out_with_a_warning(value, method):
    y, X = well()
    res, said = warned(lambda: fit(y[:100], X.assign(pump=value), method))
    assert "Left out 'pump" in said and not res.params.index.str.contains("pump").any()
    clean = fit(y[:100], X, method)
    assert_allclose(res.params, clean.params, atol=1e-8)
    assert_allclose(res.forecast(2, X[100:]), clean.forecast(2))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("idle", [0.0, np.nan])
@pytest.mark.parametrize("size", [None, 40])
def test_a_covariate_may_be_idle_in_some_windows_only(idle, size, method):
    y, X = well(days(150))
    X.iloc[:55, 0] = idle
    y = y + 5 * X["rain"].fillna(0)
    options = QUICK | {"initial": 45, "step_size": 9, "input_size": size, "known": []}
    bt, said = warned(lambda: model(y, X).backtest(2, method=method, **options))
    assert "'rain', 'rain.L1' in some windows" in said
    assert bt.inclusion_probabilities["rain"].iloc[[0, -1]].round().tolist() == [0, 1]
    # Its unknown future, with an effect of 7 standard deviations, must show in the interval.
    last = bt.forecasts.iloc[-1]
    assert last["hi-95"] - last["lo-95"] > 15


@pytest.mark.parametrize("method", METHODS)
def test_collinear_covariates_share_the_effect(method):
    y, X = well()
    X = X.assign(copy=X["rain"], both=X["rain"] + X["temp"])
    forecast = model(y[:100], X).fit(method, **QUICK | {"niter": 300}).forecast(10)
    assert np.sqrt(np.mean((forecast["mean"] - y[100:110]) ** 2)) < 0.4 * y.std()


@pytest.mark.parametrize("method", METHODS)
def test_more_candidates_than_rows(method):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(43, 30))).add_prefix("x")
    y = (5 * X["x3"] + 0.1 * np.sin(X.index**2)).rename("y")
    assert_allclose(fit(y[:40], X, method).forecast(3)["mean"], y[40:], atol=0.5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y, X: (y * 0 + 0.1, X), "'head' is constant"),
        (lambda y, X: (y * np.nan, X), "0 values"),
        (lambda y, X: (y[:0], X), "0 values"),
        (lambda y, X: (y[:7], X), None),
        (lambda y, X: (y.mask(y.index == "2021-01-05", np.inf), X), "'head' is inf at 2021-01-05"),
        (lambda y, X: (y, X.assign(temp=-np.inf)), "'temp' is -inf at 2021-01-01"),
        (
            lambda y, X: (y, X.assign(temp=X["temp"].astype(object).shift(fill_value="n/a"))),
            "'n/a' at 2021-01-01",
        ),
        (lambda y, X: (y, X.assign(temp=1j)), "'temp' has the type complex"),
        (lambda y, X: (y, X.assign(temp=[[1]] * len(X))), "'temp' holds lists"),
        (lambda y, X: (y, X.assign(id=[f"r{i}" for i in range(len(X))])), "'id' is text"),
        (lambda y, X: (y.gt(10).map({True: "a", False: "b"}), X), "must be numbers"),
        (lambda y, X: (X, None), "one series"),
        (lambda y, X: (y, [[1.0, 2.0]] * 119 + [[1.0]]), "differ in length"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_at_once(spoil, message):
    with pytest.raises(pb.InputError, match=message or "Too few rows for the lags"):
        model(*spoil(*well()))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"lags": 0}, "rain temp"),
        ({"lags": [3, 1, 1]}, "rain.L1 rain.L3 temp.L1 temp.L3"),
        ({"lags": range(2, 0, -1)}, "rain.L1 rain.L2 temp.L1 temp.L2"),
        ({"lags": np.array([2])}, "rain.L2 temp.L2"),
        ({"lags": {"rain": 1, "temp": [2]}}, "rain rain.L1 temp.L2"),
        ({"lags": pd.Series({"rain": 1, "temp": 0})}, "rain rain.L1 temp"),
        ({"lags": {"rain": []}}, "temp"),
        ({"lags": 2, "causal": True}, "rain.L1 rain.L2 temp.L1 temp.L2"),
        ({"lags": 0, "target_lags": 2}, "rain temp head.L1 head.L2"),
        ({"lags": [], "target_lags": [7]}, "head.L7"),
    ],
)
def test_the_candidates_on_offer(options, expected):
    y, X = well()
    assert model(y, X[["rain", "temp"]], **options).candidates == expected.split()


def test_a_long_array_gives_the_same_fit_in_either_memory_order():
    y, X = (part.to_numpy() for part in pb.simulate(n=20_500, p=3))
    by_row, by_column = (pb.lm_spike(y, np.array(X, order=order), niter=50) for order in "CF")
    assert by_row.beta.equals(by_column.beta)


def test_the_length_of_an_array_says_where_it_starts():
    y, X = (part.to_numpy() for part in well())
    res = fit(y[:100], X[:100])
    expected = res.forecast(5, X[100:105])
    changed_past = np.r_[X[:100] + 1, X[100:105]]
    for whole in (X.astype("float32"), X[:105].astype("float32")):
        np.testing.assert_allclose(res.forecast(5, whole), expected, rtol=1e-5)
    with pytest.warns(pb.PyboomssWarning, match="taken for a scenario"):
        assert_frame_equal(res.forecast(5, changed_past), expected)
    y, X = well()
    for result, ambiguous in ((res, X.to_numpy() + 1), (fit(y[:100], X[:100]), X.to_numpy())):
        with pytest.raises(pb.InputError, match=r"120 rows and no times.*only the next 5"):
            result.forecast(5, ambiguous)
