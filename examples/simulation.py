"""The paper's simulation: are five true coefficients and four true error lags found?

python examples/simulation.py --repeats 50
"""

import argparse

import pandas as pd

import pyboomss as pb

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--repeats", type=int, default=50)
parser.add_argument("--sigma", type=float, default=2.0)
parser.add_argument("--method", default="two-stage")
parser.add_argument("--backend", default="numpy", help="r has the same posterior, and is slower")
parser.add_argument("--refit", type=int, default=1, help="refit each N-th window of the backtest")
parser.add_argument("--niter", type=int, default=5000)
args = parser.parse_args()
sampling = {"method": args.method, "backend": args.backend, "niter": args.niter, "chains": 1}

# 500 rows, 50 covariates and 10 error lags. The covariates enter at lag 0 only.
found = {"beta": [], "phi": []}
for seed in range(1, args.repeats + 1):
    data = pb.simulate(n=500, p=50, q=10, sigma=args.sigma, seed=seed)
    model = pb.SpikeSlabAR(data.y, data.X, lags=0, ar_lags=10)
    fit = model.fit(seed=seed, **sampling)
    found["beta"].append(pb.metrics.selection_metrics(fit.selected, data.beta != 0))
    found["phi"].append(pb.metrics.selection_metrics(fit.selected_ar_lags, data.phi != 0))

print(f"True and false positives and negatives, on average over {args.repeats} data sets")
print(pd.DataFrame({part: pd.DataFrame(rows).mean() for part, rows in found.items()}).T.round(2))

print("\nThe last data set: 100 forecasts, given the covariates' future values")
# As in the paper: the covariates are noise, so only their actual future can test the regression.
backtest = model.backtest(h=5, n_windows=100, refit=args.refit, known="all", **sampling)
print(backtest.metrics()[["n", "rmse", "rmse_naive", "rmse_ratio", "r2"]].round(3))
