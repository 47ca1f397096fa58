import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from glm_helpers import FUNCTIONS, simulated

import pyboomss as pb
from pyboomss.parity._results import BackendComparison

QUICK = "--lags 1 --ar-lags 2 --niter 200 --chains 1"
WELL = f"heads.csv weather.csv --target HEAD {QUICK}"
MODEL, FIT = {"lags": 1, "ar_lags": 2}, {"niter": 200, "chains": 1}


def column(records, name):
    return [np.nan if row[name] is None else row[name] for row in records]


def test_fit_is_the_python_call(shell, well):
    fit = pb.SpikeSlabAR(*well, **MODEL).fit(**FIT, seed=3)
    found = shell.json(f"fit {WELL} --seed 3")
    assert found["inclusion_probabilities"] == fit.inclusion_probabilities.to_dict()
    assert found["params"] == fit.params.to_dict()
    assert (found["selected"], found["backend"]) == (["rain.L1"], "numpy")
    assert all(hasattr(fit, key) for key in found)
    assert shell.run(f"fit {WELL} --seed 3").stdout.startswith(fit.summary())


@pytest.mark.parametrize(
    ("flags", "model", "fit"),
    [
        (
            "--lags RAIN=1,3 --target-lags 2",
            {"lags": {"rain": [1, 3], "temp": 1}, "target_lags": 2},
            {},
        ),
        ("--causal --fixed Temp.l1", {"causal": True, "fixed": ["temp.L1"]}, {}),
        ("--transform log --method solo", {"transform": "log"}, {"method": "solo"}),
        ("--threshold 0 --ar-threshold 0", {}, {"threshold": 0, "ar_threshold": 0}),
        ("--errors student", {}, {"error_distribution": "student"}),
        ("--expected-model-size 3", {}, {"prior": pb.SpikeSlabPrior(expected_model_size=3)}),
    ],
)
def test_options_reach_the_model(shell, well, flags, model, fit):
    expected = pb.SpikeSlabAR(*well, **MODEL | model).fit(**FIT | fit)
    found = shell.json(f"fit {WELL} {flags}")
    assert found["params"] == expected.params.to_dict()
    assert found["inclusion_probabilities"] == expected.inclusion_probabilities.to_dict()


def test_choosing_columns_rows_and_returns(shell, well):
    head, weather = well
    rows = slice("2021-02", "2021-06-15")
    y, X = np.log(head).diff().loc[rows], np.log(weather[["rain"]]).diff().loc[rows]
    expected = pb.SpikeSlabAR(y, X, **MODEL).fit(**FIT).params.to_dict()
    for choice in ("--columns RAIN", "--exclude Temp"):
        found = shell.json(f"fit {WELL} {choice} --log-returns --start 2021-02 --end 2021-06-15")
        assert found["params"] == pytest.approx(expected)


def test_weekly_heads_fit_as_they_are_or_resampled(shell, well):
    head, weather = well[0].iloc[::7], well[1]
    head.to_csv("heads.csv")
    assert shell.json(f"fit {WELL}")["nobs"] == len(head)
    with pytest.warns(pb.PyboomssWarning):
        model = pb.SpikeSlabAR(head, weather, **MODEL, freq="W", aggregate={"rain": "sum"})
    found = shell.json(f"fit {WELL} --freq W --aggregate Rain=sum")
    assert found["inclusion_probabilities"] == model.fit(**FIT).inclusion_probabilities.to_dict()


def test_backtest_is_the_python_call_and_its_json_is_strict(shell, well):
    head = well[0].drop(well[0].index[-3])
    head.to_csv("heads.csv")
    with pytest.warns(pb.PyboomssWarning, match="Filled"):
        model = pb.SpikeSlabAR(head, well[1], **MODEL)
    expected = model.backtest(
        2, 6, refit=3, step_size=2, input_size=99, known=["temp"], level=[50], **FIT
    )
    flags = (
        "--horizon 2 --windows 6 --refit 3 --step-size 2 --input-size 99 --known TEMP --level 50"
    )
    found = shell.json(f"backtest {WELL} {flags} --out f.csv --save bt --checkpoint c")
    for name in ("y", "mean", "lo-50", "naive"):
        np.testing.assert_array_equal(column(found["forecasts"], name), expected.forecasts[name])
    assert None in [row["y"] for row in found["forecasts"]]
    assert column(found["metrics"], "rmse_naive") == expected.metrics()["rmse_naive"].tolist()
    assert pd.read_csv("f.csv")["mean"].tolist() == pytest.approx(expected.forecasts["mean"])
    assert pb.load("bt").forecasts.equals(expected.forecasts)
    assert "other settings" in shell.error(f"backtest {WELL} {flags} --checkpoint c --seed 2")
    assert "cannot forecast" in shell.error("forecast bt")


@pytest.mark.slow
def test_a_backtests_report_shows_what_was_selected(shell):
    result = shell.run(f"backtest {WELL} --initial 0.9 --refit never --report r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "Selected terms" in page and "rmse_naive" in page and "--refit never" in page
    assert "rmse_naive" in result.stdout and "Wrote r.html" in result.stderr


def test_forecasts_from_files_exog_and_a_saved_fit_agree(shell, well):
    expected = pb.SpikeSlabAR(*well, **MODEL).fit(**FIT).forecast(3)
    well[1].iloc[:-5].to_csv("past.csv")
    well[1].iloc[-5:].rename(columns=str.upper).rename_axis("day").to_csv("future.csv")
    past = f"heads.csv past.csv --time date --target head {QUICK}"
    shell.run(f"fit {past} --save saved.csv")
    for line in (
        WELL,
        f"{past} --exog future.csv",
        "--model saved.csv --exog future.csv",
        "saved.csv future.csv",
    ):
        found = shell.json(f"forecast {line} --horizon 3")["forecasts"]
        assert column(found, "ds") == ["2021-07-30", "2021-07-31", "2021-08-01"]
        assert column(found, "hi-95") == expected["hi-95"].tolist()
    assert "--known none" in shell.error("forecast saved.csv")
    assert "forecast too" in shell.run("forecast saved.csv --known none --report r.html").stdout
    assert "settled --lags" in shell.error("forecast saved.csv --lags 2")
    assert "saved result" in shell.error("fit saved.csv --target head")
    Path("cut").write_bytes(Path("saved.csv").read_bytes()[:500])
    assert "damaged" in shell.error("forecast cut")


@pytest.mark.parametrize("flag", ["", "--log-returns"])
def test_a_saved_fit_takes_in_newer_observations(shell, well, flag):
    well[1]["temp"] += 20
    well[1].to_csv("weather.csv")
    y, X = map(pb.log_returns, well) if flag else well
    fit = pb.SpikeSlabAR(y.loc[:"2021-06"], X.loc[:"2021-06"], **MODEL).fit(**FIT)
    expected = fit.append(y.loc["2021-07":], X).forecast()["mean"].tolist()
    shell.run(f"fit {WELL} {flag} --end 2021-06 --save fit")
    found = shell.json("forecast fit heads.csv weather.csv --save fit")
    assert column(found["forecasts"], "mean") == pytest.approx(expected)
    again = shell.run("forecast fit heads.csv weather.csv")
    assert "no value of 'head' after 2021-07-29" in again.stderr


def test_known_takes_steps_ahead_and_delays(shell, well):
    model = pb.SpikeSlabAR(*well, **MODEL)
    expected = model.backtest(2, 3, known={"rain": 1, "temp": -2}, **FIT)
    found = shell.json(f"backtest {WELL} --horizon 2 --windows 3 --known RAIN=1,temp=-2")
    for name in ("mean", "seasonal_naive", "ar"):
        np.testing.assert_array_equal(column(found["forecasts"], name), expected.forecasts[name])
    assert "rain=3,gdp=-1" in shell.error(f"backtest {WELL} --known rain=soon")


def test_future_prices_become_returns_from_the_last_known_price(shell, well):
    well[1].iloc[:-5].to_csv("past.csv")
    well[1].iloc[-5:].to_csv("future.csv")
    flags = f"--target head {QUICK} --columns rain --fixed rain --log-returns"
    apart = shell.json(f"forecast heads.csv past.csv {flags} --exog future.csv")
    assert apart["forecasts"] == shell.json(f"forecast heads.csv weather.csv {flags}")["forecasts"]


def test_many_wells_share_one_weather_file(shell, well):
    head = well[0]
    wells = {"007": head, "b": 2 * head, "dry": head[:3]}
    pd.concat(wells, names=["Well"]).to_csv("wells.csv")
    many = f"wells.csv weather.csv --target head --id well {QUICK}"
    for command in ("backtest --windows 3", "forecast"):
        found, alone = shell.json(f"{command} {many}"), shell.json(f"{command} {WELL}")
        assert (found["ids"], found["failed"]) == (["007", "b"], ["dry"])
        own = [row for row in found["forecasts"] if row.pop("unique_id") == "007"]
        assert own == alone["forecasts"]
        result = shell.run(f"{command} {many} --report r.html --out f.csv")
        assert "Series 'dry' failed" in result.stderr and "naive" in result.stdout
        assert "Too few rows" in Path("r.html").read_text(encoding="utf-8")
    assert (
        shell.json(f"forecast {many} --exog weather.csv")["forecasts"][0]["mean"] == own[0]["mean"]
    )


def test_one_series_without_log_returns_does_not_stop_the_rest(shell, well):
    pd.concat({"a": well[0], "b": -well[0]}, names=["id"]).to_csv("many.csv")
    flags = f"--target head --log-returns {QUICK}"
    found = shell.json(f"forecast many.csv --id id {flags}")
    alone = shell.json(f"forecast heads.csv {flags}")
    assert found["failed"] == ["b"]
    assert column(found["forecasts"], "mean") == column(alone["forecasts"], "mean")


def test_series_without_times_count_their_own_rows(shell, well):
    long = pd.concat({"a": well[0], "b": well[0].iloc[::3]}, names=["id"]).sort_index(level=1)
    long.droplevel(1).to_csv("many.csv")
    found = shell.json(f"forecast many.csv --id id --target head --horizon 1 {QUICK}")
    assert column(found["forecasts"], "ds") == [205, 69]


def test_plain_regression(shell, well):
    data = well[1].join(well[0], how="inner").reset_index(drop=True)
    data.to_csv("plain.csv", index=False)
    expected = pb.lm_spike("head ~ .", data=data, niter=200).params.to_dict()
    for flags in ("--target head --regression", "--formula 'head ~ rain + temp'"):
        assert shell.json(f"fit plain.csv {flags} --niter 200")["params"] == expected


@pytest.mark.parametrize(
    ("family", "flags", "options"),
    [
        ("logit", "--target y --regression --family logit --exclude n", {}),
        ("probit", "--target y --family probit --trials N --columns a,b,c", {"trials": "n"}),
        ("probit", "--formula 'cbind(y, n - y) ~ .' --family probit", {"trials": "n"}),
        ("poisson", "--formula 'y ~ .' --family poisson --exposure n", {"exposure": "n"}),
        (
            "quantile",
            "--target y --family qreg --quantile 0.8 --scale auto --exclude n",
            {"quantile": 0.8, "scale": "auto"},
        ),
    ],
)
def test_the_other_families(shell, family, flags, options):
    y, X = simulated(family, sizes=3 if "n" in options.values() else 1)
    y, X = y.round(2), X.round(2).assign(n=3)
    X.assign(y=y.map({0: "no", 1: "yes"}) if family == "logit" else y).to_csv("d.csv", index=False)
    prior = pb.LogitZellnerPrior if family.endswith("it") else pb.SpikeSlabPrior
    X = X if "n" in options.values() else X.drop(columns="n")
    expected = FUNCTIONS[family](y, X, 200, prior=prior(expected_model_size=2), **options)
    found = shell.json(f"fit d.csv {flags} --niter 200 --expected-model-size 2 --report r.html")
    assert found["params"] == expected.params.to_dict() and found["family"] == family


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--regression --exposure rain", "needs --family poisson"),
        ("--family logit --errors student", "--errors needs --family gaussian"),
        ("--family poisson --lags 2", "no use for --lags"),
        ("--family quantile --quantile 2", "--quantile must be"),
        ("--family logit", "pass --trials"),
    ],
)
def test_a_familys_errors_name_flags(shell, flags, message):
    assert message in shell.error(f"fit heads.csv weather.csv --target head {flags}")


@pytest.mark.r
def test_parity_of_another_family(shell):
    y, X = simulated("poisson", sizes=2)
    X.assign(y=y, t=2).to_csv("d.csv", index=False)
    assert shell.json("parity d.csv --target y --family poisson --exposure t --niter 500")["agree"]


def test_awkward_names_stay_text(shell, well):
    names = ["<script>alert(1)</script>", "=1+1", "$x_$", "a,b"]
    rng = np.random.default_rng(2)
    pd.DataFrame(rng.normal(size=(215, 4)), well[1].index, names).to_csv("weather.csv")
    shell.run(f"fit {WELL} --fixed a,b --out terms.csv --report r.html --r-script in/r")
    with open("terms.csv", newline="", encoding="utf-8") as file:
        terms = [row[0] for row in csv.reader(file)]
    assert {"<script>alert(1)</script>", "'=1+1", "'=1+1.L1", "$x_$", "a,b"} <= set(terms)
    assert "<script>alert" not in Path("r.html").read_text(encoding="utf-8")
    assert list(Path("in/r").glob("*.R"))

    pd.concat({"=1+1": well[0]}, names=["well"]).to_csv("wells.csv")
    shell.run(f"forecast wells.csv --id well --target head {QUICK} --out f.csv")
    assert set(pd.read_csv("f.csv")["unique_id"]) == {"'=1+1"}


@pytest.mark.r
def test_parity_of_a_regression_and_of_the_forecaster(shell, well, monkeypatch):
    well[1].join(well[0].shift(-1)).dropna().to_csv("plain.csv", index=False)
    plain = "parity plain.csv --target head --niter 1000"
    found = shell.json(plain)
    assert found["verdict"] == "agree"
    assert list(found["table"]) == ["Intercept", "rain", "temp"]
    lagged = shell.json("parity heads.csv weather.csv --target head --lags 1 --niter 1000")
    assert lagged["agree"] and "rain.L1" in lagged["table"]
    for verdict, status in (("disagree", 1), ("undecided", 3)):
        monkeypatch.setattr(BackendComparison, "verdict", verdict)
        assert verdict in shell.run(plain, status).stdout


@pytest.mark.parametrize("backend", ["numpy", pytest.param("r", marks=pytest.mark.r)])
def test_demo(shell, backend):
    printed = shell.run(f"demo --backend {backend}").stdout
    assert "output.L1" in printed and "rmse_naive" in printed
    assert "ok    Against naive" in printed


def test_doctor_and_version(shell):
    assert "BoomSpikeSlab" in shell.run("doctor").stdout
    assert shell.run("--version").stdout == f"pyboomss {pb.__version__}\n"


def test_lines_of_a_file_can_be_named(shell):
    rows = "".join(f"{k % 7},{k % 3}\n" for k in range(20))
    Path("odd.csv").write_text(f"a,b\n1,2\ny,x\n9,9\n9,9\n{rows}")
    line = "fit odd.csv --target y --regression --niter 20 --header 3 --skip-lines"
    assert shell.json(f"{line} 4-5")["nobs"] == 20
    assert "--skip-lines takes" in shell.error(f"{line} last")


def test_compiling_ahead_needs_numba(shell, monkeypatch):
    monkeypatch.setenv("PYBOOMSS_JIT", "0")
    assert "needs numba" in shell.run("doctor --compile", 2).stderr


def test_a_regression_on_a_year_is_repaired_and_the_note_speaks_of_flags(shell):
    years = np.arange(1990, 2010)
    y = 0.7 * (years - 1900) + np.random.default_rng(0).normal(0, 0.8, 20)
    pd.DataFrame({"y": y, "since": years}).to_csv("trend.csv", index=False)
    line = "fit trend.csv --formula 'y ~ since'"
    printed = " ".join(shell.run(line).stdout.split())
    assert "prior was replaced" in printed and "pass --backend r." in printed
    assert shell.json(line)["coefficients"]["since"]["mean"] == pytest.approx(0.7, abs=0.1)


def test_times_in_two_columns_are_read_by_their_format(shell):
    weeks = pd.date_range("2020-10-05", periods=40, freq="W-MON").isocalendar()
    y = np.random.default_rng(0).normal(size=40)
    pd.DataFrame({"A": weeks["year"], "B": weeks["week"], "y": y}).to_csv("w.csv", index=False)
    found = shell.json("forecast w.csv --target y --time A,B --time-format '%G %V' --niter 50")
    assert found["forecasts"][0]["ds"] == "2021-07-12"


def test_a_stretch_can_be_ignored(shell):
    line = "fit heads.csv weather.csv --target head --niter 50"
    assert shell.json(line)["nobs"] - shell.json(f"{line} --ignore 2021-03..2021-04")["nobs"] == 61
    assert "two times" in shell.error(f"{line} --ignore 2021-03")


def test_a_corrected_value_in_a_newer_file_reaches_a_saved_fit(shell, well):
    shell.run("fit heads.csv weather.csv --target head --niter 50 --save fit.zip")
    corrected = well[0].copy()
    corrected.iloc[-1] += 0.5
    corrected.to_csv("heads.csv")
    shell.run("forecast fit.zip heads.csv weather.csv --save fit.zip")
    assert pb.load("fit.zip").observed.iloc[-1] == pytest.approx(corrected.iloc[-1])


def test_bounds_can_be_declared(shell):
    line = "fit heads.csv weather.csv --target head --niter 50 --bounds"
    assert "at most 1000, as given" in shell.run(f"{line} none,1000").stdout
    assert "outside its bounds of 0 to 1" in shell.error(f"{line} 0,1")
    assert "--bounds takes two numbers" in shell.error(f"{line} 0")
