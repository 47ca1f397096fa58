"""The forecaster: regression on lagged covariates, with autoregressive errors."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyboomss._checks import warn
from pyboomss._stored import FilePath
from pyboomss.data._design import Window
from pyboomss.data._preparation import prepare
from pyboomss.forecasting._backtest import make_schedule, run_backtest
from pyboomss.forecasting._backtest_results import BacktestResults
from pyboomss.forecasting._fit import ForecasterFit
from pyboomss.forecasting._results import SpikeSlabARResults
from pyboomss.methods._fitting import Fitter, left_out_note, make_plan
from pyboomss.samplers._backends import versions
from pyboomss.samplers._priors import ModelOptions, Prior

Lags = int | Sequence[int]


class SpikeSlabAR:
    """y[t] = intercept + sum of beta[j, l] x[j, t - l] + e[t], where e is autoregressive.

    Spike-and-slab priors select the covariates' lags and the error's. The model copies its data.

    lags: r offers lags 0..r of each covariate; a list, those lags; a dict, either per column.
    ar_lags, target_lags: lags 1..n of the error and of y on offer; 0 for none.
    causal: leave out lag 0.
    fixed: candidates that are always in, such as ["rain.L1"].
    transform: of y: "log", "log1p", "log1m", or a function and its inverse.
    missing: fill gaps by "stl" or "linear"; "drop" the rows that touch one; or "raise".
    max_gap: rows that rest on a longer gap are left out of the fit.
    period: steps in a season, for STL; by default a year's, or a day's for finer data.
    standardize: False gives the samplers the raw columns and an intercept.
    freq: "infer" the step; None to take the rows as they come; or a step to resample to.
    aggregate: when resampling, how to combine a column's values, such as {"rain": "sum"}.
    """

    def __init__(
        self,
        y: Any,
        X: Any = None,
        lags: Lags | Mapping[str, Lags] = 4,
        ar_lags: int = 10,
        target_lags: Lags = 0,
        causal: bool = False,
        fixed: Sequence[str] | None = None,
        transform: Any = None,
        missing: str = "stl",
        max_gap: int | None = None,
        period: int | None = None,
        standardize: bool = True,
        freq: str | None = "infer",
        *,
        aggregate: Mapping[str, str] | None = None,
    ) -> None:
        self._history = prepare(
            y,
            X,
            lags=lags,
            ar_lags=ar_lags,
            target_lags=target_lags,
            causal=causal,
            fixed=fixed,
            transform=transform,
            missing=missing,
            max_gap=max_gap,
            period=period,
            standardize=standardize,
            freq=freq,
            aggregate=aggregate,
        )
        for note in self._history.notes:
            warn(note)

    @property
    def candidates(self) -> list[str]:
        """The terms on offer: "rain", "rain.L1", and so on."""
        return list(self._history.spec.candidates.names)

    @property
    def notes(self) -> list[str]:
        """What is filled or left out."""
        return list(self._history.notes)

    def __repr__(self) -> str:
        history = self._history
        return (
            f"<SpikeSlabAR of {history.names[-1]!r}: {history.last + 1 - history.first:,} rows, "
            f"{len(self.candidates):,} candidates, {history.spec.ar_lags} error lags>"
        )

    def fit(
        self,
        method: str = "two-stage",
        backend: str = "auto",
        niter: int = 5000,
        chains: int = 4,
        prior: Prior | None = None,
        ar_prior: Prior | None = None,
        threshold: float | None = None,
        ar_threshold: float | None = None,
        precision: float | None = None,
        seed: int | None = 1,
        *,
        burn: int | None = None,
        error_distribution: str = "gaussian",
        model_options: ModelOptions | None = None,
        max_niter: int | None = None,
        n_jobs: int = 1,
    ) -> SpikeSlabARResults:
        """Select and estimate, on all the data.

        method: "two-stage" (the paper's), "joint" (one sampler for both parts) or "solo" (a
            closed-form screen).
        prior, ar_prior: of the candidates, in the user's units, and of the error lags.
        threshold, ar_threshold: selected means an inclusion probability above it; by default 1/p
            for p candidates and 1/q for q error lags.

        The other arguments are those of `lm_spike`.
        """
        plan = make_plan(
            self._history.spec,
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
        )
        history = self._history.filled(self._history.last)
        window = Window.ending(history, history.last)
        estimate = Fitter(plan, history.spec).fit(window, plan.settings.seed, n_jobs)
        notes = left_out_note(plan, self.candidates, estimate.active)
        for note in notes:
            warn(note)
        return SpikeSlabARResults(
            ForecasterFit(history, plan, estimate, 0, notes, versions(plan.settings.backend))
        )

    def backtest(
        self,
        h: int = 5,
        n_windows: int | None = None,
        *,
        initial: float | None = None,
        step_size: int = 1,
        input_size: int | None = None,
        refit: bool | int = True,
        known: Any = "all",
        level: Sequence[float] | None = (80, 95),
        intervals: str = "posterior",
        warm_start: bool = True,
        n_jobs: int = 1,
        checkpoint: FilePath | None = None,
        progress: bool = True,
        method: str = "two-stage",
        backend: str = "auto",
        niter: int = 5000,
        burn: int | None = None,
        chains: int = 1,
        prior: Prior | None = None,
        ar_prior: Prior | None = None,
        threshold: float | None = None,
        ar_threshold: float | None = None,
        error_distribution: str = "gaussian",
        model_options: ModelOptions | None = None,
        precision: float | None = None,
        max_niter: int | None = None,
        seed: int | None = 1,
    ) -> BacktestResults:
        """Forecast `h` steps from each of many cutoffs, using only what was known at each.

        n_windows, initial: the number of cutoffs; or the first window, as a share of the data (2/3
            by default) or a number of rows. The last cutoff is `h` steps before the end.
        input_size: train on this many rows, so that the window slides instead of expanding.
        refit: k refits each k-th window, and False only the first. Residuals are always current.
        warm_start: on NumPy, start a window where the last ended, with fewer iterations.
        checkpoint: a file to which finished work is written, and from which a rerun resumes.

        `known`, `level` and `intervals` are those of `forecast`, and the rest those of `fit`.
        """
        schedule = make_schedule(
            self._history,
            h=h,
            n_windows=n_windows,
            initial=initial,
            step_size=step_size,
            input_size=input_size,
            refit=refit,
            warm_start=warm_start,
            known=known,
            level=level,
            intervals=intervals,
        )
        plan = make_plan(
            self._history.spec,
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
        )
        return run_backtest(self._history, plan, schedule, n_jobs, checkpoint, progress)
