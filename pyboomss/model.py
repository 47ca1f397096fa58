"""The forecaster: regression on lagged covariates, with autoregressive errors."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyboomss._checks import warn
from pyboomss._signatures import with_shared
from pyboomss._types import Data, FilePath, Known
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._results import BacktestResults
from pyboomss.backtesting._running import run_backtest
from pyboomss.backtesting._schedule import WindowOptions
from pyboomss.design._design import Designs
from pyboomss.design._pooled import Pooled
from pyboomss.design._setup import Setup, prepare
from pyboomss.design._spec import Spec
from pyboomss.design._window import Window
from pyboomss.methods._fitting import Fitter, left_out_note, planned, refit_note
from pyboomss.methods._plan import CHAINS_OF_A_FIT, FitOptions
from pyboomss.predict._options import ForecastOptions, Intervals
from pyboomss.process._state_list import States
from pyboomss.results._average import Average
from pyboomss.results._fit import Fit
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.samplers._backends import versions
from pyboomss.samplers._settings import Settings
from pyboomss.series.frames._options import (
    Aggregate,
    Bounds,
    Freq,
    Missing,
    Sizes,
    Stamps,
    Stretches,
)
from pyboomss.series.frames._outcomes import OutcomeName
from pyboomss.series.frames._transforms import TransformLike
from pyboomss.terms._lags import Lags
from pyboomss.terms._signed import Signs
from pyboomss.terms.search._offer import Terms

__all__ = ["SpikeSlabAR"]

_PLACED_IN_FIT = "method backend niter chains prior ar_prior threshold ar_threshold precision seed"


class SpikeSlabAR:
    """y[t] = intercept + sum of beta[j, l] x[j, t - l] + e[t], where e is autoregressive.

    Spike-and-slab priors select the covariates' lags and the error's. `states` adds a level, a
    trend or a season that drifts. The model copies its data.

    Parameters
    ----------
    y : series or array
        The target, best indexed by time. It may be read less often than X, at any times.
    X : table or array, optional
        The covariates. Rows after the target's last serve `forecast`.
    lags : int, list of int, or dict
        r offers lags 0..r of each covariate, and a list those lags. A dict gives either by column;
        a column that it does not name is offered at lag 0 alone, where `--lags COL=N` leaves
        it its lags.
    ar_lags : int
        Offer lags 1..n of the error.
    target_lags : int or list of int
        Offer lags 1..n of the target, or those listed.
    causal : bool
        Leave out lag 0.
    fixed : list of str, optional
        Candidates that are always in, such as ["rain.L1"].
    transform : {"log", "log1p", "log1m"} or a pair of functions, optional
        Of the target. A pair is a monotone function and its inverse.
    missing : {"auto", "stl", "linear", "drop", "raise"}
        "auto" fills the covariates by STL, and trains on real values of the target alone. "stl"
        (the paper's way) and "linear" train on its fills too. "drop" leaves out the rows that touch
        a gap, and "raise" refuses any.
    max_gap : int, optional
        Rows that rest on a longer gap are left out of the fit. With missing="auto" that holds by
        default for a covariate's gaps of over 7 steps.
    period : int, optional
        Steps in a season, for STL and for `states`. By default it follows from the step.
    standardize : bool
        False gives the samplers the raw columns and an intercept.
    freq : str or None
        "infer" finds the step, and None takes the rows as they come. A step such as "W" resamples
        to it.
    aggregate : dict, optional
        When resampling, how to combine a column's values, such as {"rain": "sum"}; by default the
        mean.
    stamps : {"period", "instant"}, optional
        What a coarser target's time means: the whole period that starts there, or a reading. By
        default periods, and times that all start their month, day or hour, are periods.
    hold : list of str
        Coarser covariates, each value of which is to last through its own period.
    terms : "auto", a term from `pb.terms`, or a list of those, optional
        More candidates: memories, seasons, ramps, products and stores. "auto" chooses what to offer
        from the training data.
    states : list of {"level", "trend", "season", "noise"} or of objects from `pb.states`, optional
        What drifts beside the terms: a random walk, a slope, and patterns that repeat; and noise in
        each reading. They imply the joint method.
    signs : dict, optional
        Such as {"pump": -1}. That input then acts in proportion and in that direction alone, with
        a smooth response that may be delayed and last for years. It implies the joint method.
    zero_before : list of str
        Covariates that were zero before their first value, as a pump was before it was built.
    ignore : list of pairs of times, optional
        Stretches of the target to take as gaps, such as [("2020-03", "2022-06")]. Both ends count.
    bounds : pair of numbers, optional
        What the target cannot pass, such as (0, 100) or (0, None); None is no bound. By default,
        those that the readings show.
    outcome : {"continuous", "counts", "binary"}, optional
        What the target is; by default continuous. Counts are negative binomial, and the terms and
        states act on the log of their rate. For "binary" they act on the log odds. Both imply the
        joint method.
    exposure : series, str or float, optional
        For counts: the people or the time behind each, as a series by time or the name of a column
        of X. A forecast needs its future values, from its later rows or from `exog`.
    trials : series, str or int, optional
        Likewise for "binary", where the target counts the successes among several trials.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
    >>> pb.SpikeSlabAR(y, X, lags={"x1": 1}, target_lags=1).candidates
    ['x1', 'x1.L1', 'x2', 'x3', 'y.L1']
    """

    _pooled: Pooled | None = None

    def __init__(
        self,
        y: Data,
        X: Data | None = None,
        lags: Lags | Mapping[str, Lags] = 4,
        ar_lags: int = 10,
        target_lags: Lags = 0,
        causal: bool = False,
        fixed: Sequence[str] | None = None,
        transform: TransformLike = None,
        missing: Missing = "auto",
        max_gap: int | None = None,
        period: int | None = None,
        standardize: bool = True,
        freq: Freq = "infer",
        *,
        aggregate: Mapping[str, Aggregate] | None = None,
        stamps: Stamps | None = None,
        hold: Sequence[str] = (),
        terms: Terms = None,
        states: States = None,
        signs: Signs = None,
        zero_before: Sequence[str] = (),
        ignore: Stretches | None = None,
        bounds: Bounds = None,
        outcome: OutcomeName | None = None,
        exposure: Sizes = None,
        trials: Sizes = None,
    ) -> None:
        self._setup = prepare(y, X, Spec.among(locals()), self._pooled)
        for note in self.notes:
            warn(note)
        if (offer := self._setup.offer) and (offer.recipes or offer.fixed):
            _ = self._learned  # so that a wrong name is an error now

    @property
    def _learned(self) -> Setup:
        """The fills and the terms, from all the data."""
        return self._setup.filled(self._setup.history.last)

    @property
    def candidates(self) -> list[str]:
        """The terms on offer: "rain", "rain.L1", and so on. A backtest learns its own `terms`."""
        return list((self._learned if self._setup.offer else self._setup).candidates.names)

    @property
    def notes(self) -> list[str]:
        """What is filled or left out."""
        return list(self._setup.history.notes)

    def __repr__(self) -> str:
        history = self._setup.history
        return (
            f"<SpikeSlabAR of {history.names[-1]!r}: {history.last + 1 - history.first:,} rows, "
            f"{len(self.candidates):,} candidates, {self._setup.ar_lags} error lags>"
        )

    @with_shared(FitOptions, placed=_PLACED_IN_FIT.split(), chains=CHAINS_OF_A_FIT)
    def fit(self, *_: Any, n_jobs: int = 1, **keywords: Any) -> SpikeSlabARResults:
        """Select and estimate, on all the data.

        Returns
        -------
        SpikeSlabARResults
            What matters, checks, and the means to forecast.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> pb.SpikeSlabAR(y, X, lags=0).fit("joint", niter=500).selected
        ['x1', 'x2']
        """
        options, designs = FitOptions(**keywords), Designs()
        setup, plan, notes = planned(
            self._setup, self._setup.history.last, options, designs=designs
        )
        window = Window.ending(setup, setup.history.last)
        estimate = Fitter(plan, designs=designs).fit(window, plan.settings.seed, n_jobs)
        notes += left_out_note(plan, setup.candidates.names, estimate.active | setup.left_out)
        if not plan.many_terms:
            notes += refit_note(setup.candidates.names, estimate)
        for note in notes:
            warn(note)
        notes += plan.repairs
        average = Average((Fit(setup, plan, estimate),))
        return SpikeSlabARResults(average, notes, versions(plan.settings.backend))

    @with_shared(WindowOptions, FitOptions, niter=Settings.niter)
    def backtest(
        self,
        h: int = ForecastOptions.h,
        n_windows: int | None = None,
        *,
        known: Known | None = None,
        level: Sequence[float] | None = ForecastOptions.level,
        intervals: Intervals | None = None,
        n_jobs: int = 1,
        checkpoint: FilePath | None = None,
        progress: bool = True,
        **keywords: Any,
    ) -> BacktestResults:
        """Forecast `h` steps from each of many cutoffs, using only what was known at each.

        Parameters
        ----------
        level : list of float or None
            Of the intervals, in percent.
        known : "all", list of str, or dict, optional
            The covariates whose actual future is read: by default none, or those that `checkpoint`
            was begun with. The others are forecast too. The paper has "all". A dict gives steps:
            {"rain": 3, "gdp": -1, "price": "all"} reads rain three steps ahead, and has gdp
            published a step late, so that no fit or forecast reads its value at the cutoff.
        intervals : {"conformal", "posterior"}, optional
            Calibrated on recent errors out of sample, or as the model has them. By default they
            are calibrated wherever the history is long enough.
        checkpoint : path, optional
            A file to which finished work is written, and from which a rerun resumes.
        niter : int
            Iterations of each chain, burn-in included.

        Returns
        -------
        BacktestResults
            The forecasts beside what happened, and their scores.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
        >>> model = pb.SpikeSlabAR(y, X, lags=0)
        >>> bt = model.backtest(2, 20, known="all", backend="numpy", niter=500)
        >>> (bt.metrics()["rmse_ratio"] < 1).tolist()
        [True, True]
        """
        options = FitOptions.among(keywords)
        windows = WindowOptions.among(keywords, n_windows=n_windows)
        done = Checkpoint(checkpoint)
        asked = {"h": h, "level": level, "known": known, "intervals": intervals}
        schedule = done.schedule(self._setup, windows, **asked)
        required = intervals is not None
        return run_backtest(self._setup, options, schedule, done, n_jobs, progress, required)
