"""The paper's groundwater study: a well's daily heads, from the weather and their own past.

python examples/groundwater.py heads.csv weather.csv

Without files it runs on a simulated well.
"""

import argparse

import pyboomss as pb

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("heads", nargs="?", help="a file of dates and heads, in metres")
parser.add_argument("weather", nargs="?", help="a file of dates and daily weather")
parser.add_argument("--days", type=int, default=400, help="how many of the last days to forecast")
parser.add_argument("--backend", default="numpy", help="with r, also give --refit 50")
parser.add_argument("--refit", type=int, default=1, help="refit each N-th day")
parser.add_argument("--niter", type=int, default=5000)
args = parser.parse_args()
sampling = {"method": "two-stage", "backend": args.backend, "niter": args.niter}

if args.weather:
    head, weather = pb.read_table(args.heads).iloc[:, 0], pb.read_table(args.weather)
elif args.heads:
    parser.error("give both files, or neither")
else:
    print("No files were given, so this well is simulated.")
    y, weather = pb.simulate(1500, p=2, q=1, phi=[0.8], sigma=0.3)
    head = 11 + y / 20

# The paper takes log(1 - y) of a level that is measured from the ground, and so mostly negative.
# Measuring from the highest head before the test days does the same, and changes no error.
level = head - head.iloc[: -args.days - 5].max()

for transform in (None, "log1m"):
    # As in the paper, missing days are filled by STL and trained on. They are never scored.
    model = pb.SpikeSlabAR(
        level, weather, lags=4, target_lags=4, transform=transform, missing="stl"
    )
    fit = model.fit(**sampling)
    # The paper reads the actual weather, to judge the well's model and not a weather forecast.
    backtest = model.backtest(h=5, n_windows=args.days, refit=args.refit, known="all", **sampling)

    print(f"\nTransform: {transform or 'none'}")
    print("Selected:", ", ".join(fit.selected))
    print("Error lags:", fit.selected_ar_lags)
    print("Errors in metres, given the actual weather; naive repeats the last head")
    print(backtest.metrics()[["n", "me", "mae", "rmse", "rmse_naive", "rmse_ratio", "r2"]].round(4))
