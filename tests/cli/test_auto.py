from pathlib import Path

import pandas as pd
import pytest
from auto_helpers import sales

import pyboomss as pb

WELL = "heads.csv weather.csv --target head --start 2021-05 --auto --niter 100"


@pytest.fixture
def network(shell, well):
    heads, weather = well
    rows = weather.assign(head=heads)["2021-05":]
    shuffled = rows.assign(head=rows["head"].to_numpy()[::-1])
    pd.concat([rows.assign(well="good"), shuffled.assign(well="bad")]).to_csv("wells.csv")
    return "wells.csv --target head --id well --auto --niter 100"


@pytest.mark.slow
def test_a_saved_fit_remembers_its_job(shell):
    found = shell.json(f"fit {WELL} --horizon 2 --known none --save fit.zip")
    assert sum(row["weight"] for row in found["choices"].values()) == pytest.approx(1)
    printed = " ".join(shell.run("forecast fit.zip --out ahead.csv").stdout.split())
    assert "won in" in printed and "every covariate is forecast too" in printed
    expected = pb.load("fit.zip").forecast(2, known=[])["mean"]
    assert pd.read_csv("ahead.csv")["mean"].tolist() == pytest.approx(expected.tolist())


def test_a_forecast_is_chosen_for_its_horizon(shell):
    printed = " ".join(shell.run(f"forecast {WELL} --until 2021-08-01").stdout.split())
    assert "forecasts of 3 steps out of sample" in printed


@pytest.mark.slow
def test_a_backtest_has_its_report(shell):
    found = shell.json(
        f"backtest {WELL} --horizon 1 --windows 6 --refit 3 --known all --report page.html"
    )
    assert found["metrics"][0]["rmse_ratio"] < 0.5
    assert "Models tried" in Path("page.html").read_text()


@pytest.mark.slow
def test_a_network_is_fitted(shell, network):
    found = shell.json(f"fit {network} --goal simulate --out terms.csv")
    assert {name: row["trusted"] for name, row in found["scores"].items()} == {
        "bad": False,
        "good": True,
    }
    terms = pd.read_csv("terms.csv", index_col=["unique_id", "term"])
    assert terms.loc[("good", "rain.L1"), "params"] == pytest.approx(0.3, abs=0.03)


def test_a_network_is_simulated_and_scored_after_the_end(shell, network):
    printed = shell.run(f"simulate {network} --end 2021-07-10 --report page.html").stdout
    assert "later readings" in printed and "Do not trust 'bad'" in " ".join(printed.split())
    assert Path("page.html").read_text().count("<img") == 5


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit heads.csv --target head --horizon 3", "Add --auto"),
        (f"fit {WELL} --r-script out", "--method two-stage"),
        (f"fit {WELL} --regression", "no use for --auto"),
    ],
)
def test_what_does_not_go_with_it_is_refused(shell, line, words):
    assert words in shell.error(line)


@pytest.mark.slow
def test_a_forecast_does_not_claim_to_forecast_covariates_that_it_left_out(shell):
    y, X = sales(60)
    X.assign(sales=y).to_timestamp().to_csv("sales.csv")
    line = "forecast sales.csv --target sales --auto --horizon 4 --known none --niter 100"
    printed = " ".join(shell.run(line).stdout.split())
    assert "none is used" in printed and "forecast too" not in printed


@pytest.fixture
def shop(shell):
    """The plan has the price of the four months after the past ones."""
    y, X = sales(84)
    rows = X.assign(sales=y).to_timestamp().rename_axis("month")
    rows[:80].to_csv("past.csv")
    rows[80:].drop(columns="sales").to_csv("plan.csv")
    rows.assign(sales=rows["sales"][:81]).to_csv("newer.csv")
    return rows["sales"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "past.csv --target sales --auto --niter 100 --exog plan.csv",
        "fit.zip --exog plan.csv",
        "fit.zip plan.csv",
        "fit.zip newer.csv",
    ],
)
def test_a_future_that_is_supplied_is_used(shell, shop, line):
    shell.run("fit past.csv --target sales --auto --niter 100 --horizon 3 --save fit.zip")
    printed = shell.run(f"forecast {line} --horizon 3 --out ahead.csv").stdout
    ahead = pd.read_csv("ahead.csv", index_col="ds", parse_dates=True)
    # Three sds of the level and the noise; the price alone has an sd of 2.
    assert (abs(ahead["mean"] - shop[ahead.index]) < 1.9).all()
    assert (ahead["hi-80"] - ahead["lo-80"] < 3).all() and "all known" in printed


@pytest.mark.slow
def test_the_fit_in_a_backtests_report_has_the_backtests_future(shell, shop):
    line = "backtest newer.csv --target sales --auto --niter 100 --horizon 1 --windows 3"
    shell.run(f"{line} --refit never --report page.html")
    page = Path("page.html").read_text()
    assert "conditional on the future values" not in page and "forecast too" in page


def test_json_has_null_for_what_is_untested(shell, shop):
    found = shell.json("fit past.csv --target sales --start 2005-10 --auto --niter 100")
    assert {row["check"]: row["passed"] for row in found["checks"]}["Validation"] is None
