"""The one engine of paths: for forecasts, simulations and responses, and many draws at once."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.forecasting._fed_back import FedBack
from pyboomss.process._paths import ErrorPaths
from pyboomss.series._history import History
from pyboomss.terms._source import run_levels
from pyboomss.terms._term import CARRIED, Series, Term, levels_of

_MARGIN = 0.5  # of the range seen


class Regression(NamedTuple):
    terms: Sequence[Term]
    coefficients: FloatArray  # draws x (the intercept, then the terms)

    @property
    def intercept(self) -> FloatArray:
        return self.coefficients[:, 0]

    @property
    def slopes(self) -> FloatArray:
        return self.coefficients[:, 1:]

    def share_of(self, which: list[int], series: Series, start: int, stop: int) -> FloatArray:
        """Of some of the terms: draws x steps, after any leading axes that the series have."""
        columns = (self.terms[j].values(series, start, stop) for j in which)
        same_for_all_draws = all(each.shape[-2:-1] in ((), (1,)) for each in series.values())
        if which and same_for_all_draws:
            stacked = np.concatenate(np.broadcast_arrays(*map(np.atleast_2d, columns)), axis=-2)
            return self.slopes[:, which] @ stacked
        pairs = zip(which, columns, strict=True)
        shares = (self.slopes[:, j, None] * column for j, column in pairs)
        return reduce(np.add, shares, np.zeros((len(self.coefficients), stop - start)))


def recurse(
    regression: Regression,
    series: Series,
    target: str,
    errors: ErrorPaths,
    bounds: tuple[float, float] | None = None,
    volatility: Term | None = None,
) -> FloatArray:
    """The target's paths, draws x steps, after any leading axes that the series have.

    The covariates and the clock run through the horizon, and the target and the levels up to it.
    """
    series = dict(series)
    terms = regression.terms
    now = series[target].shape[-1]
    end = now + errors.steps
    lead = errors.residuals_needed
    fed_back = [j for j, term in enumerate(terms) if target in term.reads]
    given = [j for j, term in enumerate(terms) if target not in term.reads]
    levels = levels_of(filter(None, (*terms, volatility)))
    own_levels = [level for level in levels if target in level.reads]
    run_levels((level for level in levels if target not in level.reads), series, now, end)

    series[CARRIED] = series[target]
    given_share = regression.intercept[:, None] + regression.share_of(
        given, series, now - lead, end
    )
    own_share = regression.share_of(fed_back, series, now - lead, now)
    errors.begin(series[target][..., now - lead :] - given_share[..., :lead] - own_share)

    draws = (len(regression.coefficients),)
    paths = np.broadcast_shapes(draws, *(each.shape[:-1] for each in series.values()))
    for key in (target, *own_levels):
        series[key] = _with_room(series[key], paths, errors.steps)
    y = series[CARRIED] = series[target]
    own = None
    if fed_back:
        own_terms = [terms[j] for j in fed_back]
        own = FedBack(own_terms, regression.slopes[:, fed_back], series, target, (now, end))
    with np.errstate(over="ignore", invalid="ignore"):
        for step, time in enumerate(range(now, end)):
            for level in own_levels:
                previous = series[level][..., time - 1]
                series[level][..., time : time + 1] = level.run(previous, series, time, time + 1)
            size = volatility.values(series, time, time + 1)[..., 0] if volatility else 1.0
            value = given_share[..., lead + step] + errors.step(step, size)
            if own is not None:
                value = value + own.share_at(time)
            y[..., time] = value if bounds is None else value.clip(*bounds)
    return y[..., now:]


def feeds_back(terms: Sequence[Term], target: str) -> bool:
    """Whether the target's past enters other than in proportion, so that its noise matters."""
    return any(target in term.reads and not term.linear for term in terms)


def bounds_of(history: History, terms: Sequence[Term], cutoff: int) -> tuple[float, float] | None:
    """Beyond its ramps the target's lags act alone, and were not fitted to be stable alone."""
    if all(term.plain for term in terms if history.names[-1] in term.reads):
        return None
    seen = history.values[-1, : cutoff + 1][history.observed[-1, : cutoff + 1]]
    return seen.min() - _MARGIN * np.ptp(seen), seen.max() + _MARGIN * np.ptp(seen)


def _with_room(start: FloatArray, paths: tuple[int, ...], steps: int) -> FloatArray:
    """`start` for every path, and room for more steps. Each step's values lie together."""
    whole = np.moveaxis(np.empty((start.shape[-1] + steps, *paths)), 0, -1)
    whole[..., : start.shape[-1]] = start
    return whole
