"""A well whose pump has a known effect."""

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
