"""Each input's share of a simulation."""

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.design._window import Window
from pyboomss.forecasting._simulation import Simulator
from pyboomss.terms._source import run_levels
from pyboomss.terms._term import Series, levels_of


def contributions_of(simulator: Simulator, trained: Window) -> pd.DataFrame:
    """With the intercept of `params`, they sum to the simulation."""
    history = simulator.history
    start, stop = simulator.reach()
    owners = dict(zip(history.names, history.owners, strict=False))
    table = pd.DataFrame(0.0, simulator.times(start, stop), list(dict.fromkeys(history.owners)))
    if simulator.target in simulator.reads:
        shares = _with_feedback(simulator, start, stop)
    else:
        shares = _without_feedback(simulator, trained, start, stop)
    shares += [(f"drifting {name}", path) for name, path in simulator.states(start, stop).items()]
    for name, share in shares:
        column = owners.get(name, name)
        table[column] = table.get(column, 0.0) + share
    return table


def _without_feedback(
    simulator: Simulator, trained: Window, start: int, stop: int
) -> list[tuple[str, FloatArray]]:
    """Each term counts for its driver, but for what holding another input would change."""
    terms, series = simulator.terms, simulator.series(start, stop)
    shares = simulator.shares(series, stop - start)
    offsets = _offsets(simulator, trained)
    found = [(term.driver, shares[j] + offsets[j]) for j, term in enumerate(terms)]
    for name in simulator.reads:
        moved = [j for j, term in enumerate(terms) if name in term.reads and name != term.driver]
        if not moved:
            continue
        without = simulator.shares(_holding(simulator, series, name), stop - start)
        for j in moved:
            found += [(name, shares[j] - without[j]), (terms[j].driver, without[j] - shares[j])]
    return found


def _with_feedback(simulator: Simulator, start: int, stop: int) -> list[tuple[str, FloatArray]]:
    """One run on a new first axis for each input that is held, after one with none."""
    held = [name for name in simulator.reads if name != simulator.target]
    series = dict(simulator.series(start, stop))
    for run, name in enumerate(held, 1):
        series[name] = np.tile(series[name], (len(held) + 1, 1, 1))
        series[name][run] = _usual(simulator, name)
    mean, *without = np.atleast_2d(simulator.mean_of(series, start, stop))
    found = [(name, mean - other) for name, other in zip(held, without, strict=True)]
    rest = mean - simulator.fit.params[0] - sum(share for _, share in found)
    rest -= sum(simulator.states(start, stop).values())
    return [*found, (simulator.target, rest)]


def _offsets(simulator: Simulator, trained: Window) -> FloatArray:
    """By term: minus what the intercept of `params` holds of its mean, if they lack its effect."""
    fit, columns = simulator.fit, simulator.fit.columns_in_use[1:]
    lacking = (fit.central_params - fit.params)[columns]
    offsets = np.zeros(len(columns))
    weights = trained.usable * trained.weights**2
    for j in np.flatnonzero(lacking):
        (values,) = trained.columns(columns[j : j + 1] - 1, trained.start, trained.cutoff + 1)
        offsets[j] = -lacking[j] * np.average(values, weights=weights)
    # A stride centres the columns on other rows, which leaves a trifle to share out.
    trifle = fit.central_params[0] - fit.params[0] - offsets.sum()
    return offsets + trifle / max(len(offsets), 1)


def _usual(simulator: Simulator, name: str) -> float:
    history = simulator.fitted.history
    return history.values[history.position[name], history.span].mean()


def _holding(simulator: Simulator, series: Series, name: str) -> Series:
    length = len(series[name])
    held = {**series, name: np.full(length, _usual(simulator, name))}
    levels = (level for level in levels_of(simulator.terms) if name in level.reads)
    run_levels(levels, held, simulator.lead, length)
    return held
