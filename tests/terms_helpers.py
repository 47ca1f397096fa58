"""A series that needs terms, and terms of every kind."""

import numpy as np
import pandas as pd
from forecaster_helpers import days
from scipy.signal import lfilter

from pyboomss.terms import Interaction, Memory, Ramps, Recharge, Season

EVERY_KIND = [
    Memory(["rain", "head"], [3, 30]),
    Season(),
    Ramps(Memory("temp", 5), 3),
    Memory(Interaction("rain", Ramps("head", 2)), 10),
    Interaction(Season(1, weekdays=False), "temp"),
    Recharge("rain", "evap", "temp"),
]


def weather(n, seed=0):
    rng, times = np.random.default_rng(seed), days(n, "2001-01-01")
    temp = 7 - 10 * np.cos(2 * np.pi * times.day_of_year / 365) + 3 * rng.normal(size=n)
    rain = rng.exponential(6, n) * (rng.random(n) < 0.4)
    columns = {"rain": rain, "temp": temp, "evap": np.clip(temp, 0, None) / 5 + rng.random(n)}
    return pd.DataFrame(columns | {"noise": rng.normal(size=n)}, times)


def catchment(n, seed=0):
    """A head that rain lifts by less the higher it stands, and that drains to 10."""
    X, head = weather(n, seed), [10.5]
    shocks = lfilter([0.01], [1, -0.3], np.random.default_rng(seed + 1).normal(size=n))
    for rain, evap, shock in zip(X["rain"], X["evap"], shocks, strict=True):
        lift = 0.02 * rain * np.clip(11.5 - head[-1], 0, 1)
        head.append(10 + 0.96 * (head[-1] - 10) + lift - 0.005 * evap + shock)
    return pd.Series(head[1:], X.index, name="head"), X
