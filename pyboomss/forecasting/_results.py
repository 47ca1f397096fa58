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
from pyboomss._checks import quoted, warn, whole_number
from pyboomss._parallel import one_blas_thread
from pyboomss._types import SCALES, BoolArray, Data, FilePath, FloatArray, Known, Scale, Until
from pyboomss.display import _views
from pyboomss.display._sections import Section, fit_charts, input_charts, listing
from pyboomss.display._summary import Check, Summary
from pyboomss.errors import InputError
from pyboomss.forecasting._ahead import forecast_ahead, paths_ahead
from pyboomss.forecasting._checks import fit_checks
from pyboomss.forecasting._explanations import ExplainedResult
from pyboomss.forecasting._options import ForecastOptions, Intervals
from pyboomss.forecasting._residuals import explained, innovations
from pyboomss.forecasting._shapes import selected_curves, shape_table
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.methods._two_stage import write_r_script
from pyboomss.regression._datatree import posterior_tree
from pyboomss.regression._diagnostics import coefficient_table, mean_and_interval
from pyboomss.series._frames import INTERCEPT, describe
from pyboomss.series._history import History
from pyboomss.series._new_data import after_the_end, extended
from pyboomss.storage._schema import stored
from pyboomss.terms._derived import Blend
from pyboomss.terms._design import Design
from pyboomss.terms._setup import Setup
from pyboomss.terms._sums import RunningSums

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree


@stored("SpikeSlabARResults", appended="_rows_appended")
@dataclass(frozen=True, repr=False, eq=False)
class SpikeSlabARResults(ExplainedResult):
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

    @property
    def target(self) -> str:
        """The name of the series that is explained."""
        return self._history.names[-1]

    @property
    def covariates(self) -> list[str]:
        """The names of the columns of X."""
        return list(dict.fromkeys(self._history.owners))

    @property
    def nobs(self) -> int:
        """The rows trained on: real readings, unless `missing` says to use fills."""
        return int(np.any([each.usable for each in self._window.members()], axis=0).sum())

    @property
    def notes(self) -> list[str]:
        """What was filled or left out."""
        return [*self._setup.history.notes, *self._notes]

    @property
    def threshold(self) -> float:
        """The inclusion probability above which a candidate is selected."""
        return self._estimate.thresholds[0]

    @property
    def ar_threshold(self) -> float:
        """The inclusion probability above which an error lag is selected."""
        return self._estimate.thresholds[1]

    @property
    def inclusion_probabilities(self) -> pd.Series:
        """By candidate: the probability that it is in."""
        return self._by_term(self._estimate.draws.inclusion, "inclusion_probability").iloc[1:]

    @property
    def inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each inclusion probability."""
        return self._by_term(self._estimate.draws.mcse, "mcse").iloc[1:]

    @property
    def params(self) -> pd.Series:
        """The intercept, then each candidate's posterior mean if it is selected, else zero."""
        return self._by_term(self._estimate.params, "params")

    @property
    def selected(self) -> list[str]:
        """The names of the selected candidates."""
        names = self._setup.candidates.names
        return [names[j] for j in np.flatnonzero(self._estimate.selected)]

    @property
    def coefficients(self) -> pd.DataFrame:
        """By term, with no threshold applied: the columns of `LmSpikeResults.coefficients`."""
        table = coefficient_table(self._estimate.draws, self._terms())
        return table[np.r_[True, self._estimate.active]]

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the intercept and the candidates' coefficients, one chain after another."""
        kept = np.flatnonzero(np.r_[True, self._estimate.active])
        return pd.DataFrame(
            self._estimate.draws.columns(kept), columns=self._terms()[kept], copy=False
        )

    @property
    def ar_inclusion_probabilities(self) -> pd.Series:
        """By error lag: the probability that it is in."""
        return self._by_lag(self._estimate.ar_draws.inclusion, "inclusion_probability")

    @property
    def ar_inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each error lag's inclusion probability."""
        return self._by_lag(self._estimate.ar_draws.mcse, "mcse")

    @property
    def ar_params(self) -> pd.Series:
        """Each error lag's posterior mean if it is selected, else zero."""
        return self._by_lag(self._estimate.ar_params, "ar_params")

    @property
    def selected_ar_lags(self) -> list[int]:
        """The selected lags of the error."""
        return (np.flatnonzero(self._estimate.ar_selected) + 1).tolist()

    @property
    def ar_coefficients(self) -> pd.DataFrame:
        """By error lag: the columns of `coefficients`."""
        return coefficient_table(self._estimate.ar_draws, self.ar_params.index)

    @property
    def phi(self) -> pd.DataFrame:
        """Draws of the error lags' coefficients."""
        draws = self._estimate.ar_draws
        return pd.DataFrame(draws.spread_out(draws.values), columns=self.ar_params.index)

    @property
    def sigma(self) -> pd.Series:
        """Draws of the innovations' sd; for Student errors, of their scale."""
        return pd.Series(self._estimate.ar_draws.sigma, name="sigma", copy=True)

    @property
    def tail_thickness(self) -> pd.Series | None:
        """Draws of the degrees of freedom of Student innovations."""
        draws = self._estimate.ar_draws.tail_thickness
        return None if draws is None else pd.Series(draws, name="tail_thickness", copy=True)

    @property
    def fittedvalues(self) -> pd.Series:
        """The regression part of the transformed target."""
        return self._by_time(self._explained()[1], "fitted")

    @property
    def resid(self) -> pd.Series:
        """The transformed target less the regression part, in the rows that can be trained on."""
        return self._by_time(np.subtract(*self._explained()), "resid")

    @property
    def innovations(self) -> pd.Series:
        """`resid` less its autoregression: the errors one step ahead, in sample."""
        resid = np.subtract(*self._explained())
        shocks = innovations(resid, self._estimate.ar_params, self._scattered)
        return self._by_time(shocks, "innovations")

    @property
    def data(self) -> pd.DataFrame:
        """The covariates and the transformed target as the fit saw them, gaps filled."""
        history = self._history
        values = history.as_of(history.last, history.names, history.first, history.last + 1)
        return pd.DataFrame(values, self._times)

    @property
    def filled(self) -> pd.DataFrame:
        """True where a value of `data` was filled in."""
        history = self._history
        return pd.DataFrame(~history.observed[:, history.span].T, self._times, history.names)

    @property
    def observed(self) -> pd.Series:
        """The target in its own units, NaN where it was not read."""
        return self._observed("original")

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
        history, window = self._history, self._window
        times, count = history.labels(history.times), len(self.inclusion_probabilities)
        appended = f", and {self._rows_appended:,} appended since" if self._rows_appended else ""
        stand_ins = ", or standing in for near-copies" * self._plan.many_terms
        unit = "readings" if self._scattered else "rows"
        facts = {
            "Method": self.method,
            "Data": f"{self.nobs:,} {unit}, {describe(times[window.start])} to "
            f"{describe(times[window.cutoff])}, in steps of {history.calendar}{appended}",
            **self._plan.facts(max(self._estimate.thins)),
            "Selected": f"{len(self.selected)} of {count:,} candidates (inclusion above "
            f"{self.threshold:.3g}{stand_ins}); {len(self.selected_ar_lags)} of "
            f"{self._setup.ar_lags} error lags (above {self.ar_threshold:.3g})",
            "Innovation sd": mean_and_interval(self.sigma),
        }
        if (strides := self._setup.strides) != (1,):
            facts["Stride"] = ", ".join(
                map(str, sorted(set(strides)))
            ) + "; the fit is their mean" * (len(strides) > 1)
        if self.tail_thickness is not None:
            facts["Student df"] = mean_and_interval(self.tail_thickness)
        if transform := history.treatment.transform.name:
            facts["Transform"] = f"{transform}; the coefficients are on that scale"
        if history.target:
            facts["Covariates"] = "forecasts are conditional on the future values that are known"
        shown = ["inc_prob", "mcse", "mean", "sd", "2.5%", "97.5%"]
        terms = self.coefficients.loc[[INTERCEPT, *self.selected], shown]
        if self._plan.many_terms:
            terms = terms.assign(params=self.params)
        for term in compress(self._setup.candidates.terms, self._estimate.selected):
            for blend in (part for part in term.parts if isinstance(part, Blend)):
                facts["Expected level"] = (
                    f"a weighted sum of {quoted(part.name for part in blend.parts)}"
                )
        lags = self.ar_coefficients.loc[self.selected_ar_lags, shown]
        inputs = self.covariate_inclusion_probabilities.sort_values(ascending=False, kind="stable")
        inputs = inputs.head(max(20, int((inputs > self.threshold).sum())))
        tables = {"Covariates, over all their lags": inputs.to_frame("inc_prob")}
        if self._setup.offer and len(inputs):
            kinds = self.kind_inclusion_probabilities.loc[inputs.index].round(2)
            tables = {
                "Inputs, and the kinds of term by which they enter": pd.concat(
                    [inputs.rename("inc_prob"), kinds.astype(object).where(kinds.notna(), "")],
                    axis=1,
                ),
                f"Response to one unit for one step, in steps of {history.calendar}": self._timings,
            }
        tables |= {"Selected terms": terms, "Selected error lags": lags}
        tables = {name: table.round({"inc_prob": 3, "mcse": 3}) for name, table in tables.items()}
        title = f"Spike-and-slab forecaster of {self.target}"
        return Summary(title, facts, tables, self._checks(), self.notes)

    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top), "ar_inclusion", "lag_map" (top), "coefficients" (top, scaled), "fit",
        "residuals", "size", "series" (column), "ccf" (column, lags), "pacf" (of, lags),
        "forecast" (history, and either a forecast frame or the arguments of `forecast`),
        "response" (column, steps), "shape" (term), "contributions" (top) and "simulation"
        (exog, level).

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

    def _section(self) -> Section:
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
                *input_charts(self.plot, self._leading, shapes, runs_alone),
                *fit_charts(
                    self.plot, len(inclusion), setup.ar_lags, self._marks(), bool(setup.offer)
                ),
            ],
            settings=setup.arguments() | self._plan.arguments(),
            versions=self.versions,
            target=self.observed,
        )

    @property
    def _history(self) -> History:
        return self._setup.history

    @property
    def _scattered(self) -> bool:
        return self._history.calendar.spacing > 0

    @property
    def _times(self) -> pd.Index:
        return self._history.labels(self._history.times[self._history.span])

    def _explained(self) -> tuple[FloatArray, FloatArray]:
        return explained(self._setup, self._estimate.params)

    def _checks(self) -> list[Check]:
        return fit_checks(self._setup, self._plan, self._estimate, np.subtract(*self._explained()))

    def _terms(self) -> pd.Index:
        return pd.Index([INTERCEPT, *self._setup.candidates.names])

    def _by_term(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values, self._terms(), name=name)[
            np.r_[True, self._estimate.active]
        ].copy()

    def _by_lag(self, values: FloatArray, name: str) -> pd.Series:
        lags = pd.RangeIndex(1, len(values) + 1, name="lag")
        return pd.Series(values, lags, name=name, copy=True)

    def _by_time(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values, self._times[-len(values) :], name=name).dropna()

    def _observed(self, scale: str) -> pd.Series:
        history = self._history
        name = (
            self.target if scale == "original" else history.treatment.transform.label(self.target)
        )
        return pd.Series(history.actual(scale)[history.span], self._times, name=name, copy=True)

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
        recent = window.columns(
            active, max(window.start, window.cutoff - 10_000), window.cutoff + 1
        )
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
