"""Draws readme.png from the US quarterly macroeconomic series that ship with statsmodels.

They are in the public domain (Federal Reserve Bank of St. Louis; Bureau of Labor Statistics).
"""

from pathlib import Path

import pandas as pd
from matplotlib import pyplot
from statsmodels.datasets import macrodata

import pyboomss as pb

data = macrodata.load_pandas().data
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
names = {"realgdp": "output", "realcons": "consumption", "realinv": "investment"}
growth = 100 * data[list(names)].rename(columns=names).pct_change().dropna()
change = data["unemp"].diff().dropna().rename("Change in unemployment (points)")

model = pb.SpikeSlabAR(change, growth, lags=4, ar_lags=4)
fit = model.fit(backend="numpy")
backtest = model.backtest(h=4, n_windows=60, backend="numpy")

figure, (left, middle, right) = pyplot.subplots(
    1, 3, figsize=(12, 3.3), width_ratios=[2, 4, 2.2], layout="constrained"
)
fit.plot("lag_map", left).set_title("Which growth rates matter, and when", pad=20, size=11)
backtest.plot("predictions", middle).set_title(
    "A quarter ahead, given that quarter's growth", pad=20, size=11
)
backtest.plot("errors", right).set_title("Errors, given future growth", pad=20, size=11)
figure.savefig(Path(__file__).with_name("readme.png"), dpi=100)
