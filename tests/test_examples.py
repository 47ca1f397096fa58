import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyboomss as pb

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__"), capsys.readouterr().out

    return run


def test_simulation(example):
    names, printed = example("simulation.py", "--repeats", 2, "--niter", 300, "--refit", 50)
    # Four of the five coefficients are at least five standard errors from zero.
    assert all(scores["tp"] >= 4 for scores in names["found"]["beta"])
    assert "rmse_naive" in printed


def test_groundwater(example, tmp_path):
    y, X = pb.simulate(300, p=2, q=1, phi=[0.8], sigma=0.3)
    days = pd.date_range("2020-01-01", periods=300, name="date")
    (11 + y / 20).set_axis(days).rename("head").to_csv(tmp_path / "heads.csv")
    X.set_axis(days).to_csv(tmp_path / "weather.csv")
    files = tmp_path / "heads.csv", tmp_path / "weather.csv"
    names, printed = example("groundwater.py", *files, "--days", 20, "--niter", 200, "--refit", 10)
    assert re.findall("Transform: (.*)", printed) == ["none", "log1m"]
    assert printed.count("rmse_naive") == 2
    assert (names["backtest"].metrics()["rmse_ratio"] < 1).all()


@pytest.mark.slow
def test_sp500(example, tmp_path):
    days = pd.bdate_range("2020-01-01", "2021-12-31", name="Date")
    y, X = pb.simulate(len(days), p=3, q=0, sigma=0.2)
    np.exp(y.cumsum() / 100).set_axis(days).to_csv(tmp_path / "index.csv")
    np.exp(X.cumsum() / 100).set_axis(days).to_csv(tmp_path / "stocks.csv")
    files = tmp_path / "index.csv", tmp_path / "stocks.csv"
    names, printed = example("sp500.py", *files, "--niter", 200, "--refit", 100)
    assert printed.count("Selected: x1, x2, x3") == printed.count("rmse_naive") == 2
    assert names["backtest"].metrics()["r2"].min() > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("name", ["groundwater.py", "sp500.py"])
def test_they_run_without_files(example, name):
    names, printed = example(name, "--niter", 200, "--refit", 100)
    assert "simulated" in printed and (names["backtest"].metrics()["rmse_ratio"] < 1).all()


@pytest.mark.slow
def test_sp500_on_real_prices(example, real_data):
    files = real_data / "sp500" / "index.csv.gz", real_data / "sp500" / "stocks.csv.gz"
    _, printed = example("sp500.py", *files, "--niter", 1000, "--refit", 50)
    one_day_from_2007 = re.search(r"^1 +200 .* (\S+)$", printed, re.MULTILINE)
    assert float(one_day_from_2007[1]) >= 0.90
