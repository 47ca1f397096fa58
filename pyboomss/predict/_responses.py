"""What a pulse of one input does, averaged over the states in which it may come."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from pyboomss._checks import unknown_name
from pyboomss._limits import check_paths
from pyboomss._types import FloatArray, longest_lag
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._counts import expected_reading
from pyboomss.predict._recursion import Regression, limits_of, recurse
from pyboomss.process._paths import ErrorPaths
from pyboomss.terms._derived import Smoothed
from pyboomss.terms._source import joined, run_levels
from pyboomss.terms._term import CLOCK, Series, Term, levels_of, reads_of
from pyboomss.terms._training import evenly

_STARTS, _DRAWS, _DRAWS_IF_CHEAP = 24, 200, 2000
_LONGEST, _HALF_LIVES, _MOST_NUMBERS = 1000, 7, 4_000_000


def drawn_responses(
    window: Window, fit: Estimate, name: str, steps: int, size: float | None = None
) -> FloatArray:
    """draws x steps, for each unit of the input."""
    terms = [window.setup.candidates.terms[j - 1] for j in fit.draws.used[1:]]
    target = window.setup.history.names[-1]
    is_cheap = all(term.linear for term in terms) or target not in reads_of(terms)
    most = max(min(_DRAWS_IF_CHEAP, _MOST_NUMBERS // steps), _DRAWS) if is_cheap else _DRAWS
    count = len(fit.draws.sigma)
    rows = np.linspace(0, count - 1, min(most, count)).astype(int)
    params = fit.draws.spread_out(fit.draws.values[rows])
    return responses(window, params, name, steps, size, dispersion=fit.typical_dispersion)


def responses(
    window: Window,
    params: FloatArray,
    name: str,
    steps: int,
    size: float | None = None,
    by_start: bool = False,
    dispersion: float = 0.0,
) -> FloatArray:
    """For each row of `params`; or, of a single row, for each time at which the pulse is tried.

    The recorded covariates are run with the pulse and without.
    """
    setup, history = window.setup, window.setup.history
    target = history.names[-1]
    if name not in history.names[:-1]:
        raise unknown_name("response", name, history.names[:-1])
    used = np.asarray(params[:, 1:].any(axis=0))
    is_fed_back = target in setup.candidates.reads(used)
    if not is_fed_back:
        used &= setup.candidates.reading([name])
    terms = list(compress(setup.candidates.terms, used))
    if name not in reads_of(terms):
        return np.zeros((len(params), steps))
    count = 1 if all(term.linear for term in terms) else _STARTS
    check_paths(2 * count * len(params) if is_fed_back else len(params), steps, 0)
    lead = max(longest_lag(reads_of(terms)), 1)
    series, size = _with_and_without(window, terms, name, count, (lead, steps), size)

    regression = Regression(terms, params[:, np.r_[True, used]])
    if not is_fed_back:
        changes = _changes_of(terms, series, lead, steps) / size
        return regression.slopes[0] @ changes if by_start else regression.slopes @ changes.mean(0)
    limits = limits_of(history, terms, window.cutoff, series)
    quiet, reading = ErrorPaths.quiet(steps), expected_reading(history, dispersion)
    without, pulsed = recurse(regression, series, target, quiet, limits, None, reading)
    with np.errstate(over="ignore", invalid="ignore"):
        return (pulsed - without).mean(axis=1 if by_start else 0) / size


def _with_and_without(
    window: Window,
    terms: Sequence[Term],
    name: str,
    count: int,
    span: tuple[int, int],
    size: float | None,
) -> tuple[Series, float]:
    """The series round `count` times, where `name` has a first axis more. And the pulse's size."""
    lead, series = span[0], round_some_times(window, terms, count, span)
    seen = window.setup.source.as_of(window.cutoff, terms, window.start, window.cutoff + 1)[name]
    series[name] = np.array([series[name]] * 2)
    if size is None and len(np.unique(seen)) == 2:  # a dummy knows no value between or beyond
        series[name][..., lead] = seen.min()
        size = float(np.ptp(seen))
    size = size or float(seen.std()) or 1.0
    series[name][1, ..., lead] += size
    return series, size


def round_some_times(
    window: Window, terms: Sequence[Term], count: int, span: tuple[int, int]
) -> dict[Any, FloatArray]:
    """What the terms read, as times x 1 x steps. `span` has the steps before each, and from it."""
    history, (lead, steps) = window.setup.history, span
    target, length = history.names[-1], window.cutoff + 1 - window.start
    room = max(length - steps, length // 2, 1)
    starts = max(window.start, lead) + (evenly(count) * room).astype(int)
    whole = window.setup.source.as_of(window.cutoff, terms, 0, window.cutoff + 1)
    whole[target] = history.as_of(window.cutoff, [target], 0, window.cutoff + 1)[target]
    before = starts.clip(max=window.cutoff)[:, None, None] + np.arange(-lead, 0)
    # A horizon that runs past the data goes round again.
    after = window.start + (before[..., -1:] + 1 + np.arange(steps) - window.start) % length
    series = {key: values[before] for key, values in whole.items()}
    for key in whole.keys() & {*history.names[:-1], CLOCK}:
        series[key] = joined(series[key], whole[key][after])
    return series


def _changes_of(terms: Sequence[Term], series: Series, lead: int, steps: int) -> FloatArray:
    """starts x terms x steps: what the pulse does to each."""
    series = dict(series)
    run_levels(levels_of(terms), series, lead, lead + steps)
    pairs = (term.values(series, lead, lead + steps) for term in terms)
    return np.concatenate([pulsed - without for without, pulsed in pairs], axis=1)


def settled_after(window: Window, fit: Estimate, name: str) -> int:
    """The steps over which a response is summed: enough for its longest memory to fade."""
    setup = window.setup
    steps = int(np.clip(len(window.usable) // 4, 10, _LONGEST))
    if setup.history.names[-1] in setup.candidates.lags and name not in setup.signs:
        return steps  # each is dear, and the target's lags do the remembering
    used = [setup.candidates.terms[j - 1] for j in fit.draws.used[1:]]
    longest = max((_half_life(term) for term in used if name in term.reads), default=0)
    return max(steps, int(_HALF_LIVES * longest))


def _half_life(term: Term) -> float:
    """Those of a memory of a memory add up."""
    own = term.half_life if isinstance(term, Smoothed) else 0.0
    return own + max(map(_half_life, term.parts), default=0.0)


def responses_by_start(window: Window, fit: Estimate, name: str) -> FloatArray:
    """Under the posterior mean."""
    steps = settled_after(window, fit, name)
    mean, dispersion = fit.draws.mean[None], fit.typical_dispersion
    return np.nan_to_num(responses(window, mean, name, steps, None, True, dispersion))
