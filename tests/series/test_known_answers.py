"""Small series on which it is easy to be confidently wrong. Each has its truth."""

from pathlib import Path

import numpy as np
import pytest
from forecaster_helpers import quiet

import pyboomss as pb

pytestmark = quiet
SAMPLES = Path(__file__).parent / "samples"
WAYS = [
    ("two-stage", "numpy"),
    pytest.param("two-stage", "r", marks=pytest.mark.r),
    ("joint", "numpy"),
    ("solo", "numpy"),
]
every_way = pytest.mark.parametrize(("method", "backend"), WAYS)


def model(files, **options):
    """The target is the first column."""
    frame = pb.read_tables([SAMPLES / f"{name}.csv" for name in files.split()])
    return pb.SpikeSlabAR(frame.iloc[:, 0], frame.iloc[:, 1:], **options)


@pytest.mark.slow
@every_way
@pytest.mark.parametrize(
    ("files", "options", "terms", "error_lag", "sigma"),
    [
        ("gaps", {"lags": 0}, {"x": 2}, 0.8, 1),
        ("gaps", {"lags": 0, "missing": "drop"}, {"x": 2}, 0.8, 1),
        ("gaps-fed-back", {"lags": 0, "target_lags": 1}, {"x": 2, "y.L1": 0.7}, None, 1),
        ("twice-monthly-heads daily-rain", {}, {"rain": 0.3, "rain.L2": 0.2}, 0.95, None),
        (
            "daily-flow hourly-rain",
            {"freq": "D", "aggregate": {"rain": "sum"}},
            {"rain": 1},
            None,
            0.1,
        ),
        ("quarterly-output monthly-orders", {"freq": "QS"}, {"orders": 3}, None, 0.1),
        ("midnight-heads rain-at-nine evap-at-one", {}, {"rain": 2, "evap": -1}, None, None),
        (
            "midnight-heads rain-at-nine evap-at-one",
            {"freq": "D"},
            {"rain": 2, "evap": -1},
            None,
            None,
        ),
        ("one-saturday", {}, {}, None, 1),
        ("sunday-to-thursday", {}, {}, None, 1),
    ],
)
def test_the_truth_is_within_three_standard_errors(
    files, options, terms, error_lag, sigma, method, backend
):
    # By numerical integration the heads' true decay is 2.85 sds from its mean. That leaves a margin
    # of three Monte Carlo errors only in a long run, as joint draws it at every tenth iteration.
    niter = 30_000 if method == "joint" and "twice-monthly" in files else 2000
    res = model(files, **options).fit(method, backend, niter=niter, chains=2)
    assert (res.selected, res.selected_ar_lags) == (list(terms), [1] * bool(error_lag))
    pairs = [(res.beta[name], value) for name, value in terms.items()]
    for draws, truth in [*pairs, (res.phi[1], error_lag), (res.sigma, sigma)]:
        assert truth is None or abs(draws.mean() - truth) < 3 * draws.std()
    # Stage 1 takes the errors to be independent, and gaps must not hide that they are not.
    misled = method == "two-stage" and files == "gaps"
    assert res.checks.query("not passed").index.tolist() == ["Stage 1"] * misled
    assert "missing" not in " ".join(res.notes[1:])


@pytest.mark.slow
@every_way
def test_a_copy_of_the_target_is_named(method, backend):
    built, options = model("two-datums"), {"method": method, "backend": backend, "niter": 300}
    for result in (built.fit(**options), built.backtest(1, 3, known="all", **options)):
        passed, detail = result.checks.loc["Copy of the target"]
        assert not passed and "'depth'" in detail and "rain" not in detail


@pytest.mark.slow
@every_way
def test_windows_are_scored_only_while_a_known_covariate_is_real(method, backend):
    built, options = model("river-ends-early"), {"method": method, "backend": backend, "niter": 300}
    bt = built.backtest(1, 50, known="all", refit=25, **options)
    assert bt.metrics()["rmse"].item() == pytest.approx(0.1, abs=3 * 0.1 / np.sqrt(100))
    assert "ends at 2018-08-28, where 'river' does" in " ".join(bt.notes)
    assert built.fit(**options).params["river"] == pytest.approx(2, abs=0.03)
    assert (
        str(built.backtest(1, 2, known=["temp"], **options).forecasts["ds"].max().date())
        == "2018-10-27"
    )


@pytest.mark.slow
@every_way
def test_a_threshold_does_not_drop_all_of_some_near_copies(method, backend):
    built = model("near-copies", lags=0, ar_lags=0)
    options = {"method": method, "backend": backend, "niter": 1000, "threshold": 0.5}
    res, scores = (
        built.fit(**options),
        built.backtest(1, 100, known="all", refit=50, **options).metrics(),
    )
    assert set(res.selected) <= set("abc") and res.params[1:].sum() == pytest.approx(3, abs=0.2)
    assert method == "solo" or "to stand in" in " ".join(res.notes)
    assert scores["rmse"].item() == pytest.approx(1, abs=3 / np.sqrt(200))
    assert scores["coverage-95"].item() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 100)
