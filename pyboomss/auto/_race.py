"""The contenders' forecasts out of sample, and the weights that follow from them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pyboomss._parallel import run_tasks, with_warnings
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.auto._contenders import Contender
from pyboomss.auto._jobs import Fold, Forecasting, Job, Trial
from pyboomss.errors import InputError
from pyboomss.forecasting._calibration import independent_windows
from pyboomss.series._history import History

_LEAST_WEIGHT = 0.05
FEW, _MANY = 8, 40  # as evidence; on less than the first, no contender is given up
_MOST_IF_MANY = 3
_BEHIND = "fell behind"


class Race:
    """Each contender has a trial in each fold, until it fails or falls clearly behind.

    Nothing that it says for a time `now` reads the target after it.
    """

    def __init__(
        self, job: Job, history: History, contenders: Sequence[Contender], unsure: set[str]
    ) -> None:
        """`unsure` names the covariates whose future is not known."""
        self.job = job
        self.history = history
        self.contenders = list(contenders)
        self.unsure = unsure
        self.folds: list[Fold] = []
        self.trials: list[list[Trial]] = [[] for _ in contenders]
        self.out: dict[int, str] = {}  # why

    @property
    def running(self) -> list[int]:
        return [number for number in range(len(self.contenders)) if number not in self.out]

    @property
    def runners(self) -> list[Contender]:
        return [self.contenders[number] for number in self.running]

    def add(self, fold: Fold, outcomes: Sequence[Trial | str]) -> None:
        self.folds.append(fold)
        for number, outcome in zip(self.running, outcomes, strict=True):
            self._record(number, outcome)

    def join(self, contenders: Sequence[Contender], outcomes: Sequence[Trial | str]) -> None:
        """More contenders, with their outcomes in the one fold so far."""
        for contender, outcome in zip(contenders, outcomes, strict=True):
            self.contenders.append(contender)
            self.trials.append([])
            self._record(len(self.contenders) - 1, outcome)

    def drop_stragglers(self, now: int) -> None:
        """Those beyond the margin: by a standard error, or at all once there are many forecasts."""
        losses = {number: self.losses(number, now) for number in self.running}
        best = min(losses.values(), key=np.nanmean, default=np.zeros(0))
        # A simulation's winner may yet prove unstable, so the others stay in.
        count = self.evidence if isinstance(self.job, Forecasting) else 1.0
        for number, own in losses.items():
            if np.isinf(own).any():
                self.out[number] = "failed: some forecasts were not numbers."
                continue
            excess = (own - (1 + self.job.margin) * best)[~np.isnan(best)]
            doubt = excess.std() / np.sqrt(count) if count < _MANY else 0.0
            if count >= FEW and excess.mean() > doubt:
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

    def actual(self, now: int) -> FloatArray:
        """windows x steps, NaN where it was not read by `now`."""
        times = self._times
        values = self.history.actual("transformed").take(times, mode="clip")
        return np.where(times <= now, values, np.nan)

    def losses(self, number: int, now: int) -> FloatArray:
        """By window, for the folds that it ran in."""
        trial = self._joined(number)
        return self.job.losses(trial, self.actual(now)[: len(trial.mean)])

    def scores(self, now: int) -> FloatArray:
        """By contender: its loss over that of the best, in the same windows."""
        tried = [number for number, trials in enumerate(self.trials) if trials]
        return self._scores({number: self.losses(number, now) for number in tried}, self.running)

    def unearned(self, scores: FloatArray, among: Sequence[int]) -> list[int]:
        """Those that forecast covariates, and do no better for it than a model that does not."""
        guessing = [each for each in among if self.unsure & set(self.contenders[each].covariates)]
        bar = min((scores[each] for each in among if each not in guessing), default=np.inf)
        return [number for number in guessing if scores[number] >= bar]

    def weights(self, now: int) -> FloatArray:
        """They fall in a line, from the best to one whose loss is greater by the margin."""
        if len(self.contenders) == 1:
            return np.ones(1)
        return self._weights(self.scores(now), self.running)

    def cross_validated(self, now: int) -> FloatArray:
        """windows x steps: the average's mean, by weights that have not seen that window's errors.

        One that fell behind counts in the folds that it ran in, since their errors put it out. A
        window is NaN where no other errors were there to weigh by.
        """
        actual = self.actual(now)
        entered = [*self.running, *(each for each, why in self.out.items() if why == _BEHIND)]
        trials = {number: self._joined(number) for number in entered}
        means = np.full(actual.shape, np.nan)
        for window in range(len(actual)):
            seen = np.where(self._apart_from(window), actual, np.nan)
            if np.isnan(seen).all():
                continue
            losses = {
                number: self.job.losses(trial, seen[: len(trial.mean)])
                for number, trial in trials.items()
                if window < len(trial.mean)
            }
            weights = self._weights(self._scores(losses, [*losses]), [*losses])
            members = np.flatnonzero(weights).tolist()
            forecasts = [trials[number].mean[window] for number in members]
            means[window] = np.average(forecasts, 0, weights[members])
        return means

    def average(self, weights: FloatArray) -> Trial:
        """In every fold so far."""
        members = np.flatnonzero(weights).tolist()
        trials = [self._joined(number) for number in members]
        mean = np.average([each.mean for each in trials], 0, weights[members])
        return Trial(mean, np.average([each.quantiles for each in trials], 0, weights[members]))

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
        scores = np.full(len(self.contenders), np.nan)
        for number, own in losses.items():
            mine, theirs = np.nanmean(own[: len(best)]), np.nanmean(best[: len(own)])
            scores[number] = 1.0 if mine == theirs else mine / theirs if theirs else np.inf
        return scores

    def _weights(self, scores: FloatArray, among: Sequence[int]) -> FloatArray:
        weights = np.zeros(len(self.contenders))
        eligible = np.setdiff1d(among, self.unearned(scores, among)).astype(int)
        weights[eligible] = (1 + self.job.margin - scores[eligible]).clip(0)
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0.0
        return weights / weights.sum()

    def _record(self, number: int, outcome: Trial | str) -> None:
        if isinstance(outcome, str):
            self.out[number] = outcome
        else:
            self.trials[number].append(outcome)

    def _joined(self, number: int) -> Trial:
        trials = self.trials[number]
        mean = np.concatenate([trial.mean for trial in trials])
        return Trial(mean, np.concatenate([trial.quantiles for trial in trials]))


def trials_of(
    job: Job, contenders: Sequence[Contender], fold: Fold, n_jobs: int
) -> Iterator[Trial | str]:
    """For each contender: its trial, or why it has none."""
    return run_tasks([partial(_attempt, job, each, fold) for each in contenders], n_jobs)


def _attempt(job: Job, contender: Contender, fold: Fold) -> Trial | str:
    """A fold's warnings are of no model that the user will get."""
    try:
        return with_warnings(partial(job.trial, contender, fold))[0]
    except (InputError, np.linalg.LinAlgError) as error:
        return f"failed: {error}"
