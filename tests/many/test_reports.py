"""Which input matters where, and summaries that fit on a screen."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import quiet
from many_helpers import QUICK, long_frame
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet
PLAIN = {"lags": 0, "ar_lags": 0, "niter": 120, "chains": 1, "backend": "numpy"}
NORTH = {"near": -3.0, "<b>$far_$": -1.0, "beyond": 0.0}


@pytest.fixture(scope="module")
def wells():
    rng = np.random.default_rng(0)
    pumps = pd.DataFrame(rng.normal(size=(80, 2)), columns=["north", "south"]).assign(ds=range(80))
    tables = []
    for name, gain in NORTH.items():
        y = 20 + gain * pumps["north"] + pumps["south"] + rng.normal(0, 0.2, 80)
        tables.append(pumps.assign(unique_id=name, y=y[:78]))
    return pd.concat(tables)


@pytest.fixture(scope="module")
def fits(wells):
    return pb.fit_many(wells, **PLAIN)


def test_gains_and_probabilities_are_each_series_own(fits):
    for name, gain in NORTH.items():
        own = fits.gains.loc[name].rename_axis(None)
        assert_frame_equal(own.drop(columns="of"), fits[name].gains)
        assert own["gain"].get("north", 0) == pytest.approx(gain, abs=0.1)
        chances = fits.covariate_inclusion_probabilities.loc[name]
        assert chances.to_dict() == fits[name].covariate_inclusion_probabilities.to_dict()
        assert (chances["north"] > 0.5) == (gain != 0)


@pytest.mark.slow
def test_forecasts_and_simulations_keep_them(wells, fits, tmp_path):
    for result in (pb.forecast_many(wells, 2, **PLAIN), pb.simulate_many(wells, **PLAIN)):
        result.save(tmp_path / "many")
        loaded = pb.load(tmp_path / "many")
        assert_frame_equal(loaded.gains, fits.gains)
        assert_frame_equal(
            loaded.covariate_inclusion_probabilities, fits.covariate_inclusion_probabilities
        )


@pytest.mark.slow
def test_gains_on_different_scales_are_told_apart(wells, fits):
    logs = pb.fit_many(wells, transform="log", **PLAIN)
    mixed = replace(fits, _results={"near": fits["near"], "beyond": logs["beyond"]})
    assert mixed.gains["of"].xs("south", level="input").tolist() == ["y", "log(y)"]
    page = mixed.to_html()
    assert "change in</th>" in page and "south does to log(y)" in page and "south does to y" in page


@pytest.mark.slow
def test_the_report_opens_with_the_inputs(fits):
    page = fits.to_html(units={"y": "m", "north": "l/s"})
    assert re.search(r'<img alt="([^"]*)', page)[1].startswith("Which input matters where")
    assert re.search(r"selected in 2 of 3 series. A lasting rise of 1 l/s changes y by -\d", page)
    assert "<b>$far" not in page and "&lt;b&gt;$far_$" in page


@pytest.mark.slow
def test_a_report_of_totals_has_no_tuple_and_no_empty_chart(wells):
    page = pb.forecast_many(wells[["unique_id", "ds", "y"]], 2, totals=True, **PLAIN).to_html()
    captions = re.findall(r'<img alt="([^"]*)', page)
    assert len(captions) == 4 and captions[0].startswith("The sum")
    assert '<th scope="row">near</th><th scope="row">78</th>' in page
    assert '<th scope="row">(' not in page


@pytest.mark.parametrize(
    "call",
    [
        lambda frame: pb.fit_many(frame, **QUICK),
        *(
            pytest.param(call, marks=pytest.mark.slow)
            for call in (
                lambda frame: pb.forecast_many(frame, 12, known=[], **QUICK),
                lambda frame: pb.simulate_many(
                    frame[frame.index % 70 < 60], observed=frame, **QUICK
                ),
                lambda frame: pb.backtest_many(frame, 12, n_windows=3, **QUICK),
            )
        ),
    ],
)
def test_a_summary_fits_on_a_screen(call):
    few = call(long_frame("ab").drop(index=[20, 90, 91]))
    results = {f"well {n}": few._results["ab"[n % 2]] for n in range(60)}
    errors = {f"dry {n}": f"It has only {n} rows. " * 6 for n in range(30)}
    text = replace(few, _results=results, _errors=errors).summary()
    assert len(text.splitlines()) <= 40
    assert "60 done, 30 failed" in text and "see errors" in text and "Filled" in text


@pytest.mark.slow
def test_an_older_file_reports_without_gains():
    old = pb.load(Path(__file__).parents[1] / "saved" / "v2-forecast_many.zip")
    assert "naive" in old.summary() and "<img" in old.to_html() and old.totals == {}
    with pytest.raises(pb.InputError, match="Run the call again"):
        _ = old.gains
