"""What the benchmarks share: the real series, and tables as Markdown."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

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
        parser.add_argument("data", type=Path, help="the folder described in docs/benchmarks.md")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    return parser


def well(folder: Path, name: str) -> tuple[pd.Series, pd.DataFrame]:
    heads, weather = (pb.read_table(folder / name / f"{part}.csv") for part in ("heads", "weather"))
    return heads["head"], weather


class Well(NamedTuple):
    name: str
    heads: pd.Series
    weather: pd.DataFrame
    stores: pb.terms.Recharge
    trained_to: str = "2015"
    scored_from: str = "2016"


def wells(data: Path) -> Iterator[Well]:
    stores = pb.terms.Recharge
    yield Well("netherlands", *well(data, "netherlands"), stores("rr", "et", "tg"), "2015-09-10")
    yield Well("usa", *well(data, "usa"), stores("PRCP", "ET", "TMAX"), "2016", "2017")
    swiss = pd.read_csv(data / "swiss" / "wells.csv.gz", parse_dates=["date"], index_col="date")
    for name, rows in swiss.groupby("well"):
        weather = rows[["rain", "temp", "evap"]]
        yield Well(str(name), rows["head"].dropna(), weather, stores("rain", "evap", "temp"))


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
