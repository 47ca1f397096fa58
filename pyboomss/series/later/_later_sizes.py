"""The exposure or the trials after a fit's end, which arrive as a covariate does."""

from dataclasses import replace

import numpy as np

from pyboomss._types import Data, FloatArray
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import as_frame, describe
from pyboomss.series.later._future import next_steps, past_values


def sizes_among_covariates(history: History) -> History:
    """As the last of them."""
    if history.outcome is None or (sizes := history.given_sizes) is None:
        return history
    return replace(
        history,
        names=[*history.names[:-1], str(history.outcome.size_name), history.names[-1]],
        values=np.insert(history.values, -1, sizes, axis=0),
        observed=np.insert(history.observed, -1, ~np.isnan(sizes), axis=0),
        given_sizes=None,
    )


def sizes_apart(history: History) -> History:
    """The way back."""
    if history.outcome is None or history.outcome.size_name is None:
        return history
    return replace(
        history,
        names=[*history.names[:-2], history.names[-1]],
        values=np.delete(history.values, -2, axis=0),
        observed=np.delete(history.observed, -2, axis=0),
        given_sizes=np.where(history.observed[-2], history.values[-2], np.nan),
    )


def has_sizes(history: History, exog: Data | None) -> bool:
    if exog is None or history.outcome is None or history.outcome.size_name is None:
        return False
    has_names = hasattr(exog, "columns") or hasattr(exog, "name") or isinstance(exog, dict)
    return has_names and history.outcome.size_name in as_frame(exog, "exog")


def sizes_through(history: History, h: int, exog: Data | None) -> FloatArray:
    """From the first time to `h` steps after the end; those of `exog` where it has any."""
    whole, stop = sizes_among_covariates(history), history.last + 1
    sizes = np.r_[history.sizes[:stop], next_steps(whole, h, None)[1][-1]]
    if exog is None or not has_sizes(history, exog):
        return sizes
    given = np.r_[past_values(whole, exog)[-1], next_steps(whole, h, exog)[1][-1]]
    return np.asarray(np.where(np.isnan(given), sizes, given), float)


def sizes_ahead(history: History, h: int, exog: Data | None) -> FloatArray:
    """Of the next `h` steps, each of which must have one."""
    outcome = history.outcome
    if outcome is None or outcome.size_name is None:
        return np.full(h, history.sizes[0])
    sizes = sizes_through(history, h, exog)[history.last + 1 :]
    times = history.labels(next_steps(history, h, exog)[0])
    outcome.require_sizes(sizes, times)
    if np.isnan(sizes).any():
        raise InputError(
            f"{outcome.size_name!r}, the {outcome.size_keyword}, has no value for "
            f"{describe(times[np.isnan(sizes).argmax()])}, and a count cannot be told without it. "
            "Give the model its later values too, or pass them as a column of exog."
        )
    return sizes
