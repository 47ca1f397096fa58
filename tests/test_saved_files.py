"""Files that earlier releases wrote must still open. Never write those in tests/saved again."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saved_figures import figures

import pyboomss as pb
from pyboomss.forecasting import _backtest

SAVED = Path(__file__).parent / "saved"
EXPECTED = json.loads((SAVED / "v1-expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:Filled")


@pytest.mark.parametrize("name", EXPECTED)
def test_a_version_1_result_opens_whole(name):
    result = pb.load(SAVED / f"v1-{name}.zip")
    assert_allclose(figures(result), EXPECTED[name], rtol=1e-8, atol=1e-12)
    assert result.summary().heading in result.summary()


def test_a_version_1_checkpoint_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(_backtest, "run_block", lambda *_: pytest.fail("the work was done again"))
    data = pd.read_csv(SAVED / "data.csv", index_col=0, parse_dates=True)
    model = pb.SpikeSlabAR(
        data["y"], data[["x1", "x2"]], lags=1, ar_lags=2, target_lags=1, transform="log", period=7
    )
    path = shutil.copy(SAVED / "v1-checkpoint.zip", tmp_path)
    result = model.backtest(2, 4, niter=60, backend="numpy", checkpoint=path)
    assert_allclose(figures(result), EXPECTED["backtest"], rtol=1e-8)
