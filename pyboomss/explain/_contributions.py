"""Each input's share of a simulation."""

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.design._window import Window
from pyboomss.explain._effect import can_be_off, usual_value
from pyboomss.predict._simulation import Simulator, side_by_side

CONSTANT = "constant"


def contributions_of(simulator: Simulator, trained: Window) -> pd.DataFrame:
    """With the intercept of `params`, they sum to the simulation on the model's own scale."""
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
    return table[simulator.known(start, stop)]


def _without_feedback(
    simulator: Simulator, trained: Window, start: int, stop: int
) -> list[tuple[str, FloatArray]]:
    """An input that can be off gets what switching it off would change.

    Each term then counts for its driver, but for what holding another input would change.
    """
    terms, series = simulator.terms, simulator.series(start, stop)
    shares = simulator.shares(series, stop - start)
    switched = [name for name in simulator.reads if can_be_off(simulator.fitted, name)]
    found = []
    for name in switched:
        series = simulator.holding(series, {name: 0.0})
        with_it, shares = shares, simulator.shares(series, stop - start)
        found.append((name, np.sum(with_it, axis=0) - np.sum(shares, axis=0)))

    offsets = _offsets(simulator, trained)
    drivers = [CONSTANT if term.driver in switched else term.driver for term in terms]
    rest = [(driver, shares[j] + offsets[j]) for j, driver in enumerate(drivers)]
    for name in simulator.reads:
        moved = [j for j, term in enumerate(terms) if name in term.reads and name != term.driver]
        if not moved or name in switched:
            continue
        usual = usual_value(simulator.fitted, name)
        without = simulator.shares(simulator.holding(series, {name: usual}), stop - start)
        for j in moved:
            rest += [(name, shares[j] - without[j]), (drivers[j], without[j] - shares[j])]
    return found + [(name, share) for name, share in rest if name != CONSTANT or share.any()]


def _with_feedback(simulator: Simulator, start: int, stop: int) -> list[tuple[str, FloatArray]]:
    """One run on a new first axis for each input that is held, after one with none."""
    held = [name for name in simulator.reads if name != simulator.target]
    runs = [simulator.series(start, stop)]
    for name in held:
        runs.append(simulator.holding(runs[0], {name: usual_value(simulator.fitted, name)}))
    mean, *without = np.atleast_2d(simulator.mean_of(side_by_side(runs), start, stop))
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
