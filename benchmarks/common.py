"""What the benchmarks share: the real series, and tables as Markdown."""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import pyboomss as pb

WELLS = ("netherlands", "usa")
# Over half of all seeds give R one and the same chain. These give ten, in every family.
SEEDS = (56, 77, 79, 139, 172, 204, 235, 276, 291, 405)


def arguments(
    description: str | None, parts: list[str], *, data: bool = True
) -> argparse.ArgumentParser:
    # The wells' gaps are filled, and reported, at every fit.
    warnings.simplefilter("ignore", pb.PyboomssWarning)
    parser = argparse.ArgumentParser(description=description)
    if data:
        parser.add_argument("data", type=Path, help="the folder described in docs/groundwater.md")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    return parser


def well(folder: Path, name: str) -> tuple[pd.Series, pd.DataFrame]:
    heads, weather = (pb.read_table(folder / name / f"{part}.csv") for part in ("heads", "weather"))
    return heads["head"], weather


def sp500(folder: Path) -> tuple[pd.Series, pd.DataFrame]:
    index, stocks = (
        pb.log_returns(pb.read_table(folder / "sp500" / f"{part}.csv.gz")).loc["2007":]
        for part in ("index", "stocks")
    )
    return index.iloc[:, 0], stocks


def lagged(frame: pd.DataFrame, lags: range) -> pd.DataFrame:
    return pd.DataFrame(
        {f"{name}.L{lag}": frame[name].shift(lag) for name in frame for lag in lags}
    )


def show(title: str, table: pd.DataFrame, digits: int = 2) -> None:
    table = table if isinstance(table.index, pd.RangeIndex) else table.reset_index()
    rows = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    for row in table.itertuples(index=False):
        rows.append(
            [f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row]
        )
    print(f"\n{title}\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows), flush=True)
