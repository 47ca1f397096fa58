"""The paper's S&P 500 study: the index's daily log returns, from those of some of its stocks.

python examples/sp500.py index.csv stocks.csv

Without files it runs on simulated returns.
"""

import argparse

import pandas as pd

import pyboomss as pb

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("index", nargs="?", help="a file of dates and the index's closing values")
parser.add_argument(
    "stocks", nargs="?", help="a file of dates and one column of prices for each stock"
)
parser.add_argument("--backend", default="numpy", help="with r, also give --refit 50")
parser.add_argument("--refit", type=int, default=1, help="refit each N-th day")
parser.add_argument("--niter", type=int, default=5000)
args = parser.parse_args()

if args.stocks:
    index = pb.log_returns(pb.read_table(args.index).iloc[:, 0])
    stocks = pb.log_returns(pb.read_table(args.stocks))
elif args.index:
    parser.error("give both files, or neither")
else:
    print("No files were given, so these returns are simulated.")
    days = pd.bdate_range("2019-01-01", "2021-12-31")
    index, stocks = (each.set_axis(days) / 100 for each in pb.simulate(len(days), p=8, q=0))

# Nearly every stock bears on the index, so the paper selects at a thousandth of the usual 1/p.
options = {"method": "two-stage", "threshold": 0.001 / stocks.shape[1]}
options |= {"backend": args.backend, "niter": args.niter}

for start, days in (("2007", 200), ("2021", 60)):
    model = pb.SpikeSlabAR(index.loc[start:], stocks, lags=0)
    fit = model.fit(**options)
    # The paper reads the stocks' actual returns, so its scores explain the index and do not
    # forecast it. Without known="all", the R² is near 0.
    backtest = model.backtest(h=5, n_windows=days, refit=args.refit, known="all", **options)

    print(f"\nFrom {start}, the last {days} trading days")
    print("Selected:", ", ".join(fit.selected))
    print("Given the stocks' returns on the same day; naive repeats the last return")
    print(backtest.metrics()[["n", "rmse", "rmse_naive", "rmse_ratio", "nrmse", "r2"]].round(4))
