from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyboomss as pb

DATA = "heads.csv weather.csv --target head --lags 1 --niter 100 --chains 1"
pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")


@pytest.mark.slow
def test_states_are_those_of_python(shell, well):
    found = shell.json(f"forecast {DATA} --states Level,trend --states season=30.5 --save fit")
    states = ["level", "trend", pb.states.Season(30.5)]
    res = pb.SpikeSlabAR(*well, lags=1, states=states).fit(niter=100, chains=1)
    assert found["method"] == "joint"
    assert_allclose([row["mean"] for row in found["forecasts"]], res.forecast()["mean"])
    assert "level: shock sd" in shell.run(f"fit {DATA} --states level --report page.html").stdout
    assert "each on a scale of its own" in Path("page.html").read_text()
    assert len(shell.json(f"backtest {DATA} --states level --windows 3")["metrics"]) == 5
    assert len(shell.json("simulate fit")["simulation"]) == 210


def test_smooth_fills_the_gaps_and_names_the_readings_in_doubt(shell, well):
    heads = well[0].drop(well[0].index[50:60])
    heads.iloc[100] = -777
    heads.to_csv("heads.csv")
    line = f"smooth {DATA} --errors student --level 80 --out all.csv --save fit --report page.html"
    printed = shell.run(line).stdout
    assert "Steps without a reading: 11." in printed and "Readings in doubt: 1" in printed
    table = pd.read_csv("all.csv", index_col="ds", parse_dates=True)
    assert list(table) == ["mean", "lo-80", "hi-80", "y"] and table["y"].isna().sum() == 11
    assert np.abs(table["mean"] - well[0]).max() < 0.7
    assert "the readings on both sides" in Path("page.html").read_text()
    again = shell.json("smooth fit --level 80")
    assert_allclose([row["hi-80"] for row in again["smooth"]], table["hi-80"])
    assert [row["value"] for row in again["outliers"]] == [-777]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--states drift", "--states takes level, trend"),
        ("--states level=3", "--states takes level, trend"),
        ("--states season=week", "--states takes a number of steps"),
        ("--states level --backend r", "--backend r cannot fit them"),
        ("--states level --method solo", "--method joint"),
        ("--states season --freq none", "--period 12"),
        ("--states level --r-script out", "--r-script needs"),
    ],
)
def test_wrong_flags_are_explained(shell, flags, message):
    assert message in shell.error(f"fit {DATA} {flags}")
