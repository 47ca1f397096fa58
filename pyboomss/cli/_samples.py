"""The sample files of the guides: simulated ones, and public-domain series from statsmodels."""

from pathlib import Path

import numpy as np
import pandas as pd

from pyboomss.errors import InputError
from pyboomss.storage._files import atomic_write

_SIMULATED = "# Simulated by pyboomss demo. These are not real measurements."
_MACRO = "# US quarterly data from the Federal Reserve Bank of St. Louis, by way of statsmodels."
_DAYS = pd.date_range("2010-01-01", "2019-12-31", name="date")
_PUMP_STARTS, _WEIR_BUILT = "2013-05-01", "2019-01-01"
_DRAWDOWN, _WEIR_RISE = -0.2, 0.15  # in metres: by 1,000 m3 a day in the long run, and at once
_VACCINE, _BY_RAIN = "2019-07-01", 0.02  # the second is in the log of the rate, by millimetre
_REGIONS = [
    *("Alder", "Ash", "Aspen", "Beech", "Birch", "Cedar", "Cherry", "Elm", "Fir", "Hazel"),
    *("Holly", "Larch", "Lime", "Maple", "Oak", "Pine", "Poplar", "Rowan", "Willow", "Yew"),
]
_TAXED, _BY_TAX = {"Alder": 2016, "Birch": 2019}, -10.0
_GROWTH_OF = {"realgdp": "output", "realcons": "consumption", "realinv": "investment"}


def write_samples(folder: Path) -> list[Path]:
    """A file that is there already, and differs, is never replaced."""
    texts = {
        folder / name: f"{head}\n{_as_csv(table)}" for name, (head, table) in _tables().items()
    }
    try:
        for path, text in texts.items():
            if path.exists() and path.read_bytes() != text.encode():
                raise InputError(
                    f"{path} exists and is no sample. Move it, or name another folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}.") from error
    for path, text in texts.items():
        with atomic_write(path) as file:
            file.write(text.encode())
    return list(texts)


def economy() -> pd.DataFrame:
    """Unemployment in percent, and the quarter's growth of the others in percent."""
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data
    data.index = pd.period_range("1959Q1", periods=len(data), freq="Q", name="quarter")
    growth = 100 * np.log(data[list(_GROWTH_OF)]).diff().rename(columns=_GROWTH_OF)
    return pd.concat([data["unemp"].rename("unemployment"), growth], axis=1)


def _as_csv(table: pd.DataFrame) -> str:
    return table.round(3).to_csv(lineterminator="\n")


def _tables() -> dict[str, tuple[str, pd.DataFrame]]:
    rng = np.random.default_rng(1)
    inputs = _inputs(rng)
    drawdown = _DRAWDOWN * _memory(inputs["pump"] / 1000, 90)
    twice_monthly = _DAYS.day.isin([14, 28]) & (_DAYS.year > 2010)
    well = (_head(inputs, 12.0, 40, rng) + drawdown)[twice_monthly].to_frame("head")
    network = [
        _head(inputs, level, days, rng)[twice_monthly].to_frame("head").assign(well=name)
        for name, level, days in [("north", 8.0, 20), ("east", 10.0, 50), ("south", 15.0, 90)]
    ]
    both = _head(inputs, 0.0, 30, rng)
    weir = {"upstream": 6 + both + _WEIR_RISE * (_DAYS >= _WEIR_BUILT), "nearby": 9 + 0.8 * both}
    monthly = pd.DataFrame(weir).resample("MS").mean()
    return {
        "heads.csv": (_SIMULATED, well),
        "inputs.csv": (_SIMULATED, inputs),
        "network.csv": (_SIMULATED, pd.concat(network)[["well", "head"]]),
        "weir.csv": (_SIMULATED, monthly + rng.normal(0, 0.02, monthly.shape)),
        "cases.csv": (_SIMULATED, _cases(rng)),
        "regions.csv": (_SIMULATED, _regions(rng)),
        "economy.csv": (_MACRO, economy().iloc[1:]),
    }


def _cases(rng: np.random.Generator) -> pd.DataFrame:
    """Weekly. Rain raises the rate two weeks later, and a vaccine lowers it by 40%."""
    weeks = pd.date_range("2014-01-06", periods=320, freq="W-MON", name="week")
    rain = pd.Series(rng.gamma(2.0, 10.0, len(weeks)).round(), weeks)
    people = (200_000 * 1.0005 ** np.arange(len(weeks))).round()
    season = 0.5 * np.cos(2 * np.pi * weeks.day_of_year.to_numpy() / 365.25)
    drift = rng.normal(0, 0.01, len(weeks)).cumsum()
    rate = 3e-5 * np.exp(season + drift + _BY_RAIN * rain.shift(2, fill_value=20.0))
    rate *= np.where(weeks >= _VACCINE, 0.6, 1.0)
    cases = pd.Series(rng.poisson(people * rate * rng.gamma(25, 1 / 25, len(weeks))), weeks)
    columns = {"cases": cases.astype("Int64")[:-4], "rain": rain, "people": people.astype(int)}
    return pd.DataFrame(columns, weeks)


def _regions(rng: np.random.Generator) -> pd.DataFrame:
    """Yearly sales a head. The regions follow three common trends, each to its own degree."""
    years = pd.RangeIndex(2000, 2024, name="year")
    trends = rng.normal(0, 0.03, (len(years), 3)).cumsum(axis=0)
    own = rng.normal(0, 0.006, (len(years), len(_REGIONS))).cumsum(axis=0)
    logs = trends @ rng.uniform(0, 1, (3, len(_REGIONS))) + own + rng.normal(0, 0.006, own.shape)
    sales = pd.DataFrame(rng.uniform(80, 140, len(_REGIONS)) * np.exp(logs), years, _REGIONS)
    for region, year in _TAXED.items():
        sales.loc[year:, region] += _BY_TAX
    return sales.round(1).melt(var_name="region", value_name="sales", ignore_index=False)


def _inputs(rng: np.random.Generator) -> pd.DataFrame:
    """Rain and evaporation in millimetres a day, and pumping in cubic metres a day."""
    summer = -np.cos(2 * np.pi * (_DAYS.day_of_year.to_numpy() + 10) / 365.25)
    rain = rng.exponential(5.0, len(_DAYS)) * (rng.random(len(_DAYS)) < 0.45)
    evap = (1.6 + 1.4 * summer) * rng.uniform(0.6, 1.4, len(_DAYS))
    quarters = (4 * (_DAYS.year - _DAYS.year[0]) + _DAYS.quarter - 1).to_numpy()
    pump = rng.uniform(500, 3500, quarters.max() + 1).round(-1)[quarters] * (_DAYS >= _PUMP_STARTS)
    return pd.DataFrame({"rain": rain.round(1), "evap": evap.round(1), "pump": pump}, _DAYS)


def _head(inputs: pd.DataFrame, level: float, days: float, rng: np.random.Generator) -> pd.Series:
    recharge = inputs["rain"] - inputs["evap"]
    errors = _memory(pd.Series(rng.normal(0, 0.15, len(_DAYS)), _DAYS), 10)
    return level + 0.3 * _memory(recharge - recharge.mean(), days) + errors


def _memory(values: pd.Series, half_life: float) -> pd.Series:
    from scipy.signal import lfilter

    kept = 0.5 ** (1 / half_life)
    return pd.Series(lfilter([1 - kept], [1, -kept], values), values.index)
