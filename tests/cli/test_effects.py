from pathlib import Path

import pandas as pd
import pytest
from auto_helpers import sales
from effect_helpers import pumped

WELL = "well.csv inputs.csv --target head --niter 200 --chains 1"


@pytest.fixture
def drawdown(shell):
    y, X, truth = pumped()
    y.to_csv("well.csv")
    X.assign(pump=X["pump"][300:]).to_csv("inputs.csv")
    return truth


def test_a_pumps_effect_reaches_the_table_and_the_report(shell, drawdown):
    options = "--terms auto --sign pump=- --zero-before pump --effect pump --effect rain=mean"
    page = "--report page.html --title 'Well 7' --units m --units pump=m3/d"
    found = shell.json(f"simulate {WELL} {options} {page} --out rows.csv")
    rows = pd.read_csv("rows.csv", index_col="ds", parse_dates=True)
    assert abs(rows["effect of pump: mean"] - drawdown).max() < 0.1
    assert {row["input"] for row in found["effects"]} == {"pump", "rain"}
    assert "<h1>Well 7</h1>" in (text := Path("page.html").read_text()) and "100 m3/d" in text


def test_steps_and_a_trend_are_offered(shell, drawdown):
    found = shell.json(f"fit {WELL} --zero-before pump --step 2003-05,find --trend")
    assert {"step at 2003-05-01", "trend per year"} < found["inclusion_probabilities"].keys()


def test_past_years_give_the_chance_of_a_threshold(shell, drawdown):
    shell.run(f"fit {WELL} --terms auto --save fit.zip")
    line = "forecast fit.zip --horizon 60 --past-years all --below 9.8"
    assert "that head is below 9.8 at some step" in " ".join(shell.run(line).stdout.split())
    chances = shell.json(line)["probability"]
    assert len(chances) == 60 and chances[0]["by_step"] < chances[-1]["by_step"]


def test_several_files_are_an_ensemble(shell, well):
    for name, rain in (("dry", 0.0), ("wet", 10.0)):
        well[1][-5:].assign(rain=rain).to_csv(f"{name}.csv")
    line = "forecast heads.csv weather.csv --target head --niter 200 --exog dry.csv --exog wet.csv"
    last = shell.json(line)["forecasts"][-1]
    assert last["lo-80"] < 10 and last["hi-80"] > 13


@pytest.mark.parametrize(("second", "label"), [("wet.csv", "wet.csv"), ("dry.csv", "dry.csv (2)")])
def test_an_ensemble_is_labelled_by_its_files_names(shell, well, tmp_path, second, label):
    (folder := tmp_path / "private").mkdir()
    well[1][-5:].to_csv("dry.csv")
    well[1][-5:-3].to_csv(folder / second)
    line = "forecast heads.csv weather.csv --target head --niter 100 --known all --exog dry.csv"
    error = shell.error(f"{line} --exog {folder / second}")
    assert f"member '{label}'" in error and "private" not in error
    well[1][-5:].to_csv(folder / second)
    assert "private" not in shell.run(f"{line} --exog {folder / second}").output


def test_a_misspelt_column_of_a_scenario_is_refused(shell, well):
    well[1].rename(columns={"rain": "rainn"}).to_csv("other.csv")
    line = "simulate heads.csv weather.csv --target head --niter 100 --exog other.csv"
    assert "no 'rainn'. Did you mean 'rain'" in shell.error(line)


def test_impact(shell):
    y, X = sales(100)
    X.assign(sales=y + 5 * (y.index >= "2007-11")).to_timestamp().to_csv("sales.csv")
    line = "impact sales.csv --target sales --start 2007-11 --since 2001 --niter 100"
    found = shell.json(f"{line} --out effects.csv --report page.html --units t")
    assert found["table"]["average"]["mean"] == pytest.approx(5, abs=1.5)
    assert found["p_value"] < 0.05 and len(pd.read_csv("effects.csv")) == 6
    assert "higher than it would have been" in " ".join(shell.run(line).stdout.split())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("impact heads.csv --target head", "--start 1983-02-01"),
        ("impact heads.csv --target head --start 2030", "--start 2030 leaves"),
        ("fit heads.csv weather.csv --target head --sign rain", "COL=+ or COL=-"),
        ("fit heads.csv weather.csv --target head --title Well", "Add --report"),
        ("fit heads.csv --target head --units hed=m --report a.html", "Did you mean 'head'"),
        ("simulate heads.csv weather.csv --target head --effect rian", "Did you mean 'rain'"),
    ],
)
def test_what_is_wrong_is_said(shell, line, words):
    assert words in shell.error(line)
