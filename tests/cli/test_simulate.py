import json

import pandas as pd
import pytest
from click.testing import CliRunner
from terms_helpers import catchment

from pyboomss.cli import main

QUICK = "--target head --backend numpy --niter 100 --chains 1"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y, X = catchment(800)
    X.assign(head=y[:700]).to_csv("well.csv", index_label="date")
    return lambda line: CliRunner().invoke(main, line.split())


def test_simulate_fits_reports_and_runs_again_from_the_saved_fit(run, tmp_path):
    terms = "--terms auto --recharge rain=RAIN,evap=evap,temp=temp --method joint --stride auto"
    done = run(f"simulate well.csv {QUICK} {terms} --out sim.csv --save fit --report page.html")
    assert done.exit_code == 0 and "Response to one unit" in done.stdout
    page = (tmp_path / "page.html").read_text()
    assert page.index("<figure") < page.index('id="overview"') and "Recharge(rain=" in page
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
