"""What a result hands to the report."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import partial
from typing import Any

import pandas as pd

from pyboomss import plots
from pyboomss._summary import Summary
from pyboomss.plots._canvas import require_columns
from pyboomss.plots._forecasts import history_length


@dataclass(frozen=True)
class Chart:
    caption: str
    draw: Callable[..., object]  # called with ax=
    height: float = 3.4  # in inches
    wide: bool = False


@dataclass(frozen=True)
class Section:
    summary: Summary
    findings: Mapping[str, str] = field(default_factory=dict)  # for the top of the page
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # beyond the summary's
    charts: Sequence[Chart] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    target: pd.Series | None = None  # as observed, for a forecast to continue


def forecast_section(forecast: pd.DataFrame, others: Sequence[Section]) -> Section:
    require_columns(forecast, "forecast", ["mean"])
    target = next((section.target for section in others if section.target is not None), None)
    history = None if target is None else target.tail(history_length(len(forecast)))
    fan = partial(plots.forecast, forecast, history=history)
    return Section(
        Summary("Forecast", {}, {"Mean and intervals, by time": _to_scale(forecast)}),
        charts=[Chart("The forecast and its intervals.", fan, wide=True)],
    )


def _to_scale(forecast: pd.DataFrame) -> pd.DataFrame:
    """Digits enough to tell the bounds apart: a head of 152 m moves by centimetres."""
    values = forecast.select_dtypes("number")
    spread = values.max(axis=1) - values.min(axis=1)
    scale = spread.min() if spread.min() > 0 else values["mean"].abs().max() / 1000
    decimals = max(2 - math.floor(math.log10(scale)), 0) if 0 < scale < math.inf else 3
    return values.map(lambda value: f"{value:.{decimals}f}")


def as_typed(value: Any) -> str:
    """A setting as one would type it: a prior shows only the options that were changed."""
    if not is_dataclass(value):
        return repr(value)
    changed = [
        f"{option.name}={as_typed(getattr(value, option.name))}"
        for option in fields(value)
        if option.default is MISSING or getattr(value, option.name) != option.default
    ]
    return f"{type(value).__name__}({', '.join(changed)})"
