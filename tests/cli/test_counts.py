"""Counts on the command line."""

import pytest
from count_helpers import weekly

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")
MODEL = "--target cases --exposure PEOPLE --lags 0 --ar-lags 0 --niter 200 --chains 1"


def test_a_saved_fit_takes_its_exposure_from_later_files(shell):
    y, X = weekly(80)
    table = X.assign(cases=y).rename_axis("week")
    table[:70].to_csv("early.csv")
    table.to_csv("all.csv")
    shell.json(f"fit early.csv {MODEL} --save fit.zip")
    assert "'people', the exposure, has no value" in shell.error("forecast fit.zip --known none")
    forecast = shell.json("forecast fit.zip all.csv --horizon 4")["forecasts"]
    assert len(forecast) == 4 and all(row["hi-95"] % 1 == 0 for row in forecast)
    assert "--outcome continuous" in shell.error("fit all.csv --target cause --outcome counts")
