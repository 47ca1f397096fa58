"""What `SpikeSlabAR.fit` returns."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from pyboomss._checks import each_warning_once, is_list, one_of, warn, whole_number
from pyboomss._parallel import one_blas_thread
from pyboomss._result import Result, write_report
from pyboomss._signatures import described, described_plot
from pyboomss._types import SCALES, BoolArray, Data, Exog, FilePath, Known, Scale, Until
from pyboomss.design._design import Design
from pyboomss.design._setup import Setup
from pyboomss.design._sums import RunningSums
from pyboomss.display import _views
from pyboomss.display._datatree import posterior_tree
from pyboomss.display._sections import Section, Units, Wording, with_smooth
from pyboomss.display._summary import Check, Summary
from pyboomss.errors import InputError
from pyboomss.explain._effect import Baseline
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.methods._two_stage import write_r_script
from pyboomss.predict._options import ForecastOptions, Intervals, checked_threshold
from pyboomss.results import _ratios, _simulations
from pyboomss.results._average import Average
from pyboomss.results._base import PlannedResult
from pyboomss.results._checks import automatic_checks, fit_checks
from pyboomss.results._choice import Choice
from pyboomss.results._figures import kinds_of, section_of
from pyboomss.results._findings import Findings
from pyboomss.results._fit import Fit
from pyboomss.results._forecasts import Forecast
from pyboomss.results._held_out import with_simulation
from pyboomss.results._hindsight import Hindsight
from pyboomss.results._inputs import Inputs
from pyboomss.results._summary import summary_of
from pyboomss.series.frames._outcomes import OutcomeName
from pyboomss.series.later._later_sizes import sizes_among_covariates
from pyboomss.series.later._moments import horizon_until
from pyboomss.series.later._new_data import after_the_end
from pyboomss.series.later._scenario import past_years
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree


@stored("SpikeSlabARResults")
@dataclass(frozen=True, repr=False, eq=False)
class SpikeSlabARResults(PlannedResult):
    """A fitted forecaster. Coefficients are in the user's units, after any transform.

    `attrs` is a dict for plain values of your own, which are saved with the result.
    """

    _average: Average
    _notes: list[str]
    _versions: dict[str, str]
    _choice: Choice = field(default_factory=Choice.given)
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def choices(self) -> pd.DataFrame:
        """From `AutoSpikeSlabAR`, by model tried: its settings, validation score and weight."""
        return self._choice.shown_as("choices").table.copy()

    @property
    def validation(self) -> pd.Series:
        """From `AutoSpikeSlabAR`: the scores of its average on the held-out training data.

        Each forecast has weights that had not seen its errors. It is empty if nothing was tested.
        """
        scores = self._choice.shown_as("validation").judgement.scores
        return pd.Series(scores, name="validation", dtype=float)

    @property
    def target(self) -> str:
        """The name of the series that is explained."""
        return self._fit.target

    @property
    def covariates(self) -> list[str]:
        """The names of the columns of X."""
        return list(dict.fromkeys(self._setup.history.owners))

    @property
    def nobs(self) -> int:
        """The rows trained on: real readings, unless `missing` says to use fills."""
        return self._fit.nobs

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
        return self._inputs.inclusion_by_term()

    @property
    def inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each inclusion probability."""
        return self._inputs.mcse_by_term()

    @property
    def covariate_inclusion_probabilities(self) -> pd.Series:
        """By covariate, and for the target's past and the season: that any term of it is in."""
        found = self._inputs.inclusion()
        if not self._choice.is_automatic:
            return found
        # The validation may have left a covariate out altogether.
        return found.reindex(list(dict.fromkeys([*self.covariates, *found.index])), fill_value=0.0)

    @property
    def kind_inclusion_probabilities(self) -> pd.DataFrame:
        """The same by kind of term, such as "lag" or "memory". NaN where none was on offer."""
        return self._inputs.inclusion_by_kind()

    @property
    def params(self) -> pd.Series:
        """The intercept, then each candidate's posterior mean if it is selected, else zero."""
        return self._fit.by_term(self._estimate.params, "params")

    @property
    def selected(self) -> list[str]:
        """The names of the selected candidates."""
        return [term.name for term in self._fit.selected_terms]

    @property
    def coefficients(self) -> pd.DataFrame:
        """By term, with no threshold applied: the columns of `LmSpikeResults.coefficients`."""
        return self._fit.coefficients()

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the intercept and the candidates' coefficients, one chain after another."""
        return self._fit.beta()

    @property
    def ar_inclusion_probabilities(self) -> pd.Series:
        """By error lag: the probability that it is in."""
        return self._fit.by_lag(self._estimate.ar_draws.inclusion, "inclusion_probability")

    @property
    def ar_inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each error lag's inclusion probability."""
        return self._fit.by_lag(self._estimate.ar_draws.mcse, "mcse")

    @property
    def ar_params(self) -> pd.Series:
        """Each error lag's posterior mean if it is selected, else zero."""
        return self._fit.by_lag(self._estimate.ar_params, "ar_params")

    @property
    def selected_ar_lags(self) -> list[int]:
        """The selected lags of the error."""
        return self._fit.lags[self._estimate.ar_selected].tolist()

    @property
    def ar_coefficients(self) -> pd.DataFrame:
        """By error lag: the columns of `coefficients`."""
        return self._fit.ar_coefficients()

    @property
    def phi(self) -> pd.DataFrame:
        """Draws of the error lags' coefficients."""
        draws = self._estimate.ar_draws
        return pd.DataFrame(draws.spread_out(draws.values), columns=self._fit.lags)

    @property
    def sigma(self) -> pd.Series:
        """Draws of the innovations' sd, in ordinary steps; for Student errors, of their scale."""
        return pd.Series(self._estimate.ar_draws.sigma, name="sigma", copy=True)

    @property
    def tail_thickness(self) -> pd.Series | None:
        """Draws of the degrees of freedom of Student innovations."""
        draws = self._estimate.ar_draws.tail_thickness
        return None if draws is None else pd.Series(draws, name="tail_thickness", copy=True)

    @property
    def outcome(self) -> OutcomeName:
        """What the target is taken for: "continuous", "counts" or "binary"."""
        outcome = self._setup.history.outcome
        return outcome.kind if outcome else "continuous"

    @property
    def dispersion(self) -> pd.Series | None:
        """Draws, for counts: the variance is the mean, plus this times its square. 0 is Poisson."""
        draws = self._estimate.dispersion
        return None if draws is None else pd.Series(draws, name="dispersion", copy=True)

    @property
    def state_parameters(self) -> pd.DataFrame:
        """Draws of the states' sds for one step, in the target's units, and of any damping."""
        return self._fit.state_parameters()

    @property
    def fittedvalues(self) -> pd.Series:
        """The regression part of the transformed target."""
        return self._fit.by_time(self._fit.fitted(), "fitted")

    @property
    def resid(self) -> pd.Series:
        """The transformed target less the regression part, in the rows that can be trained on."""
        return self._fit.by_time(self._fit.residuals(), "resid")

    @property
    def innovations(self) -> pd.Series:
        """`resid` less what the earlier readings led the fit to expect of it, in sample.

        Of counts and events, it is the reading itself less that.
        """
        return self._fit.by_time(self._fit.innovations().errors, "innovations")

    @property
    def data(self) -> pd.DataFrame:
        """The covariates and the transformed target as the fit saw them, gaps filled."""
        return self._fit.data()

    @property
    def filled(self) -> pd.DataFrame:
        """True where a value of `data` was filled in."""
        return self._fit.filled()

    @property
    def observed(self) -> pd.Series:
        """The target in its own units, NaN where it was not read or was set aside."""
        return self._fit.observed("original")

    @property
    def trained_until(self) -> Hashable:
        """The last time of the training data, which `append` does not move."""
        return self._fit.times[-1 - self._fit.rows_appended]

    def forecast(
        self,
        h: int | None = None,
        exog: Exog = None,
        level: Sequence[float] | None = ForecastOptions.level,
        *,
        known: Known | None = None,
        intervals: Intervals | None = None,
        scale: Scale = "original",
        until: Until | None = None,
    ) -> pd.DataFrame:
        """The next `h` steps.

        Parameters
        ----------
        h : int, optional
            Steps ahead: 5, or those that an automatic model was chosen for.
        exog : table or array, or a list or dict of tables, optional
            The covariates' future values; by default, the later rows of X. Several tables are an
            ensemble, such as that of `past_years`, whose spread the intervals take in.
        level : list of float or None
            Of the intervals, in percent.
        known : "all", list of str, or dict, optional
            The covariates whose future is read. The others are forecast too. A dict gives steps:
            {"rain": 3, "gdp": -1, "price": "all"} reads rain three steps ahead, and has gdp
            published a step late, so that its last value is forecast even if X has it. By default
            "all"; for an automatic model, what it was chosen for and whatever `exog` adds.
        intervals : {"conformal", "posterior"}, optional
            Calibrated on recent errors out of sample, which takes one more quick fit; or as the
            model has them. By default they are calibrated wherever the history is long enough. An
            automatic model's always are.
        scale : {"original", "transformed"}
            "transformed" leaves the target's transform in place.
        until : str or time, optional
            The last time to forecast, in place of `h`.

        Returns
        -------
        DataFrame
            By time: mean, median, and lo and hi for each level.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y[:300], X, lags=0).fit(backend="numpy", niter=500)
        >>> list(res.forecast(3, level=[90]))
        ['mean', 'median', 'lo-90', 'hi-90']
        """
        shown = {"level": level, "intervals": intervals, "scale": scale}
        return Forecast.of(self._average, h, exog, known, until, **shown).table()

    def forecast_paths(
        self,
        h: int | None = None,
        exog: Exog = None,
        *,
        known: Known | None = None,
        intervals: Intervals | None = None,
        scale: Scale = "original",
        until: Until | None = None,
        draws: int = 1000,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Simulated futures. With one seed, two scenarios share their noise.

        Parameters
        ----------
        h, exog, known, intervals, scale, until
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
        forecast = Forecast.of(
            self._average, h, exog, known, until, intervals=intervals, scale=scale
        )
        count = whole_number("draws", draws, 1)
        times, paths = forecast.paths(count, None if seed is None else whole_number("seed", seed))
        return pd.DataFrame(paths.sample(count).T, pd.RangeIndex(count, name="draw"), times)

    def probability(
        self,
        below: float | None = None,
        above: float | None = None,
        *,
        h: int | None = None,
        until: Until | None = None,
        exog: Exog = None,
        known: Known | None = None,
        intervals: Intervals | None = None,
    ) -> pd.DataFrame:
        """The chance that the target passes a threshold, from the paths behind `forecast`.

        Parameters
        ----------
        below, above : float, optional
            In the target's own units. With both, it is the chance of leaving that range.
        h, until, exog, known, intervals
            As for `forecast`.

        Returns
        -------
        DataFrame
            By time: at_step, the chance at that step; and by_step, that at any step up to it.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y[:300], X, lags=0).fit(backend="numpy", niter=500)
        >>> list(res.probability(below=0, h=3))
        ['at_step', 'by_step']
        """
        low, high = checked_threshold(below, above)
        times, paths = Forecast.of(
            self._average, h, exog, known, until, intervals=intervals
        ).paths()
        passed = pd.DataFrame((paths.draws < low) | (paths.draws > high), times)
        return pd.DataFrame(
            {"at_step": passed.mean(axis=1), "by_step": passed.cummax().mean(axis=1)}
        )

    def past_years(
        self,
        h: int | None = None,
        *,
        until: Until | None = None,
        columns: Sequence[str] | None = None,
    ) -> dict[int, pd.DataFrame]:
        """An ensemble for `exog`: the covariates of each earlier year, from the same day of it.

        Parameters
        ----------
        h, until
            As for `forecast`.
        columns : list of str, optional
            Those to take from the past, such as the weather; by default all. The others keep the
            later rows of X, or are empty for you to fill.

        Returns
        -------
        dict of DataFrame
            By the year that it comes from, each with the dates of the steps to come.

        Examples
        --------
        >>> import pandas as pd, pyboomss as pb
        >>> months = pd.period_range("2020-01", periods=48, freq="M")
        >>> y, X = (each.set_axis(months) for each in pb.simulate(n=48, p=2, beta=[3]))
        >>> res = pb.SpikeSlabAR(y, X, lags=0, ar_lags=1).fit(backend="numpy", niter=500)
        >>> list(res.past_years(until="2024-06"))
        [2020, 2021, 2022, 2023]
        """
        history, options = self._setup.history, Forecast.of(self._average, h, until=until).options
        steps = options.h if until is None else horizon_until(history, until, None)
        return past_years(history, steps, None if columns is None else _names(columns))

    def smooth(
        self, level: Sequence[float] | None = (95,), *, scale: Scale = "original"
    ) -> pd.DataFrame:
        """The target at every step, estimated from the covariates and the readings on both sides.

        At a reading it is that reading, less its noise if `states` has "noise".

        Parameters
        ----------
        level : list of float or None
            Of the bands, in percent.
        scale : {"original", "transformed"}
            "transformed" leaves the target's transform in place.

        Returns
        -------
        DataFrame
            By time, from the first reading to the last: mean, and lo and hi for each level.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y.drop(range(100, 120)), X, lags=0).fit("joint", niter=500)
        >>> res.smooth().shape
        (305, 3)
        """
        return self._hindsight.smooth(ForecastOptions(level=level, scale=scale).levels, scale)

    def components(self) -> pd.DataFrame:
        """The parts of the transformed target, given all the readings. At a reading they sum to it.

        Returns
        -------
        DataFrame
            By time: terms, each state, and errors. The intercept is part of the level or the
            trend if there is one, and else of the terms.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> list(pb.SpikeSlabAR(y, X, lags=0, states=["level"]).fit(niter=200).components())
        ['terms', 'level', 'errors']
        """
        return self._hindsight.components()

    def outliers(self) -> pd.DataFrame:
        """The readings in doubt: those at odds with the covariates and with their neighbours.

        Returns
        -------
        DataFrame
            By time: the value, what the other readings expected, and the probability that it is
            wrong. Only those above a half are listed. One far beyond all the others has 1.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> y[150] += 15
        >>> pb.SpikeSlabAR(y, X, lags=0).fit("joint", niter=500).outliers().index.tolist()
        [150]
        """
        return self._hindsight.outliers()

    def simulate(
        self,
        exog: Exog = None,
        level: Sequence[float] | None = (95,),
        *,
        scale: Scale = "original",
        observed: Data | None = None,
    ) -> pd.DataFrame:
        """The target from the covariates alone; target lags get only their starting values.

        Any states run as they were estimated over the training data, and as forecast beyond it.

        Parameters
        ----------
        exog : table, or a list or dict of tables, optional
            Values of some or all covariates, in place of the fit's or for other years. By default,
            X. Several tables are an ensemble.
        level : list of float or None
            Of the bands, in percent. They come from the errors on held-out blocks of the training
            data, which takes four more quick fits. They follow the simulated level, and widen with
            time if those errors drift. With states, they come from simulated paths. They are wider
            where an input leaves the range of the training data.
        scale : {"original", "transformed"}
            "transformed" leaves the target's transform in place.
        observed : series, optional
            Readings of the target after the fit's data, to judge the simulation by. Any earlier
            ones are passed over, so the whole series will do.

        Returns
        -------
        DataFrame
            By time, as far as the covariates reach and but for long gaps in them: mean, median, and
            lo and hi for each level. With `observed` also y, the readings: the fit's own and then
            those, on the fit's steps.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y[:250], X, lags=0).fit(backend="numpy", niter=500)
        >>> res.simulate().shape
        (305, 4)
        """
        return _simulations.simulation(self._average, exog, level, scale, observed, True)

    def effect(
        self,
        name: str | Sequence[str],
        baseline: Baseline = 0,
        level: Sequence[float] | None = (95,),
        *,
        exog: Data | None = None,
        scale: Literal["difference", "ratio"] = "difference",
    ) -> pd.DataFrame:
        """What an input does: `simulate`, less what it gives with that input at a baseline.

        For a pump it is the drawdown. It is a cause's effect only if nothing that the fit lacks
        moved along with the input.

        Parameters
        ----------
        name : str or list of str
            A covariate, or several together. "season", "step" and "trend" stand for those terms.
        baseline : float or "mean"
            The value at which the covariate is held, at all times.
        level : list of float or None
            Of the intervals, in percent.
        exog : table, optional
            As for `simulate`.
        scale : {"difference", "ratio"}
            "ratio" divides the two instead. For counts that is the rate ratio, and for a binary
            outcome the odds ratio.

        Returns
        -------
        DataFrame
            By time, in the target's own units or as a ratio: mean, and lo and hi for each level.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y, X, lags=0).fit("joint", niter=500)
        >>> float((res.effect("x1")["mean"] / X["x1"]).mean().round())
        3.0
        """
        levels = ForecastOptions(level=level).levels
        one_of("scale", scale, ["difference", "ratio"])
        return _simulations.effect(self._average, _names(name), baseline, levels, exog, scale)

    def cumulative_ratio(
        self,
        name: str,
        baseline: Baseline = "mean",
        level: Sequence[float] | None = (95,),
        *,
        values: Sequence[float] | None = None,
        lags: int = _ratios.LAGS,
    ) -> pd.DataFrame:
        """What each value of a covariate does to the rate or the odds, summed over the lags.

        Parameters
        ----------
        name : str
            The covariate.
        baseline : float or "mean"
            The value that the others are compared with.
        level : list of float or None
            Of the intervals, in percent.
        values : list of float, optional
            By default, some that span those in the data.
        lags : int
            The last lag to count.

        Returns
        -------
        DataFrame
            By value: the ratio's mean, lo and hi for each level, and the lag by which half of it
            has come.

        Examples
        --------
        >>> import numpy as np, pyboomss as pb
        >>> x = np.random.default_rng(0).normal(size=200)
        >>> y = np.random.default_rng(1).poisson(20 * 2**x)
        >>> res = pb.SpikeSlabAR(y, x, lags=0, ar_lags=0, outcome="counts").fit(niter=200)
        >>> res.cumulative_ratio("x1", 0, values=[1])["mean"].round(1).tolist()
        [2.0]
        """
        levels = ForecastOptions(level=level).levels
        return _ratios.curve_of(self._average, str(name), baseline, values, lags).table(levels)

    def attributable(
        self, name: str, baseline: Baseline = 0, level: Sequence[float] | None = (95,)
    ) -> pd.DataFrame:
        """How many of the cases that were read would not have been, with a covariate at a baseline.

        Like `effect`, it is a cause's only if nothing that the fit lacks moved along with it.

        Parameters
        ----------
        name, baseline, level
            As for `effect`.

        Returns
        -------
        DataFrame
            For its values below the baseline, for those above, and in total: the number's mean, lo
            and hi for each level, and its fraction of all the cases.

        Examples
        --------
        >>> import numpy as np, pyboomss as pb
        >>> x = np.arange(200) % 2
        >>> y = np.random.default_rng(1).poisson(20 * 2**x)
        >>> res = pb.SpikeSlabAR(y, x, lags=0, ar_lags=0, outcome="counts").fit(niter=200)
        >>> float(res.attributable("x1").loc["total", "fraction"].round(1))
        0.3
        """
        levels = ForecastOptions(level=level).levels
        return _ratios.attributable(self._average, str(name), baseline, levels)

    def contributions(self, exog: Data | None = None) -> pd.DataFrame:
        """Each input's share of `simulate`. With the intercept they sum to its mean, transformed.

        An input that has a sign, or was once zero for long, gets what it adds to having it off;
        what its terms give even then is in a column "constant". Otherwise, in a product or a
        store, an input gets what holding it at its mean would change, and the driver, such as the
        rain, has the rest. With target lags, the target has the rest. "constant" also takes what
        the intercepts of an average differ by, and "bounds" what those cut off.

        Parameters
        ----------
        exog : table, optional
            As for `simulate`.

        Returns
        -------
        DataFrame
            By time, with a column for each covariate, and for the season and the target if used,
            and for each state, as in "drifting level".

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> list(pb.SpikeSlabAR(y, X).fit(backend="numpy", niter=500).contributions())
        ['x1', 'x2', 'x3']
        """
        return _simulations.contributions(self._average, exog)

    def response(
        self,
        name: str,
        steps: int | None = None,
        level: Sequence[float] | None = (95,),
        *,
        size: float | None = None,
    ) -> pd.DataFrame:
        """What a pulse of one covariate does to the transformed target, for each unit of it.

        Where that depends on the state, it is the mean over pulses at 24 times in the data.

        Parameters
        ----------
        name : str
            The covariate.
        steps : int, optional
            How many to follow it for; by default, until most of the effect has come.
        level : list of float or None
            Of the intervals, in percent.
        size : float, optional
            Of the pulse, which matters only to terms that bend; by default a standard deviation.

        Returns
        -------
        DataFrame
            By step, from 0 for that of the pulse: mean, and lo and hi for each level.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y, X).fit("joint", niter=500)
        >>> res.response("x1", 2)["mean"].round().abs().tolist()
        [3.0, 0.0]
        """
        levels = ForecastOptions(level=level).levels
        return self._inputs.response(name, steps, size).table(levels).rename_axis("step")

    def step_response(
        self, name: str, steps: int | None = None, level: Sequence[float] | None = (95,)
    ) -> pd.DataFrame:
        """What a lasting rise of one covariate does, for each unit: the running sum of `response`.

        Parameters
        ----------
        name, steps, level
            As for `response`. By default it runs until it has settled.

        Returns
        -------
        DataFrame
            By step, from 0 for that of the rise: mean, and lo and hi for each level.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> res = pb.SpikeSlabAR(y, X).fit("joint", niter=500)
        >>> res.step_response("x1", 2)["mean"].round().tolist()
        [3.0, 3.0]
        """
        levels = ForecastOptions(level=level).levels
        return self._inputs.step_response(name, steps).table(levels).rename_axis("step")

    @property
    def gains(self) -> pd.DataFrame:
        """By selected covariate: where its `step_response` ends, and the steps to 50 and 90%.

        Of counts and events, a gain is the log of a rate ratio or of an odds ratio.
        """
        return self._inputs.gains(self._inputs.leading)

    def append(self, y: Data, X: Data | None = None) -> "SpikeSlabARResults":
        """Take in later observations, without refitting.

        Parameters
        ----------
        y : series or array
            The target's values after the end of the data, and any corrections of earlier ones.
        X : table or array, optional
            The covariates for those times; by default, the later rows of the fit's X. Any rows
            beyond those times serve `forecast`.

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
        is_robust = self._choice.is_automatic or not self._plan.settings.family.conjugate
        with each_warning_once():
            average = self._average.appended(y, X, without_gross_outliers=is_robust)
        for note in average.history.notes[len(self._setup.history.notes) :]:
            warn(note)
        return replace(self, _average=average, attrs=dict(self.attrs))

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
        return after_the_end(self._setup.history, times)

    def _summarize(self) -> Summary:
        summary = summary_of(self._average, self._inputs, self._checks(), self.notes)
        return self._choice.leading(summary)

    @described_plot
    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top), "ar_inclusion", "lag_map" (top), "coefficients" (top, scaled), "fit",
        "residuals", "size", "series" (column), "ccf" (column, lags), "pacf" (of, lags),
        "forecast" (history, and either a forecast frame or the arguments of `forecast`),
        "response" and "step_response" (column, steps), "effect" (column, baseline), "shape" (term),
        "contributions" (top), "simulation" (exog, level, observed), "smooth" (level),
        "components", and "ratio" and "ratio_by_lag" (column, baseline, lags).
        """
        observed = {scale: self._fit.observed(scale) for scale in SCALES}
        transform, leading = self._setup.history.treatment.transform, self._inputs.leading
        name, change = observed["transformed"].name, transform.label_of_change(self.target)
        simulate = partial(_simulations.simulation, self._average)

        def ratios(draw: Callable[..., "Axes"]) -> Callable[..., "Axes"]:
            named = partial(draw, _ratios.name_of(self._fit))
            return partial(_views.ratio, named, partial(_ratios.curve_of, self._average), leading)

        def as_change(make: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
            return lambda *arguments: transform.as_change(make(*arguments))

        kinds: _views.Kinds = {
            **kinds_of(self._fit, self._inputs),
            "forecast": lambda: partial(_views.fan, observed, self.forecast),
            "response": lambda: partial(_views.response, as_change(self.response), leading, change),
            "step_response": lambda: partial(
                _views.step_response, as_change(self.step_response), leading, change, self._fit.step
            ),
            "effect": lambda: partial(_views.effect, self.effect, leading, self.target),
            "ratio": lambda: ratios(_views.by_value),
            "ratio_by_lag": lambda: ratios(_views.by_lag),
            "contributions": lambda: partial(
                _views.contributions, transform.as_change(_centred(self.contributions())), change
            ),
            "simulation": lambda: partial(_views.simulation, simulate, self.observed),
            "smooth": lambda: partial(_views.smooth, self.smooth, self.observed, self.outliers()),
            "components": lambda: partial(_views.components, self.components(), name),
        }
        return _views.draw(kinds, kind, ax, options)

    @described(Result.to_html)
    def to_html(
        self,
        path: FilePath | None = None,
        *,
        also: Result | Sequence[Result] = (),
        forecast: pd.DataFrame | None = None,
        simulation: pd.DataFrame | None = None,
        smooth: pd.DataFrame | None = None,
        command: str | None = None,
        notes: Sequence[str] = (),
        title: str | None = None,
        units: Units = None,
        overwrite: bool = False,
    ) -> str:
        """A report as one self-contained page.

        Parameters
        ----------
        forecast, simulation, smooth : DataFrame, optional
            What `forecast`, `simulate` and `smooth` returned, on the original scale. A simulation
            is scored on any readings that it holds from after the training data.

        Returns
        -------
        str
            The page.
        """
        section = self._section(simulated=simulation is not None)
        if smooth is not None:
            section = with_smooth(section, smooth, self.observed, self.outliers())
        if simulation is not None:
            section = with_simulation(section, self._fit, simulation)
        wording = Wording(command, notes, title, units)
        return write_report([section], path, also, forecast, wording, overwrite)

    def to_datatree(self) -> "DataTree":
        """The draws as an `xarray.DataTree`. ArviZ 0.x opens it with `az.from_datatree`.

        Returns
        -------
        xarray.DataTree
            With a `posterior` group, by chain and draw.
        """
        return posterior_tree(
            self._estimate.draws.chains,
            {
                "beta": ("term", self.beta),
                "phi": ("lag", self.phi),
                "state_parameters": ("parameter", self.state_parameters),
            },
            {name: getattr(self, name) for name in ("sigma", "tail_thickness", "dispersion")},
            {"backend": self.backend, "method": self.method, "seed": self.seed},
        )

    def to_r_script(self, folder: FilePath, *, overwrite: bool = False) -> Path:
        """Write the prepared data and a script with which plain R repeats both stages.

        Parameters
        ----------
        folder : path
            Where to write `fit.R` and its data. An earlier export there is replaced, unless it
            was edited.
        overwrite : bool
            Whether it may replace any file of those names.

        Returns
        -------
        pathlib.Path
            The script.
        """
        if not self._plan.traits.plain_regressions:
            raise InputError(
                f"R can repeat only method='two-stage', and this fit is {self.method!r}."
                + " It took a level for its drift. Pass method='two-stage' to do without."
                * self._plan.added_level
            )
        with one_blas_thread():
            design = Design.of(self._fit.window.members()[0], RunningSums())
        return write_r_script(folder, self._plan, design, self._estimate, overwrite)

    @property
    def _fit(self) -> Fit:
        return self._average.lead

    @property
    def _columns(self) -> list[str]:
        """Those of X, with any exposure or trials."""
        return list(dict.fromkeys(sizes_among_covariates(self._setup.history).owners))

    @property
    def _setup(self) -> Setup:
        return self._fit.setup

    @property
    def _plan(self) -> Plan:
        return self._fit.plan

    @property
    def _estimate(self) -> Estimate:
        return self._fit.estimate

    @cached_property
    def _inputs(self) -> Inputs:
        return Inputs(self._average)

    @cached_property
    def _hindsight(self) -> Hindsight:
        return Hindsight(self._fit)

    def _checks(self) -> list[Check]:
        if self._choice.is_automatic:
            return automatic_checks(self._fit, self._choice)
        return fit_checks(self._fit)

    def _section(self, simulated: bool = False) -> Section:
        findings = Findings(self._fit, self._inputs, self.effect, simulated)
        section = section_of(findings, self.summary(), self.plot, self.versions)
        if not self._choice.is_automatic:
            return section
        reason = self._choice.judgement.reason
        facts = {"Accuracy": reason[0].upper() + reason[1:]}
        return replace(section, findings={**facts, **section.findings})


def _centred(table: pd.DataFrame) -> pd.DataFrame:
    """Only the shares' changes can be told apart from the intercept."""
    return table - table.mean()


def _names(given: str | Sequence[str]) -> list[str]:
    return [*map(str, given)] if is_list(given) else [str(given)]
