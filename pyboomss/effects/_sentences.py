"""An effect in plain words. Each is a row of the mean and the bounds of one interval."""

import pandas as pd

from pyboomss._checks import in_words
from pyboomss.display._summary import amount

_MOST_NAMED = 5


def change(effect: pd.Series, unit: str) -> str:
    """What follows the name of the target."""
    mean, low, high = effect
    return (
        f"was on average {amount(abs(mean), unit)} {'lower' if mean < 0 else 'higher'} than it "
        f"would have been without the intervention. The {effect.index[-1][3:]}% interval of that "
        f"change runs from {amount(low)} to {amount(high, unit)}. "
    )


def verdict(effect: pd.Series, p_value: float) -> str:
    _, low, high = effect
    if low * high > 0:
        return f"This is more than chance would explain (p = {p_value:.2g})."
    return f"Chance could explain this (p = {p_value:.2g}), so no effect is shown."


def largest(weights: pd.Series) -> str:
    """As in "Utah (0.3) and Nevada (0.2)"."""
    named = weights[weights.abs().nlargest(_MOST_NAMED).index]
    return in_words([f"{name} ({weight:.2g})" for name, weight in named.items() if weight])
