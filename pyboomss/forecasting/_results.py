"""What `SpikeSlabAR.fit` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss._checks import warn, whole_number
from pyboomss._parallel import one_blas_thread
from pyboomss._result import Result
from pyboomss._types import SCALES, BoolArray, Data, FilePath, Known, Scale, Until
from pyboomss.display import _views
from pyboomss.display._sections import Section, fit_charts, input_charts, listing, simulation_charts
from pyboomss.display._summary import Summary
from pyboomss.display.plots._canvas import require_columns
from pyboomss.errors import InputError
from pyboomss.forecasting._ahead import forecast_ahead, paths_ahead
from pyboomss.forecasting._estimates import EstimatedResult
from pyboomss.forecasting._held_out import Simulated, with_readings
from pyboomss.forecasting._intervals import range_check
from pyboomss.forecasting._options import ForecastOptions, Intervals
from pyboomss.forecasting._shapes import selected_curves, shape_table
from pyboomss.forecasting._summary import summary_of
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.methods._two_stage import write_r_script
from pyboomss.regression._datatree import posterior_tree
from pyboomss.series._appending import extended
from pyboomss.series._new_data import after_the_end
from pyboomss.storage._schema import stored
from pyboomss.terms._design import Design
from pyboomss.terms._setup import Setup
from pyboomss.terms._sums import RunningSums

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree


@stored("SpikeSlabARResults", appended="_rows_appended")
@dataclass(frozen=True, repr=False, eq=False)
class SpikeSlabARResults(EstimatedResult):
    """A fitted forecaster. Coefficients are in the user's units, after any transform.

    `attrs` is a dict for plain values of your own, which are saved with the result.
    """

    _setup: Setup
    _plan: Plan
    _estimate: Estimate
    _rows_appended: int
    _notes: list[str]
    _versions: dict[str, str]
    attrs: dict[str, Any] = field(default_factory=dict)

    def forecast(
        self,
        h: int = 5,
        exog: Data | None = None,
        level: Sequence[float] | None = (80, 95),
        *,
        known: Known = "all",
        intervals: Intervals = "posterior",
        scale: Scale = "original",
        until: Until | None = None,
    ) -> pd.DataFrame:
        """The next `h` steps.

        Parameters
        ----------
        h : int
            Steps ahead.
        exog : table or array, optional
            The covariates' future values; by default, the later rows of X.
        level : list of float or None
            Of the intervals, in percent.
        known : "all" or list of str
            The covariates whose future is read. The others are forecast too.
        intervals : {"posterior", "conformal"}
            From simulated paths, or calibrated on recent errors out of sample.
        scale : {"original", "transformed"}
            "transformed" leaves the target's transform in place.
        until : str or time, optional
            The last time to forecast, in place of `h`.

        Returns
        -------
        DataFrame
            By time: mean, and lo and hi for each level.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y[:300], X, lags=0).fit(backend="numpy", niter=500)
        >>> list(res.forecast(3, level=[90]))
        ['mean', 'lo-90', 'hi-90']
        """
        options = ForecastOptions.among(locals())
        return forecast_ahead(self._setup, self._plan, self._estimate, exog, options)

    def forecast_paths(
        self,
        h: int = 5,
        exog: Data | None = None,
        *,
        known: Known = "all",
        scale: Scale = "original",
        until: Until | None = None,
        draws: int = 1000,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Simulated futures. With one seed, two scenarios share their noise.

        Parameters
        ----------
        h, exog, known, scale, until
            As for `forecast`.
        draws : int
            The number of paths.
        seed : int, optional
            By default the fit's.

        Returns
        -------
        DataFrame
            Draws x time.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y[:300], X, lags=0).fit(backend="numpy", niter=500)
        >>> (res.forecast_paths(3, X + 1) - res.forecast_paths(3)).shape
        (1000, 3)
        """
        options, count = ForecastOptions.among(locals()), whole_number("draws", draws, 1)
        seed = self.seed if seed is None else whole_number("seed", seed)
        return paths_ahead(self._setup, self._estimate, exog, options, count, seed)

    def append(self, y: Data, X: Data | None = None) -> "SpikeSlabARResults":
        """Take in later observations, without refitting.

        Parameters
        ----------
        y : series or array
            The target's values after the end of the data.
        X : table or array, optional
            The covariates for those times; by default, the later rows of the fit's X.

        Returns
        -------
        SpikeSlabARResults
            A new result, with the same coefficients.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y[:300], X, lags=0).fit(backend="numpy", niter=500)
        >>> res.append(y[300:302]).forecast(2).index.tolist()
        [302, 303]
        """
        old, reads = self._history, self._setup.candidates.reads
        history = extended(old, y, X, reads(), reads(self._estimate.selected))
        for note in history.notes[len(old.notes) :]:
            warn(note)
        setup, rows = replace(self._setup, history=history), history.last - old.last
        return replace(
            self, _setup=setup, _rows_appended=self._rows_appended + rows, attrs=dict(self.attrs)
        )

    def is_new(self, times: pd.Index) -> BoolArray:
        """Which times lie after the fit's data, and so may be appended.

        Parameters
        ----------
        times : pandas.Index
            Times or row numbers, of the kind that the fit had.

        Returns
        -------
        array of bool
            One for each.
        """
        return after_the_end(self._history, times)

    def summary(self) -> Summary:
        """The main findings and the checks.

        Returns
        -------
        str
            Text, which a notebook shows as tables.
        """
        return summary_of(self)

    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top), "ar_inclusion", "lag_map" (top), "coefficients" (top, scaled), "fit",
        "residuals", "size", "series" (column), "ccf" (column, lags), "pacf" (of, lags),
        "forecast" (history, and either a forecast frame or the arguments of `forecast`),
        "response" (column, steps), "shape" (term), "contributions" (top) and "simulation"
        (exog, level, observed).

        Parameters
        ----------
        kind : str
            Which plot.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.
        **options
            Those of the kind.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        draws, inclusion = self._estimate.draws, self.inclusion_probabilities
        observed = {scale: self._observed(scale) for scale in SCALES}
        sizes = (draws.values[:, draws.used > 0] != 0).sum(axis=1)
        kinds: _views.Kinds = {
            "inclusion": lambda: partial(plots.inclusion, inclusion, threshold=self.threshold),
            "ar_inclusion": lambda: partial(
                plots.ar_inclusion, self.ar_inclusion_probabilities, threshold=self.ar_threshold
            ),
            "lag_map": lambda: partial(plots.lag_map, self._lag_table()),
            "coefficients": lambda: partial(
                _views.coefficients, self.beta.iloc[:, 1:], self._sds()
            ),
            "fit": lambda: partial(plots.fit, *self._one_step()[:2]),
            "residuals": lambda: partial(plots.residuals, *self._one_step()[1:]),
            "size": lambda: partial(plots.model_size, sizes),
            "series": lambda: partial(_views.series, self._columns(), self._marks()),
            "ccf": lambda: partial(_views.ccf, self._columns(), self._lag_table()),
            "pacf": lambda: partial(_views.pacf, self._correlated()),
            "forecast": lambda: partial(_views.fan, observed, self.forecast),
            "response": lambda: partial(
                _views.response, self.response, self._leading, observed["transformed"].name
            ),
            "shape": lambda: partial(
                _views.shape, partial(shape_table, self._window, self._estimate)
            ),
            "contributions": lambda: partial(
                _views.contributions, self.contributions(), observed["transformed"].name
            ),
            "simulation": lambda: partial(_views.simulation, self.simulate, self.observed),
        }
        return _views.draw(kinds, kind, ax, options)

    def to_html(
        self,
        path: FilePath | None = None,
        *,
        also: Result | Sequence[Result] = (),
        forecast: pd.DataFrame | None = None,
        simulation: pd.DataFrame | None = None,
        command: str | None = None,
        notes: Sequence[str] = (),
    ) -> str:
        """A report as one self-contained page.

        Parameters
        ----------
        path : path, optional
            Where to write it.
        also : result or list of results
            More for the same page, such as this fit's backtest.
        forecast, simulation : DataFrame, optional
            What `forecast` and `simulate` returned, on the original scale. A simulation is scored
            on any readings that it holds from after the training data.
        command : str, optional
            The command or code that repeats the work.
        notes : list of str
            Sentences to show beside the results' own notes.

        Returns
        -------
        str
            The page.
        """
        subject = self if simulation is None else self._beside(simulation)
        return Result.to_html(
            subject, path, also=also, forecast=forecast, command=command, notes=notes
        )

    def to_datatree(self) -> "DataTree":
        """The draws as an `xarray.DataTree`. ArviZ 0.x opens it with `az.from_datatree`.

        Returns
        -------
        xarray.DataTree
            With a `posterior` group, by chain and draw.
        """
        return posterior_tree(
            self._estimate.draws.chains,
            {"beta": ("term", self.beta), "phi": ("lag", self.phi)},
            {"sigma": self.sigma, "tail_thickness": self.tail_thickness},
            {"backend": self.backend, "method": self.method, "seed": self.seed},
        )

    def to_r_script(self, folder: FilePath) -> Path:
        """Write the prepared data and a script with which plain R repeats both stages.

        Parameters
        ----------
        folder : path
            Where to write `fit.R` and its data. An earlier export there is replaced.

        Returns
        -------
        pathlib.Path
            The script.
        """
        if not self._plan.traits.plain_regressions:
            raise InputError(
                f"R can repeat only method='two-stage', and this fit is {self.method!r}."
            )
        with one_blas_thread():
            design = Design.of(self._window.members()[0], RunningSums())
        return write_r_script(folder, self._plan, design, self._estimate)

    def _beside(self, simulation: pd.DataFrame) -> Simulated:
        require_columns(simulation, "simulation", ["mean"])
        history, observed = self._history, self.observed
        simulation = with_readings(simulation, observed)
        terms = list(compress(self._setup.candidates.terms, self._estimate.selected))
        mean = history.treatment.transform.forward(simulation["mean"].to_numpy(float))
        checks = range_check(history, terms, mean, "simulated values")
        notes = [check.detail for check in checks if not check.passed]
        trained_on = observed.loc[: self.trained_until]
        return Simulated(self._section(simulated=True), simulation, trained_on, notes)

    def _section(self, simulated: bool = False) -> Section:
        """If `simulated`, the page already shows a simulation."""
        inclusion, setup = self.inclusion_probabilities, self._setup
        inputs = dict.fromkeys(
            name
            for term in compress(setup.candidates.terms, self._estimate.selected)
            for name in self._inputs_of(term)
        )
        selected = listing(
            f"{len(self.selected)} of {len(inclusion):,} candidates, from these inputs"
            if inputs
            else "No candidate",
            list(inputs),
        )
        curves = selected_curves(self._window, self._estimate)
        shapes = [*{curve: name for name, curve in curves.items()}.values()]
        runs_alone = bool(setup.offer) and self.target not in inputs
        return Section(
            self.summary(),
            {"Selected": selected},
            charts=[
                *simulation_charts(self.plot, not simulated) * runs_alone,
                *input_charts(self.plot, self._leading, shapes),
                *fit_charts(
                    self.plot,
                    len(inclusion),
                    setup.ar_lags,
                    self._marks(),
                    bool(setup.offer),
                    self._scattered,
                ),
            ],
            settings=setup.arguments() | self._plan.arguments(),
            versions=self.versions,
            target=self.observed,
        )

    def _columns(self) -> dict[str, pd.Series]:
        """Those of `data`, named for the scale that they are on."""
        data, name = self.data, self._history.treatment.transform.label(self.target)
        target = self._observed("transformed") if self._scattered else data[self.target]
        return dict(data.items()) | {self.target: target.rename(name)}

    def _marks(self) -> pd.DataFrame:
        """Between scattered readings, nothing counts as a gap."""
        filled = self.filled
        filled[self.target] &= not self._scattered
        return filled

    def _sds(self) -> pd.Series:
        window, active = self._window, np.flatnonzero(self._estimate.active)
        recent = window.recent(active)
        return pd.Series(recent.std(axis=1, ddof=1), self._terms()[active + 1])

    def _lag_table(self) -> pd.DataFrame:
        fit = self._estimate
        table = {
            name: {lag: fit.draws.inclusion[j + 1] for lag, j in lags.items() if fit.active[j]}
            for name, lags in self._setup.candidates.lags.items()
        }
        return pd.DataFrame(table).sort_index().T.dropna(how="all")

    def _correlated(self) -> dict[str, pd.Series]:
        """On the whole grid, so that rows left out of the fit do not shift the lags."""
        times = self.resid.index if self._scattered else self._times
        return {
            "resid": self.resid.reindex(times).rename("the residuals"),
            "innovations": self.innovations.reindex(times).rename("the innovations"),
            "target": self._columns()[self.target].reindex(times),
        }

    def _one_step(self) -> tuple[pd.Series, pd.Series, pd.Series]:
        """The target, its forecast and their difference. A filled value shows nothing of fit."""
        actual, errors = (
            self._observed("transformed").dropna().align(self.innovations, join="inner")
        )
        return actual, (actual - errors).rename(actual.name), errors
