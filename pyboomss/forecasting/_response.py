"""What a pulse of one input does, averaged over the states in which it may come."""

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, unknown_name, whole_number
from pyboomss._types import FloatArray, longest_lag
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._intervals import check_paths
from pyboomss.forecasting._recursion import Regression, bounds_of, recurse
from pyboomss.methods._estimate import Estimate
from pyboomss.process._paths import ErrorPaths
from pyboomss.terms._source import joined
from pyboomss.terms._term import CLOCK, reads_of
from pyboomss.terms._training import evenly

_STARTS, _DRAWS, _DRAWS_IF_LINEAR = 24, 200, 2000
_LONGEST = 1000


def response_table(
    window: Window,
    fit: Estimate,
    name: str,
    steps: int | None,
    size: float | None,
    levels: list[float],
) -> pd.DataFrame:
    if size is not None and number_between("size", size, -np.inf) == 0:
        raise InputError("size must not be 0: the response is divided by it.")
    if steps is None:
        steps = max(int(1.5 * timing(window, fit.params, name)["90% by"]), 10)
    draws = drawn_responses(window, fit, name, whole_number("steps", steps, 1), size)
    return band_table(draws, levels, pd.RangeIndex(draws.shape[1], name="step"))


def drawn_responses(
    window: Window, fit: Estimate, name: str, steps: int, size: float | None
) -> FloatArray:
    """draws x steps, for each unit of the input."""
    terms, count = window.setup.candidates.terms, len(fit.draws.sigma)
    most = _DRAWS_IF_LINEAR if all(terms[j - 1].linear for j in fit.draws.used[1:]) else _DRAWS
    rows = np.linspace(0, count - 1, min(most, count)).astype(int)
    return responses(window, fit.draws.spread_out(fit.draws.values[rows]), name, steps, size)


def responses(
    window: Window, params: FloatArray, name: str, steps: int, size: float | None = None
) -> FloatArray:
    """For each row of `params`. The recorded covariates are run with the pulse and without."""
    setup, history, target = window.setup, window.setup.history, window.setup.history.names[-1]
    if name not in history.names[:-1]:
        raise unknown_name("response", name, history.names[:-1])
    used = np.flatnonzero(params[:, 1:].any(axis=0))
    terms = [setup.candidates.terms[j] for j in used.tolist()]
    if name not in (reads := reads_of(terms)):
        return np.zeros((len(params), steps))
    count = 1 if all(term.linear for term in terms) else _STARTS
    check_paths(2 * count * len(params), steps, 0)
    lead, length = max(longest_lag(reads), 1), window.cutoff + 1 - window.start
    first, room = max(window.start, lead), max(length - steps, length // 2, 1)
    starts = first + (evenly(count) * room).astype(int)
    whole = setup.source.as_of(window.cutoff, terms, 0, window.cutoff + 1)
    whole[target] = history.as_of(window.cutoff, [target], 0, window.cutoff + 1)[target]
    before = starts.clip(max=window.cutoff)[:, None, None] + np.arange(-lead, 0)
    # A horizon that runs past the data goes round again.
    after = window.start + (before[..., -1:] + 1 + np.arange(steps) - window.start) % length
    series = {key: values[before] for key, values in whole.items()}
    for key in whole.keys() & {*history.names[:-1], CLOCK}:
        series[key] = joined(series[key], whole[key][after])
    size = size or float(whole[name][window.start :].std()) or 1.0
    series[name] = np.array([series[name]] * 2)
    series[name][1, ..., lead] += size
    regression = Regression(terms, params[:, np.r_[0, used + 1]])
    bounds = bounds_of(history, terms, window.cutoff)
    without, pulsed = recurse(regression, series, target, ErrorPaths.quiet(steps), bounds)
    with np.errstate(over="ignore", invalid="ignore"):
        return (pulsed - without).mean(axis=0) / size


def timing(window: Window, params: FloatArray, name: str) -> dict[str, float]:
    """How large the effect is, and how long it takes, within a quarter of the data's length."""
    steps = int(np.clip(len(window.usable) // 4, 10, _LONGEST))
    response = np.nan_to_num(responses(window, params[None], name, steps)[0])
    peak, arrived = int(np.abs(response).argmax()), np.abs(response).cumsum()
    half, most = np.searchsorted(arrived, np.array([0.5, 0.9]) * arrived[-1]).tolist()
    sizes = {"peak": response[peak], "total": response.sum()}
    return sizes | {"peak at": peak, "half by": half, "90% by": most}


def band_table(draws: FloatArray, levels: list[float], index: pd.Index) -> pd.DataFrame:
    columns = {"mean": draws.mean(axis=0)}
    for level in levels:
        bounds = np.percentile(draws, [50 - level / 2, 50 + level / 2], axis=0)
        columns[f"lo-{level:g}"], columns[f"hi-{level:g}"] = bounds
    return pd.DataFrame(columns, index)
