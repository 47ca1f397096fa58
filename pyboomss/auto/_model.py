"""The forecaster that picks its own model."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from pyboomss._checks import one_of, switch, unknown_name, warn, whole_number
from pyboomss._limits import check_auto_horizon
from pyboomss._parallel import check_n_jobs
from pyboomss._signatures import described
from pyboomss._types import Data, Exog, FilePath, Known, Until
from pyboomss.auto._backtest import backtest_auto
from pyboomss.auto._candidates import Given
from pyboomss.auto._cross_validation import CrossValidation
from pyboomss.auto._fitting import fit_auto
from pyboomss.auto._jobs import Forecasting, Job, Simulating
from pyboomss.auto._outcome import with_outcome_seen
from pyboomss.auto._pooled_specification import pooled_specification
from pyboomss.auto._specifications import Specifications
from pyboomss.backtesting._checkpoint import Checkpoint
from pyboomss.backtesting._results import BacktestResults
from pyboomss.backtesting._schedule import WindowOptions
from pyboomss.design._pooled import Goal, Pooled
from pyboomss.design._setup import Setup, prepare
from pyboomss.design._spec import Spec
from pyboomss.errors import InputError
from pyboomss.methods._plan import FitOptions, Plan
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import known_of, known_steps
from pyboomss.predict.covariates._ragged_edge import steps_given
from pyboomss.process._states import Noise
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.fills._slumps import slumps
from pyboomss.series.frames._frames import describe
from pyboomss.series.later._moments import horizon_until

_REFITS = 5


class AutoSpikeSlabAR:
    """A `SpikeSlabAR` that chooses its own transform, states, target lags, terms and errors.

    It tries a few models on the later part of the training data, out of sample, and averages those
    that do about equally well. The same errors set the width of its intervals. Where the
    target is a count or an event, it tries models of those too.

    Parameters
    ----------
    y : series or array
        The target, best indexed by time.
    X : table or array, optional
        The covariates. Rows after the target's last serve `forecast`.
    **keywords
        Any of `SpikeSlabAR`, each of which fixes that choice for every model. `terms` adds to
        those on offer, and `outcome="continuous"` has whole numbers taken like any others.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=105, p=2, beta=[3])
    >>> res = pb.AutoSpikeSlabAR(y[:100], X).fit(h=3, niter=200)
    >>> "x1" in res.selected, len(res.forecast())
    (True, 3)
    """

    _pooled: Pooled | None = None

    def __init__(self, y: Data, X: Data | None = None, **keywords: Any) -> None:
        refuse_unknown("AutoSpikeSlabAR", keywords, Spec.keywords())
        self._y, self._X, self._keywords = copy.deepcopy((y, X, keywords))
        self._spec = Spec.among(self._keywords)
        offer = self._spec.offer
        self._setup = self._least(self._keywords)
        for note in self.notes:
            warn(note)
        if self._setup.offer:
            # So that a wrong name is an error now
            given = replace(self._setup.offer, auto=bool(offer.fixed) and self._setup.offer.auto)
            replace(self._setup, offer=given).filled(self._setup.history.last)

    @property
    def notes(self) -> list[str]:
        """What is filled or left out."""
        return list(self._setup.history.notes)

    def __repr__(self) -> str:
        history = self._setup.history
        rows = history.last + 1 - history.first
        return f"<AutoSpikeSlabAR of {history.names[-1]!r}: {rows:,} rows>"

    @described()
    def fit(
        self,
        h: int | None = None,
        known: Known | None = None,
        *,
        goal: Goal = "forecast",
        until: Until | None = None,
        n_jobs: int = 1,
        progress: bool = True,
        **options: Any,
    ) -> SpikeSlabARResults:
        """Choose the models for a job, and fit them to all the data.

        Parameters
        ----------
        h : int, optional
            The steps ahead that you will forecast; 5 by default.
        known : "all", list of str, or dict, optional
            The covariates whose future you will have, as in `SpikeSlabAR.backtest`. By default each
            is known as far as its rows reach beyond the target's. The others are forecast only if
            that does better than leaving them out. A future that you supply later is used too.
        goal : {"forecast", "simulate"}
            "simulate" chooses for years ahead from the covariates alone, and takes no `h`.
        until : str or time, optional
            The last time that you will forecast, in place of `h`.
        **options
            Any of `SpikeSlabAR.fit`, such as `seed`. `error_distribution` and `stride` fix those
            choices.

        Returns
        -------
        SpikeSlabARResults
            It forecasts with the average, and by default for this `h` and `known`. Its
            coefficients are those of one model, and `choices` lists them all.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=100, p=2, beta=[3])
        >>> res = pb.AutoSpikeSlabAR(y, X).fit(h=3, niter=200)
        >>> float(res.choices["weight"].sum().round(6))
        1.0
        """
        return self._fitted(self._job(h, known, goal, until), options, n_jobs, progress)[0]

    def backtest(
        self,
        h: int = ForecastOptions.h,
        n_windows: int | None = None,
        *,
        refit: bool | int | None = None,
        known: Known | None = None,
        level: Sequence[float] | None = ForecastOptions.level,
        n_jobs: int = 1,
        checkpoint: FilePath | None = None,
        progress: bool = True,
        **options: Any,
    ) -> BacktestResults:
        """Forecast `h` steps from each of many cutoffs, using only what was known at each.

        The models are chosen at the first cutoff. Each refit learns them again, and their weights
        and the intervals take in the errors since.

        Parameters
        ----------
        h, n_windows, known, level, n_jobs, checkpoint, progress
            As for `SpikeSlabAR.backtest`.
        refit : bool or int, optional
            k refits each k-th window, and False only the first. By default there are five fits.
        **options
            Any others of `SpikeSlabAR.backtest`, such as `step_size` and `seed`. Whatever
            `intervals` and `warm_start` say, the intervals are calibrated and the fits start cold.

        Returns
        -------
        BacktestResults
            The forecasts beside what happened, and their scores.

        Examples
        --------
        >>> import pyboomss as pb
        >>> y, X = pb.simulate(n=100, p=2, beta=[3])
        >>> bt = pb.AutoSpikeSlabAR(y, X).backtest(2, 10, refit=False, known="all")
        >>> (bt.metrics()["rmse_ratio"] < 1).tolist()
        [True, True]
        """
        own = [*WindowOptions.names(), "intervals"]
        given = self._given("backtest", options, own)
        windows = WindowOptions.among(options, n_windows=n_windows)
        windows = windows if refit is None else replace(windows, refit=refit)
        done = Checkpoint(checkpoint)
        asked = {"h": h, "level": level, "known": known, "intervals": options.get("intervals")}
        schedule = done.schedule(self._setup, windows, **asked)
        schedule = replace(schedule, warm_start=False, intervals="conformal")
        if refit is None:
            schedule = replace(schedule, refit=math.ceil(len(schedule.cutoffs) / _REFITS))
        n_jobs, progress = check_n_jobs(n_jobs), switch("progress", progress)
        given, setup, notes = self._without_slumps(given, int(schedule.cutoffs[0]))
        given, setup = _with_outcome(given, setup, int(schedule.cutoffs[0]), done)
        return backtest_auto(given, setup, schedule, done, n_jobs, progress, notes)

    def _job_with(self, exog: Exog, job: dict[str, Any]) -> dict[str, Any]:
        """These keywords of `fit`, for a forecast that will be given `exog`."""
        if exog is None or job.get("known") is not None:
            return job
        return job | {"known": self._known_in(exog, ForecastOptions.among(job))}

    def _known_in(self, exog: Exog, ahead: ForecastOptions) -> Known:
        """Each covariate as far as `exog`, or else X, reaches into the horizon."""
        history = self._setup.history
        if exog is not None:
            history = history.filled(history.last)
        return known_of(history.owners, steps_given(history, ahead, exog))

    def _fitted(
        self, job: Job, options: Mapping[str, Any], n_jobs: int, progress: bool
    ) -> tuple[SpikeSlabARResults, CrossValidation]:
        given, n_jobs = self._given("fit", options), check_n_jobs(n_jobs)
        setup, notes = self._setup, list[str]()
        if isinstance(job, Forecasting):
            given, setup, notes = self._without_slumps(given, setup.history.last)
        given, setup = _with_outcome(given, setup, setup.history.last, Checkpoint(None))
        return fit_auto(given, setup, job, n_jobs, switch("progress", progress), notes)

    def _as_seen(self, cutoff: int, options: Mapping[str, Any]) -> tuple[Given, Setup]:
        """With the slumps and the outcome that the readings up to `cutoff` show."""
        given, setup, _ = self._without_slumps(self._given("fit", options), cutoff)
        return _with_outcome(given, setup, cutoff, Checkpoint(None))

    def _as_pooled(self, cutoff: int, options: Mapping[str, Any]) -> tuple[Setup, Plan]:
        """The model that its whole set has, as learned up to `cutoff`."""
        assert self._pooled is not None
        given, setup = self._as_seen(cutoff, options)
        own = Specifications(setup.history, setup.history.first, cutoff, set())
        model = given.model(pooled_specification(own, self._pooled, is_tested=True))
        return model.learned(setup.history.first, cutoff)[:2]

    def _without_slumps(self, given: Given, cutoff: int) -> tuple[Given, Setup, list[str]]:
        """As if `ignore` named those that are over by `cutoff`, unless the user gave one."""
        history = self._setup.history
        found = slumps(history.unlinked(), cutoff) if self._spec.series.ignore is None else []
        if not found:
            return given, self._setup, []
        stretches = [(history.times[first], history.times[last]) for first, last in found]
        keywords = self._keywords | {"ignore": stretches}
        given = replace(given, spec=self._spec.changed(**keywords), keywords=keywords)
        labels = history.labels(history.times)
        notes = [
            f"Ignored {history.names[-1]!r} from {describe(labels[first])} to "
            f"{describe(labels[last])}, when it fell far below its course and then came back. "
            "To keep those readings, pass ignore=[]."
            for first, last in found
        ]
        return given, self._least(keywords), notes

    def _least(self, keywords: dict[str, Any]) -> Setup:
        """The least that a model could read. It has the grid, and the notes on the data."""
        offer = self._spec.offer
        least = {"lags": offer.lags if offer.fixed else int(offer.causal), "ar_lags": 0}
        if self._pooled and not offer.states:
            keywords = keywords | {"states": ["level"]}  # with which a single value will do
        return prepare(self._y, self._X, self._spec.changed(**least | keywords), self._pooled)

    def _job(self, h: int | None, known: Known | None, goal: Goal, until: Until | None) -> Job:
        history = self._setup.history
        check_goal(goal, h if until is None else until, known)
        if goal == "simulate":
            return Simulating.of(history)
        ahead = ForecastOptions(ForecastOptions.h if h is None else h, until=until)
        h = check_auto_horizon(ahead.h if until is None else horizon_until(history, until, None))
        steps = known_steps(history.owners, self._known_in(None, ahead) if known is None else known)
        self._setup.with_delays(steps)  # so that too long a delay is an error now
        return Forecasting(h, steps)

    def _given(self, call: str, options: Mapping[str, Any], others: Sequence[str] = ()) -> Given:
        refuse_unknown(call, options, [*FitOptions.names(), *others])
        of_fit = {name: each for name, each in options.items() if name not in others}
        seed = self._plan(FitOptions.among(of_fit)).settings.seed
        of_fit = {name: each for name, each in of_fit.items() if each is not None} | {"seed": seed}
        last = self._setup.history.last
        return Given(
            self._y, self._X, self._spec, self._keywords, of_fit, last, pooled=self._pooled
        )

    def _plan(self, options: FitOptions) -> Plan:
        """Checks the options, or a wrong one would pass for a failure of each model."""
        if options.stride != "auto":
            whole_number("stride, unless it is 'auto',", options.stride, 1)
        if options.method not in (None, "joint") or options.backend == "r":
            raise InputError(
                "The automatic model uses the joint method, on NumPy. Leave out method and "
                "backend, or fit a model of your own."
            )
        general = replace(options, method="joint", prior=None, ar_prior=None)
        return Plan.of(replace(self._setup, offer=None), general)


def _with_outcome(given: Given, setup: Setup, cutoff: int, done: Checkpoint) -> tuple[Given, Setup]:
    """As the readings up to `cutoff` show it, unless a keyword says or needs otherwise."""
    history, series = setup.history, given.spec.series
    needs_continuous = series.continuous_choice or FitOptions.among(given.of_fit).continuous_choice
    if series.outcome or needs_continuous or Noise() in setup.states:
        return given, setup
    seen = with_outcome_seen(history, cutoff)
    if given.pooled and given.pooled.outcome:
        seen = replace(seen, outcome=given.pooled.outcome, rounded=False)
    seen = done.treatment(seen)
    return replace(given, seen=seen), replace(setup, history=replace(history, treatment=seen))


def check_goal(goal: Goal, horizon: object, known: Known | None) -> None:
    is_all = known is None or (isinstance(known, str) and known == "all")
    by_default = horizon is None and is_all
    if one_of("goal", goal, get_args(Goal)) == "simulate" and not by_default:
        raise InputError(
            "goal='simulate' runs over any span, with every covariate known. Leave out the horizon "
            "and known, or use goal='forecast'."
        )


def refuse_unknown(call: str, given: Mapping[str, Any], accepted: Sequence[str]) -> None:
    for name in given:
        if name not in accepted:
            raise unknown_name(f"The keywords of {call}", name, accepted)
