"""The forecaster: regression on lagged covariates, with autoregressive errors."""

from collections.abc import Mapping, Sequence

from pyboomss._checks import warn
from pyboomss._types import Data, FilePath, Known
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._results import BacktestResults
from pyboomss.backtesting._running import run_backtest
from pyboomss.backtesting._schedule import WindowOptions
from pyboomss.design._design import Designs
from pyboomss.design._setup import Setup, prepare
from pyboomss.design._spec import Spec
from pyboomss.design._window import Window
from pyboomss.methods._fitting import Fitter, left_out_note, planned, refit_note
from pyboomss.methods._plan import FitOptions, MethodName, Stride
from pyboomss.predict._options import Intervals
from pyboomss.process._state_list import States
from pyboomss.results._average import Average
from pyboomss.results._fit import Fit
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.samplers._backends import Backend, versions
from pyboomss.samplers._families import ErrorDistribution
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._priors import Prior
from pyboomss.series._options import Aggregate, Bounds, Freq, Missing, Stamps, Stretches
from pyboomss.series._transforms import TransformLike
from pyboomss.terms._lags import Lags
from pyboomss.terms._signed import Signs
from pyboomss.terms.search._offer import Terms

__all__ = ["SpikeSlabAR"]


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

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=305, p=3, beta=[3, -3])
    >>> pb.SpikeSlabAR(y, X, lags={"x1": 1}, target_lags=1).candidates
    ['x1', 'x1.L1', 'x2', 'x3', 'y.L1']
    """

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
    ) -> None:
        self._setup = prepare(y, X, Spec.among(locals()))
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

    def fit(
        self,
        method: MethodName | None = None,
        backend: Backend = "auto",
        niter: int | None = None,
        chains: int = 4,
        prior: Prior | None = None,
        ar_prior: Prior | None = None,
        threshold: float | None = None,
        ar_threshold: float | None = None,
        precision: float | None = None,
        seed: int | None = 1,
        *,
        burn: int | None = None,
        error_distribution: ErrorDistribution = "gaussian",
        model_options: ModelOptions | None = None,
        max_niter: int | None = None,
        n_jobs: int = 1,
        stride: Stride = 1,
    ) -> SpikeSlabARResults:
        """Select and estimate, on all the data.

        Parameters
        ----------
        method : {"two-stage", "joint", "solo"}, optional
            The paper's method; one sampler for both parts; or a screen in closed form. By default
            two stages, of which the first is whitened if the errors persist; or joint, with
            `states` or `signs`, or with a level of its own if the target drifts. `notes` tells.
        prior, ar_prior : SpikeSlabPrior or another of the priors, optional
            Of the candidates, in your units, and of the error lags.
        threshold, ar_threshold : float, optional
            Selected means an inclusion probability above it: by default 1/p for p candidates, or
            0.5 with `terms`, and 1/q for q error lags.
        niter : int, optional
            Iterations of each chain, burn-in included: 5000, or 1500 where `terms="auto"` finds a
            volatility, since each then makes dozens of moves.
        burn : int, optional
            How many of them to drop; a tenth by default.
        chains : int
            The number of chains.
        backend : {"auto", "r", "numpy"}
            "auto" is R where R works and can run the model. "r" is also the paper's method.
        error_distribution : {"gaussian", "student"}
            Student errors resist outliers, and set aside readings far beyond all the others.
        model_options : SsvsOptions or OdaOptions, optional
            R's choice of moves.
        precision : float, optional
            Sample on, with at least four chains, until the Monte Carlo error of every inclusion
            probability is below this.
        max_niter : int, optional
            The most iterations that a chain may spend on `precision`.
        n_jobs : int
            Workers, or -1 for every core. The result does not depend on it.
        seed : int or None
            Fixes the result on a backend. None picks one, which the result records.
        stride : int or "auto"
            Train on readings this many steps apart, so that slow behaviour counts for more. "auto"
            chooses from the training data; but for two-stage, it averages over several.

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
        options = FitOptions(
            method=method,
            backend=backend,
            niter=niter,
            burn=burn,
            chains=chains,
            prior=prior,
            ar_prior=ar_prior,
            threshold=threshold,
            ar_threshold=ar_threshold,
            error_distribution=error_distribution,
            model_options=model_options,
            precision=precision,
            max_niter=max_niter,
            seed=seed,
            stride=stride,
        )
        designs = Designs()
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

    def backtest(
        self,
        h: int = 5,
        n_windows: int | None = None,
        *,
        initial: float | None = None,
        step_size: int = 1,
        input_size: int | None = None,
        refit: bool | int = True,
        known: Known | None = None,
        level: Sequence[float] | None = (80, 95),
        intervals: Intervals | None = None,
        warm_start: bool = True,
        n_jobs: int = 1,
        checkpoint: FilePath | None = None,
        progress: bool = True,
        method: MethodName | None = None,
        backend: Backend = "auto",
        niter: int = 5000,
        burn: int | None = None,
        chains: int = 1,
        prior: Prior | None = None,
        ar_prior: Prior | None = None,
        threshold: float | None = None,
        ar_threshold: float | None = None,
        error_distribution: ErrorDistribution = "gaussian",
        model_options: ModelOptions | None = None,
        precision: float | None = None,
        max_niter: int | None = None,
        seed: int | None = 1,
        stride: Stride = 1,
    ) -> BacktestResults:
        """Forecast `h` steps from each of many cutoffs, using only what was known at each.

        Parameters
        ----------
        h : int
            Steps ahead.
        n_windows : int, optional
            The number of cutoffs. The last is `h` steps before the end.
        initial : float or int, optional
            In place of `n_windows`: the first window, as a share of the data (2/3 by default) or a
            number of rows.
        step_size : int
            Steps between cutoffs.
        input_size : int, optional
            Train on this many rows, so that the window slides instead of expanding.
        refit : bool or int
            k refits each k-th window, and False only the first. Residuals are always current.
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
        warm_start : bool
            On NumPy, start a window where the last ended, with fewer iterations.
        checkpoint : path, optional
            A file to which finished work is written, and from which a rerun resumes.
        progress : bool
            Show a bar on a terminal.
        method : {"two-stage", "joint", "solo"}, optional
            The paper's method; one sampler for both parts; or a screen in closed form. By default
            two stages, of which the first is whitened if the errors persist; or joint, with
            `states` or `signs`, or with a level of its own if the target drifts. `notes` tells.
        prior, ar_prior : SpikeSlabPrior or another of the priors, optional
            Of the candidates, in your units, and of the error lags.
        threshold, ar_threshold : float, optional
            Selected means an inclusion probability above it: by default 1/p for p candidates, or
            0.5 with `terms`, and 1/q for q error lags.
        niter : int
            Iterations of each chain, burn-in included.
        burn : int, optional
            How many of them to drop; a tenth by default.
        chains : int
            The number of chains.
        backend : {"auto", "r", "numpy"}
            "auto" is R where R works and can run the model. "r" is also the paper's method.
        error_distribution : {"gaussian", "student"}
            Student errors resist outliers, and set aside readings far beyond all the others.
        model_options : SsvsOptions or OdaOptions, optional
            R's choice of moves.
        precision : float, optional
            Sample on, with at least four chains, until the Monte Carlo error of every inclusion
            probability is below this.
        max_niter : int, optional
            The most iterations that a chain may spend on `precision`.
        n_jobs : int
            Workers, or -1 for every core. The result does not depend on it.
        seed : int or None
            Fixes the result on a backend. None picks one, which the result records.
        stride : int or "auto"
            Train on readings this many steps apart, so that slow behaviour counts for more. "auto"
            chooses from the training data; but for two-stage, it averages over several.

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
        options = FitOptions(
            method=method,
            backend=backend,
            niter=niter,
            burn=burn,
            chains=chains,
            prior=prior,
            ar_prior=ar_prior,
            threshold=threshold,
            ar_threshold=ar_threshold,
            error_distribution=error_distribution,
            model_options=model_options,
            precision=precision,
            max_niter=max_niter,
            seed=seed,
            stride=stride,
        )
        windows = WindowOptions(n_windows, initial, step_size, input_size, refit, warm_start)
        done = Checkpoint(checkpoint)
        asked = {"h": h, "level": level, "known": known, "intervals": intervals}
        schedule = done.schedule(self._setup, windows, **asked)
        required = intervals is not None
        return run_backtest(self._setup, options, schedule, done, n_jobs, progress, required)
