"""A simulation's band, and its table."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pyboomss._progress import working
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, FloatArray
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._held_out_errors import BLOCKS, HeldOutErrors
from pyboomss.forecasting._intervals import forecast_columns, warn_of_range
from pyboomss.forecasting._simulation import Simulator
from pyboomss.methods._fitting import Fitter, fit_seconds
from pyboomss.methods._plan import Plan
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.series._appending import values_at


def held_out_errors(window: Window, plan: Plan) -> HeldOutErrors:
    """Of simulating each block of the training data, from a quick fit to the others on NumPy."""
    setup = window.setup
    actual = setup.history.actual("transformed")
    blocks = np.array_split(window.start + np.flatnonzero(window.usable), BLOCKS)
    simulated = np.full(len(actual), np.nan)
    with part_of_job(fit_seconds(setup, plan)), working("Fitting for the band"):
        for number, block in enumerate(blocks):
            start, stop = int(block[0]), int(block[-1]) + 1
            seed = derive_seed(plan.settings.seed, Stream.HELD_OUT, number)
            try:
                fit = Fitter(plan.quick()).fit(window.without(start, stop), seed)
            except InputError as error:
                raise InputError(
                    f"A band needs fits to 3/4 of the data. {error} Or pass level=None."
                ) from error
            simulated[start:stop] = Simulator(setup, fit, seed).mean(start, stop)
    errors = actual - simulated
    steps = np.flatnonzero(np.isfinite(errors))
    return HeldOutErrors(steps, simulated[steps], errors[steps])


def _widths_of_paths(
    simulator: Simulator, start: int, stop: int, levels: Sequence[float]
) -> FloatArray:
    """steps x levels. States wander ever further after the readings, which no block can show."""
    rng = np.random.default_rng(derive_seed(simulator.seed, Stream.PATHS))
    sample, errors = simulator.drift(start, stop).paths(rng)
    paths = simulator.paths(sample.regression, simulator.series(start, stop), errors)
    return np.percentile(abs(paths - np.median(paths, axis=0)), levels, axis=0).T


def simulation_table(
    simulator: Simulator,
    held_out: Callable[[], HeldOutErrors],
    levels: Sequence[float],
    scale: str,
    observed: Data | None,
) -> pd.DataFrame:
    history = simulator.history
    start, stop = simulator.reach()
    mean = simulator.mean(start, stop)
    if not levels:
        margins = np.zeros((0, 2))
    elif simulator.setup.states:
        margins = _widths_of_paths(simulator, start, stop, levels)[..., None]
    else:
        margins = held_out().margins(np.arange(start, stop), mean, levels)
    warn_of_range(history, simulator.terms, mean, "simulated values")
    bounds = mean[:, None, None] + margins * [-1, 1]
    times = simulator.times(start, stop)
    table = pd.DataFrame(forecast_columns(history, mean, bounds, levels, scale), times)
    if observed is None:
        return table
    y = values_at(history, observed, history.times[start:stop])
    if scale == "transformed":
        y = history.treatment.transform.checked(y, simulator.target, times)
    return table.assign(y=y)
