"""What each value of an input does over the lags, against a baseline."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, longest_lag
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._counts import expected_reading
from pyboomss.predict._recursion import Regression, limits_of, recurse
from pyboomss.predict._responses import round_some_times
from pyboomss.predict._simulation import holding
from pyboomss.process._paths import ErrorPaths
from pyboomss.terms._source import run_levels
from pyboomss.terms._term import Series, levels_of, reads_of

_STARTS, _DRAWS, _DRAWS_IF_FED_BACK = 8, 1000, 200


class Lasting(NamedTuple):
    """On the transformed scale."""

    draws: FloatArray  # values x draws, at the last step
    by_step: FloatArray  # values x steps, under the posterior mean


def lasting_effects(
    window: Window, fit: Estimate, name: str, baseline: float, values: FloatArray, steps: int
) -> Lasting:
    """The input has always been at `baseline`, and from step 0 it stays at one of the `values`.

    That sums the effects of one step at that value over the lags. The other inputs are as they
    were recorded, at a few times in the data.
    """
    history = window.setup.history
    target = history.names[-1]
    terms = [window.setup.candidates.terms[j - 1] for j in fit.draws.used[1:]]
    if name not in (reads := reads_of(terms)):
        return Lasting(np.zeros((len(values), _DRAWS)), np.zeros((len(values), steps)))
    count = _DRAWS_IF_FED_BACK if target in reads else _DRAWS
    rows = np.arange(count) * len(fit.draws.values) // count
    regression = Regression(terms, np.vstack([fit.draws.values.mean(0), fit.draws.values[rows]]))

    lead = max(longest_lag(reads), 1)
    recorded = round_some_times(window, terms, _STARTS, (lead, steps))
    of_inputs = [level for level in levels_of(terms) if target not in level.reads]
    run_levels(of_inputs, recorded, lead, lead + steps)
    before = holding(terms, recorded, {name: baseline}, lead, target)
    moved = [j for j, term in enumerate(terms) if name in term.reads]

    def run(series: Series) -> FloatArray:
        if target in reads:
            limits = limits_of(history, terms, window.cutoff, series)
            reading = expected_reading(history, fit.typical_dispersion)
            quiet = ErrorPaths.quiet(steps)
            return recurse(regression, series, target, quiet, limits, None, reading).mean(axis=0)
        series = dict(series)
        run_levels(of_inputs, series, lead, lead + steps)
        columns = [terms[j].values(series, lead, lead + steps).reshape(-1, steps) for j in moved]
        return regression.slopes[:, moved] @ np.array([each.mean(axis=0) for each in columns])

    at_baseline, draws, by_step = run(before), [], []
    for value in values.tolist():
        changed = np.r_[np.full(lead, baseline), np.full(steps, value)]
        effects = run({**before, name: changed}) - at_baseline
        draws.append(effects[1:, -1])
        by_step.append(effects[0])
    return Lasting(np.array(draws), np.array(by_step))
