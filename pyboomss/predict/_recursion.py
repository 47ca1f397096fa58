"""The one engine of paths: for forecasts, simulations and responses, and many draws at once."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._paths import ErrorPaths
from pyboomss.series.fills._history import History
from pyboomss.terms._derived import Product, Ramp
from pyboomss.terms._source import run_levels
from pyboomss.terms._term import CARRIED, CLOCK, Series, Term, levels_of, reads_of

_MARGIN = 0.5  # of the range seen
_MOST_AT_ONCE = 40_000  # products times paths; more would not stay in the cache
Reading = Callable[[int, FloatArray], FloatArray]  # from a step's number and its links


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
    limits: tuple[float, float] | None = None,
    volatility: Term | None = None,
    reading: Reading | None = None,
) -> FloatArray:
    """The target's paths, draws x steps, after any leading axes that the series have.

    The covariates and the clock run through the horizon, and the target and the levels up to it.
    With `reading`, the paths are of the link, and the target's lags get what that makes of it.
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
    found = y[..., now:] if reading is None else np.empty((*paths, errors.steps))
    own = None
    if fed_back:
        own_terms = [terms[j] for j in fed_back]
        own = _Feedback(own_terms, regression.slopes[:, fed_back], series, target, (now, end))
    with np.errstate(over="ignore", invalid="ignore"):
        for step, time in enumerate(range(now, end)):
            for level in own_levels:
                previous = series[level][..., time - 1]
                series[level][..., time : time + 1] = level.run(previous, series, time, time + 1)
            size = volatility.values(series, time, time + 1)[..., 0] if volatility else 1.0
            value = given_share[..., lead + step] + errors.step(step, size)
            if own is not None:
                value = value + own.share_at(time)
            found[..., step] = value if limits is None else value.clip(*limits)
            if reading is not None:
                y[..., time] = reading(step, found[..., step])
    return found


def feeds_back(terms: Sequence[Term], target: str) -> bool:
    """Whether the target's past enters other than in proportion, so that its noise matters."""
    return any(target in term.reads and not term.linear for term in terms)


def limits_of(
    history: History, terms: Sequence[Term], cutoff: int, series: Series
) -> tuple[float, float] | None:
    """Beyond its ramps the target's lags act alone, and were not fitted to be stable alone.

    But where a covariate in `series` leaves its own range, the target must be free to follow.
    """
    target = history.names[-1]
    if history.link or all(term.plain for term in terms if target in term.reads):
        return None

    def range_of(name: str) -> tuple[float, float]:
        place = history.position[name]
        seen = history.values[place, : cutoff + 1][history.published(place, cutoff)]
        return seen.min(initial=np.inf), seen.max(initial=-np.inf)

    excess = 0.0
    for name in reads_of(terms).keys() - {target}:
        low, high = range_of(name)
        if high > low:
            beyond = max(low - series[name].min(), series[name].max() - high)
            excess = max(excess, beyond / (high - low))
    low, high = range_of(target)
    margin = (_MARGIN + excess / _MARGIN) * (high - low)
    return low - margin, high + margin


def _with_room(start: FloatArray, paths: tuple[int, ...], steps: int) -> FloatArray:
    """`start` for every path, and room for more steps. Each step's values lie together."""
    whole = np.moveaxis(np.empty((start.shape[-1] + steps, *paths)), 0, -1)
    whole[..., : start.shape[-1]] = start
    return whole


class _Feedback:
    """The terms that read the target, over [start, stop) of `series`, which the caller fills in.

    Hundreds of products share a few dozen factors, so each factor is computed once a step.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        slopes: FloatArray,
        series: Series,
        target: str,
        span: tuple[int, int],
    ) -> None:
        self.series = series
        self.start = span[0]
        self.slopes = slopes.T
        paths = series[target].shape[:-1]
        pairs = [term.parts if isinstance(term, Product) else (term,) for term in terms]
        factors = list(dict.fromkeys(factor for pair in pairs for factor in pair))
        rows = {factor: row for row, factor in enumerate(factors)}
        # The last row stays at 1, as the second factor of what is no product.
        self.values = np.ones((len(factors) + 1, *paths))
        self.firsts = np.array([rows[pair[0]] for pair in pairs])
        self.seconds = np.array([rows[pair[1]] if len(pair) > 1 else -1 for pair in pairs])
        size = max(_MOST_AT_ONCE // self.values[0].size, 1)
        self.chunks = [slice(first, first + size) for first in range(0, len(terms), size)]

        def is_settled(factor: Term) -> bool:
            """Whether it is the same on every path, and can be computed for all steps now."""
            keys = (*factor.reads, *factor.levels, *[CLOCK] * factor.timed)
            return target not in factor.reads and all(series[key].ndim == 1 for key in keys)

        settled = list(filter(is_settled, factors))
        self.settled_rows = [rows[factor] for factor in settled]
        columns = np.array([factor.values(series, *span) for factor in settled])
        self.settled = columns.T.reshape(span[1] - span[0], len(settled), *[1] * len(paths))

        moving = [factor for factor in factors if not is_settled(factor)]
        self.others = {rows[factor]: factor for factor in moving if not isinstance(factor, Ramp)}
        ramps = [factor for factor in moving if isinstance(factor, Ramp)]
        self.ramps = {}
        for base in dict.fromkeys(ramp.of for ramp in ramps):
            own = [ramp for ramp in ramps if ramp.of == base]
            knots = np.array([[ramp.start, ramp.end - ramp.start] for ramp in own])
            starts, widths = knots.T.reshape(2, len(own), *[1] * len(paths))
            self.ramps[base] = ([rows[ramp] for ramp in own], starts, widths)

    def share_at(self, time: int) -> FloatArray:
        """By path."""
        values = self.values
        values[self.settled_rows] = self.settled[time - self.start]
        for row, factor in self.others.items():
            values[row] = factor.values(self.series, time, time + 1)[..., 0]
        for base, (rows, starts, widths) in self.ramps.items():
            along = (base.values(self.series, time, time + 1)[..., 0] - starts) / widths
            values[rows] = np.minimum(np.maximum(along, 0.0), 1.0)
        share = np.zeros(values.shape[1:])
        for chunk in self.chunks:
            firsts, seconds = values[self.firsts[chunk]], values[self.seconds[chunk]]
            share += np.einsum("j...,j...,j...->...", self.slopes[chunk], firsts, seconds)
        return share
