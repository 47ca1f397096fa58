"""--log-returns: prices are resampled first, and then become returns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from pyboomss._checks import warn
from pyboomss.errors import InputError
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.series.grid._returns import log_returns, resampled_prices

RETURNS_NOTE = "Every column was turned from prices into log returns."
_OF_RESAMPLING = ("freq", "aggregate", "stamps", "hold")


class Prices(NamedTuple):
    """How a command's prices become returns."""

    target: str
    resampling: dict[str, Any]  # the model's keywords that are spent on the prices

    @classmethod
    def of(cls, target: str, model: Mapping[str, Any]) -> "Prices":
        resamples = SeriesOptions(freq=model.get("freq", "infer")).resamples
        return cls(
            target, {key: model[key] for key in _OF_RESAMPLING if resamples and key in model}
        )

    def notes(self) -> list[str]:
        averaged = self.resampling and self.target not in self.resampling.get("aggregate", ())
        advice = (
            "The prices were resampled first. Returns of mean prices are autocorrelated; for those "
            "from one period's end to the next, use --aggregate COL=last."
        )
        return [RETURNS_NOTE, *[advice] * bool(averaged)]

    def returns(self, prices: pd.DataFrame, id: str | None = None) -> pd.DataFrame:
        if id is None:
            return log_returns(self._resampled(prices) if self.resampling else prices)
        parts = []
        for name, rows in prices.groupby(id, observed=True):
            try:
                parts.append(self.returns(rows.drop(columns=id)).assign(**{id: name}))
            except InputError as error:
                # Left empty, it is listed among the failed series, and the rest go on.
                warn(f"Series {name!r} has no log returns: {error}")
                parts.append(rows.assign(**dict.fromkeys(rows.columns.drop(id), float("nan"))))
        return pd.concat(parts)[prices.columns].sort_index(kind="stable")

    def _resampled(self, prices: pd.DataFrame) -> pd.DataFrame:
        """A file of covariates alone follows the times of its first column."""
        leader, given = self.target if self.target in prices else prices.columns[0], self.resampling
        how = {name: way for name, way in given.get("aggregate", {}).items() if name in prices}
        hold = [name for name in given.get("hold", ()) if name in prices and name != leader]
        options = SeriesOptions.among(given, aggregate=how, hold=hold)
        return resampled_prices(prices[leader], prices.drop(columns=leader), options)[
            prices.columns
        ]
