"""The automatic model's own scores are honest, and what was never tested says so."""

import numpy as np
import pandas as pd
import pytest
from auto_helpers import QUICK, auto, months, sales
from forecaster_helpers import quiet

import pyboomss as pb
from pyboomss.auto._cross_validation import CrossValidation
from pyboomss.auto._jobs import FoldForecasts, Forecasting, Simulating
from pyboomss.auto._selection import choice_of
from pyboomss.auto._specifications import Specification
from pyboomss.predict._paths import Paths

pytestmark = quiet


def cv_of_guesses(job, seed):
    """On pure noise, between eight models whose forecasts are noise too."""
    rng = np.random.default_rng(seed)
    built = pb.AutoSpikeSlabAR(pd.Series(rng.normal(size=60), months(60), name="y"))
    history = built._setup.history
    model = built._given("fit", {}).model(Specification({"lags": [], "states": ["level"]}))
    cv = CrossValidation(job, history, [model] * 8, set())
    for fold in job.folds(history, 0, history.last):
        guesses = rng.normal(size=(len(cv.running), len(fold.cutoffs), job.h))
        cv.add(
            fold,
            [
                FoldForecasts(Paths.normal(each, np.ones(each.shape), job.shares))
                for each in guesses
            ],
        )
        cv.drop_clear_losers(history.last)
    return cv


@pytest.mark.slow
@pytest.mark.parametrize(
    "job", [Forecasting(1, np.zeros(0)), Forecasting(3, np.zeros(0)), Simulating(1)], ids=repr
)
def test_on_pure_noise_the_scored_forecasts_have_no_skill(job):
    """Weights that have seen the errors favour the lucky guesses, which then follow the noise."""
    scored, flattered = [], []
    for seed in range(100):
        cv = cv_of_guesses(job, seed)
        actual, means = cv.actual(59), cv.cross_validated(59)
        scored.append(np.nanmean(actual * means))
        _, in_order, average, _ = cv.held_out(cv.weights(59), 59)
        flattered.append(np.nanmean(in_order * average.mean))
    assert abs(np.mean(scored)) < 3 * np.std(scored) / 10
    assert np.mean(flattered) > 3 * np.std(flattered) / 10

    judgement = choice_of(cv, 59, cv.models[0]).judgement
    assert judgement.scores["rmse"] == pytest.approx(np.sqrt(np.nanmean((actual - means) ** 2)))


def test_a_series_too_short_to_test_is_untested(tmp_path):
    auto(*sales(11)).save(tmp_path / "fit.zip")
    res = pb.load(tmp_path / "fit.zip")
    assert res.validation.empty and res.checks.loc["Validation", "passed"] is pd.NA
    assert "untested  Validation" in res.summary() and "FAIL  Validation" not in res.summary()
    assert '<b class="untested">untested</b> Validation' in res.to_html()


@pytest.mark.slow
@pytest.mark.parametrize("long", [80, 13])
def test_among_many_it_is_neither_trusted_nor_doubted(long, tmp_path):
    y, X = sales(82)
    rows = X.assign(ds=X.index.to_timestamp(), y=y.where(y.index < y.index[-2]))
    frame = pd.concat([rows[-long:].assign(unique_id="a"), rows[-12:].assign(unique_id="new")])
    pb.forecast_many(frame.reset_index(drop=True), 2, auto=True, **QUICK).save(tmp_path / "many")
    many = pb.load(tmp_path / "many")
    assert many.scores["trusted"].tolist() == [True if long == 80 else pd.NA, pd.NA]
    checks = {check.name: check for check in many.summary().checks}
    for name in ("Held-out scores", "Validation"):
        assert checks[name].passed is (True if long == 80 else None)
        assert "Untested" in checks[name].detail and "'new'" in checks[name].detail
    assert many.summary().tables["Scores out of sample"].loc["new", "trusted"] == "untested"
    assert "not to be trusted" not in many.to_html()


def test_a_simulation_without_later_readings_is_listed_as_untested():
    y, X = sales(80)
    rows = X.assign(ds=X.index.to_timestamp(), y=y).reset_index(drop=True)
    trained = rows.assign(y=rows["y"][:60])
    frame = pd.concat([trained.assign(unique_id=name) for name in "ab"])
    many = pb.simulate_many(
        frame, observed=rows.assign(unique_id="a"), level=None, backend="numpy", **QUICK
    )
    assert many.scores["trusted"].isna().to_dict() == {"a": False, "b": True}
