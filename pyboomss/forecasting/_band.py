"""A simulation's band, and its table."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pyboomss._checks import warn
from pyboomss._progress import working
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import BoolArray, Data, FloatArray
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._held_out_errors import BLOCKS, HeldOutErrors
from pyboomss.forecasting._intervals import forecast_columns, warn_of_range
from pyboomss.forecasting._ranges import Ranges
from pyboomss.forecasting._recursion import bounds_of
from pyboomss.forecasting._simulation import Simulator
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._fitting import Fitter, fit_seconds
from pyboomss.methods._plan import Plan
from pyboomss.process._stationarity import growth_of
from pyboomss.samplers.native._effort import part_of_job
from pyboomss.series._appending import values_at
from pyboomss.series._frames import describe

_SETTLED = 0.2  # of what matters to a band; a score is spoilt by less


def held_out_errors(window: Window, plan: Plan, whole: Estimate) -> HeldOutErrors:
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
            simulated[start:stop][_beyond_judging(window, fit, whole, start, stop)] = np.nan
    errors = actual - simulated
    steps = np.flatnonzero(np.isfinite(errors))
    return HeldOutErrors(steps, simulated[steps], errors[steps])


def _beyond_judging(
    window: Window, fit: Estimate, whole: Estimate, start: int, stop: int
) -> BoolArray:
    """By time in a block: whether a term acts there that is constant in the others, as a step's."""
    unlearned = np.flatnonzero(whole.selected & ~fit.active)
    if len(unlearned) == 0:
        return np.zeros(stop - start, dtype=bool)
    outside = window.cutoff if start == window.start + window.usable.argmax() else window.start
    elsewhere = window.columns(unlearned, outside, outside + 1)
    return np.asarray(~np.isclose(window.columns(unlearned, start, stop), elsewhere).all(axis=0))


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
    ranges: Ranges,
    levels: Sequence[float],
    scale: str,
    observed: Data | None,
) -> pd.DataFrame:
    history = simulator.history
    start, stop = simulator.reach()
    known = simulator.known(start, stop)
    steps = np.arange(start, stop)[known]
    mean = simulator.mean(start, stop)[known]
    times = simulator.times(start, stop)[known]
    if not levels:
        margins = np.zeros((len(steps), 0, 2))
    elif simulator.setup.states:
        margins = _widths_of_paths(simulator, start, stop, levels)[known, :, None]
    else:
        margins = held_out().margins(steps - simulator.scenario.earlier, mean, levels)

    names = ranges.covariates(bent_only=False)
    inputs = {name: history.values[history.position[name], :stop] for name in names}
    doubt = ranges.doubt(inputs, known, "band")
    gaps = {name: simulator.scenario.unknown[history.position[name], :stop] for name in names}
    unsettled = (np.zeros(stop) + ranges.after_gaps(gaps))[steps]
    extra = np.outer(np.hypot(doubt, unsettled), ndtri(0.5 + np.array(levels) / 200))
    margins = np.hypot(margins, extra[..., None])
    if not _warn_if_explosive(simulator, mean, times) and not doubt.any():
        warn_of_range(history, simulator.terms, mean, "simulated values")

    bounds = mean[:, None, None] + margins * [-1, 1]
    table = pd.DataFrame(forecast_columns(history, mean, bounds, levels, scale), times)
    if observed is None:
        return table
    y = values_at(history, observed, history.times[steps])
    y = np.where((unsettled > _SETTLED * ranges.matters) & (steps > history.last), np.nan, y)
    if scale == "transformed":
        y = history.treatment.transform.checked(y, simulator.target, times)
    return table.assign(y=y)


def _warn_if_explosive(simulator: Simulator, mean: FloatArray, times: pd.Index) -> bool:
    """Whether the target's lags feed on themselves: they grow, or run into the bounds on paths."""
    history, target = simulator.fitted.history, simulator.target
    if target not in simulator.reads:
        return False
    seen = history.actual("transformed")
    low, high = np.nanmin(seen), np.nanmax(seen)
    bounds = bounds_of(history, simulator.terms, history.learned or 0)
    if bounds is None:
        feedback = simulator.setup.candidates.feedback(target, simulator.fit.central_params[1:])
        if growth_of(feedback) < 1:
            return False
        bounds = 2 * low - high, 2 * high - low
    slack = 0.05 * (high - low)  # the mean of paths that are held at a bound lies near it
    outside = ~((mean > bounds[0] + slack) & (mean < bounds[1] - slack))
    if outside.any():
        warn(
            f"The simulation is explosive: from {describe(times[outside.argmax()])}, the lags of "
            f"{target!r} carry it far from anything that was read. Do not use it. Fit without "
            "target_lags, or let AutoSpikeSlabAR (--auto) choose with goal='simulate'."
        )
    return bool(outside.any())
