"""The contenders' forecasts out of sample, and the weights that follow from them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pyboomss._parallel import run_tasks, with_warnings
from pyboomss._types import FloatArray, IntArray
from pyboomss.auto._contenders import Contender
from pyboomss.auto._jobs import Fold, Forecasting, Job, Trial
from pyboomss.errors import InputError
from pyboomss.forecasting._calibration import independent_windows
from pyboomss.series._history import History

_LEAST_WEIGHT = 0.05
FEW, _MANY = 8, 40  # as evidence; on less than the first, no contender is given up
_MOST_IF_MANY = 3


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
                self.out[number] = "fell behind"
        if count >= _MANY:  # the order is then sure enough, and each fit is dear
            ranked = sorted(self.running, key=lambda number: np.nanmean(losses[number]))
            self.out |= dict.fromkeys(ranked[_MOST_IF_MANY:], "fell behind")

    @property
    def cutoffs(self) -> IntArray:
        return np.concatenate([fold.cutoffs for fold in self.folds])

    @property
    def evidence(self) -> float:
        """How many forecasts that do not overlap its windows are worth."""
        return independent_windows(np.sort(self.cutoffs), self.job.h)

    def actual(self, now: int) -> FloatArray:
        """windows x steps, NaN where it was not read by `now`."""
        times = self.cutoffs[:, None] + np.arange(1, self.job.h + 1)
        values = self.history.actual("transformed").take(times, mode="clip")
        return np.where(times <= now, values, np.nan)

    def losses(self, number: int, now: int) -> FloatArray:
        """By window, for the folds that it ran in."""
        trial = self._joined(number)
        return self.job.losses(trial, self.actual(now)[: len(trial.mean)])

    def scores(self, now: int) -> FloatArray:
        """By contender: its loss over that of the best, in the same windows."""
        best = min((self.losses(number, now) for number in self.running), key=np.nanmean)
        scores = np.full(len(self.contenders), np.nan)
        for number in (number for number, trials in enumerate(self.trials) if trials):
            own = self.losses(number, now)
            mine, theirs = np.nanmean(own), np.nanmean(best[: len(own)])
            scores[number] = 1.0 if mine == theirs else mine / theirs if theirs else np.inf
        return scores

    def unearned(self, scores: FloatArray) -> list[int]:
        """Those that forecast covariates, and do no better for it than a model that does not."""
        pairs = zip(self.running, self.runners, strict=True)
        guessing = [number for number, each in pairs if self.unsure & set(each.covariates)]
        bar = min((scores[each] for each in self.running if each not in guessing), default=np.inf)
        return [number for number in guessing if scores[number] >= bar]

    def weights(self, now: int) -> FloatArray:
        """They fall in a line, from the best to one whose loss is greater by the margin."""
        if len(self.contenders) == 1:
            return np.ones(1)
        scores, weights = self.scores(now), np.zeros(len(self.contenders))
        eligible = np.setdiff1d(self.running, self.unearned(scores)).astype(int)
        weights[eligible] = (1 + self.job.margin - scores[eligible]).clip(0)
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0.0
        return weights / weights.sum()

    def average(self, weights: FloatArray) -> Trial:
        """In every fold so far."""
        members = np.flatnonzero(weights).tolist()
        trials = [self._joined(number) for number in members]
        mean = np.average([each.mean for each in trials], 0, weights[members])
        return Trial(mean, np.average([each.quantiles for each in trials], 0, weights[members]))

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
