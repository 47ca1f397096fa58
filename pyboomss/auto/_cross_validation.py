"""The candidate models' forecasts out of sample, and the weights that follow from them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pyboomss._parallel import run_tasks, with_warnings
from pyboomss._progress import counting
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.auto._candidates import CandidateModel, Given
from pyboomss.auto._count_specifications import CountSpecifications
from pyboomss.auto._jobs import FEW, Fold, FoldForecasts, Forecasting, Job
from pyboomss.auto._pooled_specification import pooled_specification
from pyboomss.auto._specifications import Specification, Specifications
from pyboomss.backtesting._baselines import historical_mean
from pyboomss.errors import InputError
from pyboomss.intervals._calibration import HeldOut, independent_windows
from pyboomss.predict._observation import Observation
from pyboomss.predict._paths import Paths, pooled
from pyboomss.series.fills._history import History

_LEAST_WEIGHT = 0.05  # less hardly moves the average, and would cost a whole fit
_MANY = 40  # as evidence
_MOST_IF_MANY = 3
_MEAN_BEHIND = 0.15  # of the best RMSE
_BEHIND = "fell behind"


class CrossValidation:
    """Each model forecasts in each fold, until it fails or falls clearly behind.

    Nothing that it says for a time `now` reads the target after it.
    """

    def __init__(
        self, job: Job, history: History, models: Sequence[CandidateModel], unsure: set[str]
    ) -> None:
        """`unsure` names the covariates whose future is not known."""
        self.job = job
        self.history = history
        self.models = list(models)
        self.unsure = unsure
        self.folds: list[Fold] = []
        self.forecasts: list[list[Paths]] = [[] for _ in models]
        self.out: dict[int, str] = {}  # why
        self.fallback: str | None = None  # why it has one model only, and no folds

    @property
    def running(self) -> list[int]:
        return [number for number in range(len(self.models)) if number not in self.out]

    @property
    def running_models(self) -> list[CandidateModel]:
        return [self.models[number] for number in self.running]

    def add(self, fold: Fold, outcomes: Sequence[FoldForecasts | str]) -> None:
        self.folds.append(fold)
        for number, outcome in zip(self.running, outcomes, strict=True):
            self._record(number, outcome)

    def join(
        self, models: Sequence[CandidateModel], outcomes: Sequence[FoldForecasts | str]
    ) -> None:
        """More models, with their outcomes in the one fold so far."""
        for model, outcome in zip(models, outcomes, strict=True):
            self.models.append(model)
            self.forecasts.append([])
            self._record(len(self.models) - 1, outcome)

    def drop_clear_losers(self, now: int) -> None:
        """Those beyond the margin: by a standard error, or at all once there are many forecasts."""
        losses = {number: self.losses(number, now) for number in self.running}
        best = min(losses.values(), key=np.nanmean, default=np.zeros(0))
        # A simulation's winner may yet prove unstable, so the others stay in.
        count = self.evidence if isinstance(self.job, Forecasting) else 1.0
        for number, own in losses.items():
            if np.isinf(own).any():
                self.out[number] = "failed: some forecasts were not numbers."
                continue
            excess = (own - (1 + self.margin) * best)[~np.isnan(best)]
            standard_error = excess.std() / np.sqrt(count) if count < _MANY else 0.0
            if count >= FEW and excess.mean() > standard_error:
                self.out[number] = _BEHIND
        if count >= _MANY:  # the order is then sure enough, and each fit is dear
            ranked = sorted(self.running, key=lambda number: np.nanmean(losses[number]))
            self.out |= dict.fromkeys(ranked[_MOST_IF_MANY:], _BEHIND)

    @property
    def cutoffs(self) -> IntArray:
        return np.concatenate([fold.cutoffs for fold in self.folds])

    @property
    def evidence(self) -> float:
        """How many forecasts that do not overlap its windows are worth."""
        return independent_windows(np.sort(self.cutoffs), self.job.h)

    @property
    def margin(self) -> float:
        return self.job.margin(self.evidence)

    def readings(self, now: int) -> int:
        """How many it has to go by then; for a model that leans on others, as many as they had."""
        pooled = self.models[0].setup.pooled if self.fallback else None
        return int(self.history.observed[-1, : now + 1].sum()) + (pooled.steps if pooled else 0)

    def actual(self, now: int) -> FloatArray:
        """windows x steps, NaN where it was not read by `now`."""
        times = self._times
        values = self.history.actual("transformed").take(times, mode="clip")
        return np.where(times <= now, values, np.nan)

    def losses(self, number: int, now: int) -> FloatArray:
        """By window, for the folds that it ran in."""
        forecasts = self._joined(number)
        return self.job.losses(forecasts, self.actual(now)[: len(forecasts.mean)])

    def scores(self, now: int) -> FloatArray:
        """By model: its loss over that of the best, in the same windows."""
        tried = [number for number, own in enumerate(self.forecasts) if own]
        return self._scores({number: self.losses(number, now) for number in tried}, self.running)

    def not_helped_by_covariates(self, scores: FloatArray, among: Sequence[int]) -> list[int]:
        """Those that forecast covariates, and do no better for it than a model that does not."""
        guessing = [each for each in among if self.unsure & set(self.models[each].covariates)]
        bar = min((scores[each] for each in among if each not in guessing), default=np.inf)
        return [number for number in guessing if scores[number] >= bar]

    def weights(self, now: int) -> FloatArray:
        """They fall in a line, from the best to one whose loss is greater by the margin."""
        if len(self.models) == 1:
            return np.ones(1)
        return self._weights(self.scores(now), self.running)

    def cross_validated(self, now: int) -> FloatArray:
        """windows x steps: the average's mean, by weights that have not seen that window's errors.

        One that fell behind counts in the folds that it ran in, since their errors put it out. A
        window is NaN where no other errors were there to weigh by.
        """
        actual = self.actual(now)
        entered = [*self.running, *(each for each, why in self.out.items() if why == _BEHIND)]
        forecasts = {number: self._joined(number) for number in entered}
        means = np.full(actual.shape, np.nan)
        for window in range(len(actual)):
            seen = np.where(self._apart_from(window), actual, np.nan)
            if np.isnan(seen).all():
                continue
            losses = {
                number: self.job.losses(own, seen[: len(own.mean)])
                for number, own in forecasts.items()
                if window < len(own.mean)
            }
            weights = self._weights(self._scores(losses, [*losses]), [*losses])
            members = np.flatnonzero(weights).tolist()
            each = [forecasts[number].mean[window] for number in members]
            means[window] = np.average(each, 0, weights[members])
        return means

    def held_out(self, weights: FloatArray, now: int) -> HeldOut:
        """The average's forecasts in every fold so far, with the readings up to `now`."""
        members, order = np.flatnonzero(weights).tolist(), np.argsort(self.cutoffs, kind="stable")
        average = pooled([self._joined(number) for number in members], weights[members])
        cutoffs = self.cutoffs[order]
        forecasts = Observation(self.history, cutoffs).bounded(average.take(order))
        return HeldOut(cutoffs, self.actual(now)[order], forecasts, self.history.outcome)

    def _apart_from(self, window: int) -> BoolArray:
        """windows x steps: the errors that may set the weights of this window."""
        folds = np.repeat(np.arange(len(self.folds)), [len(fold.cutoffs) for fold in self.folds])
        folds, own = folds[:, None], folds[window]
        times, cutoff = self._times, self.cutoffs[window]
        if not isinstance(self.job, Forecasting):
            # A simulation's errors last, so its own block's would give the later ones away.
            return np.broadcast_to(folds != own, times.shape)
        # The folds run latest first, and all who are in this one were in those before it.
        in_own_fold = (folds == own) & (times <= cutoff)
        return in_own_fold | ((folds < own) & (times > cutoff + self.job.h))

    @property
    def _times(self) -> IntArray:
        return self.cutoffs[:, None] + np.arange(1, self.job.h + 1)

    def _scores(self, losses: dict[int, FloatArray], among: Sequence[int]) -> FloatArray:
        """Over the best of those `among`. Each is compared in the windows that both ran in."""
        best = min((losses[number] for number in among), key=np.nanmean)
        scores = np.full(len(self.models), np.nan)
        for number, own in losses.items():
            mine, theirs = np.nanmean(own[: len(best)]), np.nanmean(best[: len(own)])
            scores[number] = 1.0 if mine == theirs else mine / theirs if theirs else np.inf
        return scores

    def _weights(self, scores: FloatArray, among: Sequence[int]) -> FloatArray:
        weights = np.zeros(len(self.models))
        eligible = np.setdiff1d(among, self.not_helped_by_covariates(scores, among)).astype(int)
        weights[eligible] = (1 + self.margin - scores[eligible]).clip(0)
        weights *= [model.specification.credit for model in self.models]
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0.0
        return weights / weights.sum()

    def _record(self, number: int, outcome: FoldForecasts | str) -> None:
        if isinstance(outcome, str):
            self.out[number] = outcome
        else:
            self.forecasts[number].append(outcome.paths.at(self.job.shares))

    def _joined(self, number: int) -> Paths:
        return Paths.joined(self.forecasts[number])


def run_fold(
    job: Job, models: Sequence[CandidateModel], fold: Fold, n_jobs: int
) -> Iterator[FoldForecasts | str]:
    """For each model: its forecasts, or why it has none."""
    return run_tasks([partial(_attempt, job, each, fold) for each in models], n_jobs)


def _attempt(job: Job, model: CandidateModel, fold: Fold) -> FoldForecasts | str:
    """A fold's warnings are of no model that the user will get."""
    try:
        return with_warnings(partial(job.forecasts, model, fold))[0]
    except (InputError, np.linalg.LinAlgError) as error:
        return f"failed: {error}"


def cross_validate(
    given: Given, history: History, job: Job, start: int, cutoff: int, n_jobs: int, progress: bool
) -> CrossValidation:
    """On the readings in [start, cutoff]."""
    known = job.known if isinstance(job, Forecasting) else np.full(len(history.owners), job.h)
    unsure = {name for name, steps in zip(history.owners, known, strict=True) if steps < job.h}
    specifications = (
        CountSpecifications(history, start, cutoff, unsure, given.spec.series.counts)
        if history.outcome
        else Specifications(history, start, cutoff, unsure)
    )
    job = replace(job, outcome=history.outcome) if isinstance(job, Forecasting) else job
    count = len(specifications.readings)
    why = f"{count} readings are too few to choose among models, which takes {job.fewest_readings}"
    if count >= job.fewest_readings:
        if isinstance(job, Forecasting):
            has_evidence = job.forecasts_apart(history, start, cutoff) >= FEW
            menu = specifications.for_forecasts(has_evidence, bool(given.spec.offer.terms))
        else:
            menu = specifications.for_simulations(in_proportion=bool(given.spec.offer.signs))
        if given.pooled:
            menu.mains.append(pooled_specification(specifications, given.pooled, True))
        cv = CrossValidation(job, history, _distinct(given, menu.mains), unsure)

        def latecomers() -> list[CandidateModel]:
            """Those that the first fold shows to have a chance."""
            wanted = [] if _first_is_hopeless(cv, cutoff) else menu.variants
            if isinstance(job, Forecasting) and _mean_has_a_chance(cv, cutoff):
                wanted = [*wanted, specifications.mean()]
            return _distinct(given, wanted, cv.models)

        _run(cv, latecomers, job.folds(history, start, cutoff), cutoff, n_jobs, progress)
        if cv.running:
            return cv
        cause = next(iter(cv.out.values()), "none suits the data").rstrip(".")
        why = f"No model could be validated ({cause})"
    untested = specifications.untested()
    what = "a drifting level" + " with a steady trend" * (history.outcome is None)
    if given.pooled:
        untested = pooled_specification(specifications, given.pooled, False)
        what = "the model of the other series"
    cv = CrossValidation(job, history, [given.model(untested)], unsure)
    cv.fallback = f"{why}. This is {what}, and it was not tested."
    return cv


def _distinct(
    given: Given, specifications: list[Specification], others: Sequence[CandidateModel] = ()
) -> list[CandidateModel]:
    """The user's keywords can make two of them one, and one may need more rows than there are."""
    found = {model.name: model for model in others}
    for specification in specifications:
        with suppress(InputError):
            model = given.model(specification)
            found.setdefault(model.name, model)
    return list(found.values())[len(others) :]


def _run(
    cv: CrossValidation,
    latecomers: Callable[[], list[CandidateModel]],
    folds: list[Fold],
    now: int,
    n_jobs: int,
    progress: bool,
) -> None:
    with counting(len(folds) * len(cv.models), "fit", progress) as bar:

        def run(
            models: list[CandidateModel], fold: Fold, folds_left: int
        ) -> list[FoldForecasts | str]:
            bar.total = bar.n + len(models) + folds_left * len(cv.running)
            found = []
            for outcome in run_fold(cv.job, models, fold, n_jobs):
                found.append(outcome)
                bar.update()
            return found

        for number, fold in enumerate(folds):
            left = len(folds) - number - 1
            cv.add(fold, run(cv.running_models, fold, left))
            if number == 0:
                more = latecomers()
                cv.join(more, run(more, fold, left))
            cv.drop_clear_losers(now)


def _first_is_hopeless(cv: CrossValidation, now: int) -> bool:
    """So far behind that no variant of it would catch up."""
    if not cv.running or cv.evidence < FEW:
        return False
    return bool(cv.scores(now)[0] > 1 + 2 * cv.margin)


def _mean_has_a_chance(cv: CrossValidation, now: int) -> bool:
    """By its squared errors, which cost no fit to find."""
    actual = cv.actual(now)
    means = historical_mean(cv.history, cv.cutoffs, "transformed", cv.folds[0].start)
    means = means[:, None] * cv.history.sizes_after(cv.cutoffs, cv.job.h)
    errors = [np.nansum((actual - cv.forecasts[each][0].mean) ** 2) for each in cv.running]
    bar = (1 + _MEAN_BEHIND) ** 2 * min(errors, default=np.inf)
    return bool(np.nansum((actual - means) ** 2) <= bar)
