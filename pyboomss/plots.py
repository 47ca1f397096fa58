"""Plots of frames and arrays. Each draws on `ax`, or on a new figure, and returns the axes.

A result's own `plot(kind=...)` picks the data and calls one of these.
"""

from pyboomss.display.plots._forecasts import forecast, horizon_errors, predictions
from pyboomss.display.plots._regression import calibration, coefficients, fit, model_size, residuals
from pyboomss.display.plots._selection import (
    ar_inclusion,
    backends,
    inclusion,
    inclusion_over_time,
    lag_map,
)
from pyboomss.display.plots._series import cross_correlation, pacf, series

__all__ = [
    "ar_inclusion",
    "backends",
    "calibration",
    "coefficients",
    "cross_correlation",
    "fit",
    "forecast",
    "horizon_errors",
    "inclusion",
    "inclusion_over_time",
    "lag_map",
    "model_size",
    "pacf",
    "predictions",
    "residuals",
    "series",
]
