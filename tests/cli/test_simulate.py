import json
import re

import pandas as pd
import pytest
from click.testing import CliRunner
from terms_helpers import catchment

import pyboomss as pb
from pyboomss.cli import main

QUICK = "--target head --backend numpy --niter 100 --chains 1"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y, X = catchment(800)
    X.assign(head=y[:700]).to_csv("well.csv", index_label="date")
    return lambda line: CliRunner().invoke(main, line.split())


@pytest.mark.slow
def test_simulate_fits_reports_and_runs_again_from_the_saved_fit(run, tmp_path):
    terms = "--terms auto --recharge rain=RAIN,evap=evap,temp=temp --method joint --stride auto"
    done = run(f"simulate well.csv {QUICK} {terms} --out sim.csv --save fit --report page.html")
    assert done.exit_code == 0 and "Response to one unit" in done.stdout
    page = (tmp_path / "page.html").read_text()
    assert page.index('id="overview"') < page.index("<figure") < page.index("<table")
    assert "Recharge(rain=" in page
    again = pd.DataFrame(json.loads(run("simulate fit --json").stdout)["simulation"])
    pd.testing.assert_frame_equal(again, pd.read_csv("sim.csv"))
    ahead = json.loads(run("forecast fit --until 2003-01 --json").stdout)["forecasts"]
    assert ahead[-1]["ds"] == "2003-01-31"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--recharge rain", "--recharge takes rain=COL"),
        ("--recharge temp=temp", "needs the column of rain"),
        ("--stride often", "--stride takes a whole number or auto"),
        ("--until 2003 --horizon 3", "not both"),
    ],
)
def test_bad_flags_are_named(run, flags, message):
    done = run(f"forecast well.csv {QUICK} {flags}")
    assert done.exit_code == 2 and message in done.stderr


@pytest.fixture
def twice_monthly(run):
    y, X = catchment(1500)
    X.to_csv("weather.csv", index_label="date")
    y = y[y.index.day.isin([14, 28])]
    y.to_csv("heads.csv", index_label="date")
    return y


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["", "--terms auto"])
def test_the_values_after_the_end_judge_the_simulation(run, twice_monthly, tmp_path, terms):
    flags = f"{QUICK} {terms} --end 2003 --level 90"
    done = run(f"simulate heads.csv weather.csv {flags} --out sim.csv --save fit --report page")
    later = pd.read_csv("sim.csv", index_col="ds", parse_dates=True)["2004":].dropna()
    assert later["y"].tolist() == pytest.approx(twice_monthly["2004":].tolist())
    again = run("simulate fit heads.csv --end 2003 --level 90")
    taken_in = run("simulate fit heads.csv --level 90")
    assert "NaN" not in done.stdout
    for text in (done.stdout, again.stdout, taken_in.stdout, (tmp_path / "page").read_text()):
        text = " ".join(text.split())
        assert f"NSE {pb.metrics.nse(later['y'], later['mean']):.3f}" in text
        assert f"On the {len(later)} readings" in text and "in the 90% band" in text
    assert pb.load("fit").observed.index[-1] == pd.Timestamp("2003-12-28")


def test_two_readings_on_a_day_after_the_end_are_scored(run, twice_monthly):
    twice_monthly[pd.Timestamp("2004-06-14 12:00")] = 10.0
    twice_monthly.to_csv("heads.csv", index_label="date")
    done = run(f"simulate heads.csv weather.csv {QUICK} --end 2003")
    assert done.exit_code == 0 and "Averaged the readings" in done.stderr and "NSE" in done.stdout


def test_a_flaw_after_the_end_costs_only_the_score(run, twice_monthly):
    twice_monthly[pd.Timestamp("2004-06-14")] = 1e200
    twice_monthly.to_csv("heads.csv", index_label="date")
    done = run(f"simulate heads.csv weather.csv {QUICK} --end 2003")
    assert done.exit_code == 0 and "not scored" in done.stderr and "NSE" not in done.stdout


def test_the_report_shows_the_scenario_that_was_run(run, twice_monthly, tmp_path):
    pd.read_csv("weather.csv").assign(rain=0.0).to_csv("dry.csv", index=False)
    run(f"fit heads.csv weather.csv {QUICK} --terms auto --save fit")
    pictures = set()
    for scenario in ("", "--exog dry.csv"):
        assert run(f"simulate fit {scenario} --report page").exit_code == 0
        pictures.add(re.search(r'<img [^>]*src="([^"]*)', (tmp_path / "page").read_text())[1])
    assert len(pictures) == 2
