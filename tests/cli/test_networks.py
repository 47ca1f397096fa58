from pathlib import Path

import pandas as pd
import pytest
from many_helpers import seasonal_set

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
QUICK = "--target y --ar-lags 1 --niter 100 --chains 1 --backend numpy --horizon 3"


@pytest.fixture
def shops(shell):
    frame, _ = seasonal_set([30, 30, 30, 2])
    frame["region"] = frame["unique_id"].map({"s0": "n", "s1": "n", "s2": "s", "s3": "s"})
    frame.to_csv("shops.csv", index=False)
    frame[frame["unique_id"] == "s3"].to_csv("new.csv", index=False)
    return f"shops.csv --id unique_id {QUICK}"


def test_a_pooled_forecast_adds_up(shell, shops):
    found = shell.json(f"forecast {shops} --pool --subtotals REGION --out out.csv")
    assert found["totals"]["s"] == ["s2", "s3"] and found["failed"] == []
    means = pd.read_csv("out.csv").pivot(index="ds", columns="unique_id", values="mean")
    assert means["total"].tolist() == pytest.approx((means["n"] + means["s"]).tolist())
    assert set(found["horizon_totals"]) == set(means)


@pytest.mark.slow
def test_a_saved_pool_serves_a_new_file(shell, shops):
    shell.run(f"forecast {shops} --exclude region --pool --totals --save old --report page.html")
    assert "learned from 3 series" in Path("page.html").read_text()
    found = shell.json(f"forecast new.csv --id unique_id {QUICK} --exclude region --pool-from old")
    assert len(found["forecasts"]) == 3


@pytest.mark.parametrize("flag", ["--pool", "--totals", "--subtotals region"])
def test_they_need_many_series(shell, shops, flag):
    assert "needs many series" in shell.error(f"forecast new.csv {QUICK} {flag}")
