"""A well whose pump has a known effect, and regions in which nothing was done."""

import numpy as np
import pandas as pd
from forecaster_helpers import days
from scipy.signal import lfilter

SHORT = {"niter": 400, "chains": 1}
GAIN = -0.002  # for each unit that is pumped


def memory(values, half_life):
    kept = 0.5 ** (1 / half_life)
    return lfilter([1 - kept], [1, -kept], values)


def pumped(n=2400, seed=0, noise=0.03):
    """Heads every fifth day, the inputs, and the drawdown. The pump runs in the middle years."""
    rng, times = np.random.default_rng(seed), days(n, "2001-01-01")
    rates = rng.uniform(200, 800, n // 60 + 1).repeat(60)[:n]
    rates[: n // 8] = rates[2 * n // 3 :] = 0.0
    X = pd.DataFrame({"rain": rng.exponential(2, n), "pump": rates}, times)
    drawdown = pd.Series(GAIN * memory(memory(rates, 30), 30), times)
    errors = lfilter([noise * np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=n))
    head = 10 + 0.5 * memory(X["rain"] - 2, 10) + drawdown + errors
    return head.rename("head")[::5], X, drawdown


def regions(steps, count, seed=0, common=1.0):
    """Years from 2000. Two common trends with a size of `common`, and each region's own noise."""
    rng = np.random.default_rng(seed)
    trends = rng.normal(size=(steps, 2)).cumsum(axis=0) @ rng.uniform(0.5, 1.5, (2, count))
    own = lfilter([1], [1, -0.5], rng.normal(size=(steps, count)), axis=0)
    values = rng.uniform(80, 120, count) + common * trends + own
    return pd.DataFrame(values, range(2000, 2000 + steps)).add_prefix("r")
