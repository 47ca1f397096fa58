"""The target from the covariates alone, with a band from errors on held-out blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, FloatArray, longest_lag
from pyboomss.errors import InputError
from pyboomss.forecasting._intervals import forecast_columns, warn_of_range
from pyboomss.forecasting._recursion import bounds_of, feeds_back, recurse, shock_shape
from pyboomss.forecasting._start import Coefficients
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._fitting import Fitter
from pyboomss.methods._plan import Plan
from pyboomss.series._appending import values_at
from pyboomss.series._frames import describe
from pyboomss.series._scenario import with_covariates
from pyboomss.terms._setup import Setup
from pyboomss.terms._source import run_levels
from pyboomss.terms._term import Series, Term, levels_of, reads_of
from pyboomss.terms._window import Window

_BLOCKS, _ITERATIONS, _PATHS = 4, 800, 100
# The terms were screened on the held-out blocks too, and a block has data on both sides.
_WIDENING = 1.25


class Simulator:
    """Runs the selected terms, with no errors carried from a reading."""

    def __init__(self, setup: Setup, fit: Estimate, seed: int, exog: Data | None = None) -> None:
        self.setup = (
            setup if exog is None else replace(setup, history=with_covariates(setup.history, exog))
        )
        self.fitted, self.history, self.fit, self.seed = setup, self.setup.history, fit, seed
        self.target, used = self.history.names[-1], np.flatnonzero(fit.params[1:])
        self.terms: list[Term] = [setup.candidates.terms[j] for j in used.tolist()]
        self.slopes, self.reads = fit.params[used + 1], reads_of(self.terms)
        self.lead = max(longest_lag(self.reads), bool(levels_of(self.terms)))

    def reach(self) -> tuple[int, int]:
        """The times [start, stop) at which all that is read is there."""
        history, start, stop = self.history, self.lead, len(self.history.times)
        for name, lags in self.reads.items():
            real = np.flatnonzero(history.observed[history.position[name]])
            start = max(
                start, real[0] + max(lags), (history.first + max(lags)) * (name == self.target)
            )
            stop = stop if name == self.target else min(stop, real[-1] + min(lags) + 1)
        stop = max(stop, history.last + 1)
        later = history.observed[:, history.last + 1 :]
        read = [name for name in history.names[:-1] if name in self.reads]
        if short := [name for name in read if not later[history.position[name]].all()]:
            warn(
                f"{quoted(short)} lacks some later values. Its gaps were filled, and the "
                f"simulation ends at {describe(self.times(stop - 1, stop)[0])}."
            )
        return int(start), int(stop)

    def series(self, start: int, stop: int) -> Series:
        """All that the terms read, from `lead` steps before `start`."""
        return self.setup.source.as_of(stop - 1, self.terms, start - self.lead, stop)

    def mean(self, start: int, stop: int) -> FloatArray:
        if self.target in self.reads:
            return self.fed_back(self.series(start, stop), start, stop)
        return sum(self.shares(self.series(start, stop)), np.full(stop - start, self.fit.params[0]))

    def shares(self, series: Series) -> list[FloatArray]:
        """Of each term, where none reads the target."""
        stop = max((each.shape[-1] for each in series.values()), default=0)
        pairs = zip(self.terms, self.slopes, strict=True)
        return [slope * term.values(series, self.lead, stop) for term, slope in pairs]

    def fed_back(self, series: Series, start: int, stop: int) -> FloatArray:
        """From the target's values before `start`. Where noise matters, the mean of paths."""
        from scipy.signal import lfilter

        past = {key: series[key][..., : self.lead] for key in (self.target, *levels_of(self.terms))}
        shocks = np.zeros((1, stop - start))
        if feeds_back(self.terms, self.target):
            rng = np.random.default_rng(derive_seed(self.seed, Stream.PATHS))
            sizes = shock_shape(self.fitted, self.fit, _PATHS, weighted=False)
            sizes *= self.fit.ar_draws.sigma.mean()
            shocks = rng.permuted(np.tile(sizes, (stop - start, 1)), axis=1).T
            shocks = lfilter([1], np.r_[1, -self.fit.ar_params], shocks)
        ones = np.ones((len(shocks), 1))
        coefficients = Coefficients(
            ones[:, 0] * self.fit.params[0], ones * self.slopes, ones[:, :0]
        )
        bounds = bounds_of(self.history, self.terms, self.history.learned or 0)
        with np.errstate(over="ignore", invalid="ignore"):
            paths = recurse(
                coefficients, self.terms, {**series, **past}, self.target, shocks, bounds
            )
        return paths.mean(axis=-2)

    def contributions(self) -> pd.DataFrame:
        history, (start, stop) = self.history, self.reach()
        owners = dict(zip(history.names, history.owners, strict=False))
        table = pd.DataFrame(0.0, self.times(start, stop), list(dict.fromkeys(history.owners)))
        held = [name for name in self.reads if name in owners]
        if self.target not in self.reads:
            shares = self.shares(self.series(start, stop))
            drivers = [owners.get(term.driver, term.driver) for term in self.terms]
            for driver, share in zip(drivers, shares, strict=True):
                table[driver] = table.get(driver, 0.0) + share
            for name in held:
                moved = [
                    j
                    for j, term in enumerate(self.terms)
                    if name in term.reads and name != term.driver
                ]
                without = self.shares(self._with_held(name, start, stop)) if moved else []
                for j in moved:
                    table[owners[name]] += shares[j] - without[j]
                    table[drivers[j]] -= shares[j] - without[j]
            return table
        # One run on a new first axis for each input that is held, after one with none.
        series = dict(self.series(start, stop))
        for run, name in enumerate(held, 1):
            series[name] = np.tile(series[name], (len(held) + 1, 1, 1))
            series[name][run] = self._usual(name)
        mean, *without = np.atleast_2d(self.fed_back(series, start, stop))
        for name, other in zip(held, without, strict=True):
            table[owners[name]] += mean - other
        table[self.target] = mean - self.fit.params[0] - table.sum(axis=1)
        return table

    def times(self, start: int, stop: int) -> pd.Index:
        return self.history.labels(self.history.times[start:stop])

    def _usual(self, name: str) -> float:
        history = self.fitted.history
        return history.values[history.position[name], history.span].mean()

    def _with_held(self, name: str, start: int, stop: int) -> Series:
        series = {
            **self.series(start, stop),
            name: np.full(self.lead + stop - start, self._usual(name)),
        }
        levels = (level for level in levels_of(self.terms) if name in level.reads)
        run_levels(levels, series, self.lead, self.lead + stop - start)
        return series


def held_out_errors(window: Window, plan: Plan) -> FloatArray:
    """Of simulating each block of the training data, from a quick fit to the others on NumPy."""
    setup, rows, errors = window.setup, window.start + np.flatnonzero(window.usable), []
    actual, niter = setup.history.actual("transformed"), min(plan.settings.niter, _ITERATIONS)
    plan = plan.sampling(backend="numpy", chains=1, precision=None, niter=niter, burn=niter // 10)
    for number, block in enumerate(np.array_split(rows, _BLOCKS)):
        start, stop = int(block[0]), int(block[-1]) + 1
        seed, rest = (
            derive_seed(plan.settings.seed, Stream.HELD_OUT, number),
            window.without(start, stop),
        )
        try:
            fit = Fitter(plan).fit(rest, seed)
        except InputError as error:
            raise InputError(
                f"A band needs fits to 3/4 of the data. {error} Or pass level=None."
            ) from error
        errors.append(actual[start:stop] - Simulator(setup, fit, seed).mean(start, stop))
    pooled = np.concatenate(errors)
    return pooled[np.isfinite(pooled)]


def simulation_table(
    simulator: Simulator,
    errors: FloatArray,
    levels: Sequence[float],
    scale: str,
    observed: Data | None,
) -> pd.DataFrame:
    reach = simulator.reach()
    mean, widths = (
        simulator.mean(*reach),
        _WIDENING * np.percentile(np.abs(errors), levels) if levels else np.zeros(0),
    )
    warn_of_range(simulator.history, simulator.terms, mean, "simulated values")
    bounds = mean[:, None, None] + widths[:, None] * [-1, 1]
    history, times = simulator.history, simulator.times(*reach)
    table = pd.DataFrame(forecast_columns(history, mean, bounds, levels, scale), times)
    if observed is None:
        return table
    y = values_at(history, observed, history.times[slice(*reach)])
    if scale == "transformed":
        y = history.treatment.transform.checked(y, simulator.target, times)
    return table.assign(y=y)
