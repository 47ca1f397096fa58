"""Mixed steps on the command line, and errors in its own words."""

import re

import numpy as np
import pandas as pd
import pytest

from pyboomss.cli._flags import with_flags

QUICK = "--lags 0 --ar-lags 1 --niter 200 --chains 1"


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        (
            "Pass freq='QS' to resample; or hold=['a', 'b'].",
            "Pass --freq QS to resample; or --hold a,b.",
        ),
        (
            "Offer more ar_lags, or use method='joint'.",
            "Offer more --ar-lags, or use --method joint.",
        ),
        ("pass known=[] (--known none) to go on", "pass --known none to go on"),
        ("niter must be a whole number", "--niter must be a whole number"),
        ("The fit's 'max_gap' and 'freq' in my_max_gap.csv", None),
        ("The lags of the method are over a threshold.", None),
    ],
)
def test_keywords_become_flags_and_names_stay(python, flags):
    assert with_flags(python) == (flags or python)


def test_the_flags_that_an_error_offers_work(shell, well):
    well[1]["temp"].resample("MS").mean().rename("pumping").to_csv("pumping.csv")
    line = f"fit heads.csv weather.csv pumping.csv --target head {QUICK}"
    message = shell.error(line)
    offers = re.findall(r"(--\S+ \S+) to ", message)
    assert "=" not in message and offers == ["--freq MS", "--hold pumping"]
    for offer in offers:
        shell.run(f"{line} {offer}")


@pytest.fixture
def prices(tmp_path):
    """A fund, priced at the end of each month, whose returns are twice those of a daily index."""
    rng = np.random.default_rng(0)
    index = pd.bdate_range("2010-01-01", "2019-12-31", name="date")
    daily = pd.Series(np.exp(0.01 * rng.normal(size=len(index)).cumsum()), index, name="market")
    fund = daily.resample("ME").last() ** 2 * np.exp(0.001 * rng.normal(size=120))
    daily.to_csv(tmp_path / "market.csv")
    (daily[4::5] ** 2 * np.exp(1e-3 * rng.normal(size=len(daily) // 5))).rename("fund").to_csv(
        tmp_path / "weekly.csv"
    )
    daily[:"2019-06"].to_csv(tmp_path / "past.csv")
    daily["2019-07":].to_csv(tmp_path / "future.csv")
    fund[:-6].rename("fund").to_csv(tmp_path / "fund.csv")


def test_returns_are_taken_after_resampling(shell, prices):
    flags = f"--target fund --log-returns --freq ME --aggregate market=last {QUICK}"
    found = shell.json(f"forecast fund.csv market.csv {flags}")
    assert found["params"]["market"] == pytest.approx(2, abs=0.02)
    assert (
        shell.json(f"forecast fund.csv past.csv {flags} --exog future.csv")["forecasts"]
        == found["forecasts"]
    )
    shell.run(f"fit fund.csv market.csv {flags} --end 2018-12 --save fit")
    again = shell.json("forecast fit fund.csv market.csv")["forecasts"]
    for ours, theirs in zip(again, found["forecasts"], strict=True):
        assert (ours["ds"], ours["mean"]) == (
            theirs["ds"],
            pytest.approx(theirs["mean"], abs=0.003),
        )


def test_each_file_has_returns_at_its_own_step(shell, prices):
    found = shell.json(f"fit weekly.csv market.csv --target fund --log-returns {QUICK} --lags 4")
    assert list(found["params"].values())[1:] == pytest.approx([2] * 5, abs=0.03)
