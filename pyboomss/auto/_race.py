"""The contenders' forecasts out of sample, and the weights that follow from them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pyboomss._parallel import run_tasks, with_warnings
from pyboomss._types import FloatArray, IntArray
from pyboomss.auto._contenders import Contender
from pyboomss.auto._jobs import Fold, Job, Trial
from pyboomss.errors import InputError
from pyboomss.forecasting._calibration import independent_windows
from pyboomss.series._history import History

# A few dozen forecasts cannot tell apart models whose errors differ by less than this share.
MARGIN = 0.25
_LEAST_WEIGHT = 0.05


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
        self.contenders = contenders
        self.guesses = [not unsure.isdisjoint(each.covariates) for each in contenders]
        self.folds: list[Fold] = []
        self.trials: list[list[Trial]] = [[] for _ in contenders]
        self.out: dict[int, str] = {}  # why

    @property
    def running(self) -> list[int]:
        return [number for number in range(len(self.contenders)) if number not in self.out]

    def run(
        self, fold: Fold, n_jobs: int, tick: Callable[[], object] | None = None
    ) -> list[Trial | str]:
        """For each contender that is running: its trial, or why it has none."""
        tasks = [partial(_attempt, self.job, self.contenders[each], fold) for each in self.running]
        outcomes = []
        for outcome in run_tasks(tasks, n_jobs):
            outcomes.append(outcome)
            if tick:
                tick()
        return outcomes

    def add(self, fold: Fold, outcomes: Sequence[Trial | str]) -> None:
        self.folds.append(fold)
        for number, outcome in zip(self.running, outcomes, strict=True):
            if isinstance(outcome, str):
                self.out[number] = outcome
            else:
                self.trials[number].append(outcome)

    def drop_stragglers(self, now: int) -> None:
        """Those beyond the margin by more than a standard error could hardly earn a weight."""
        losses = {number: self.losses(number, now) for number in self.running}
        best = min(losses.values(), key=np.nanmean, default=None)
        if best is None:
            return
        count = independent_windows(np.sort(self.cutoffs), self.job.h)
        for number, own in losses.items():
            excess = (own - (1 + MARGIN / 2) * best)[~np.isnan(best)]
            if np.isinf(own).any() or excess.mean() > excess.std() / np.sqrt(count):
                self.out[number] = "fell behind"

    @property
    def cutoffs(self) -> IntArray:
        return np.concatenate([fold.cutoffs for fold in self.folds])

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
        sure = [scores[number] for number in self.running if not self.guesses[number]]
        bar = min(sure, default=np.inf)
        return [each for each in self.running if self.guesses[each] and scores[each] >= bar]

    def weights(self, now: int) -> FloatArray:
        """They fall in a line, from the best to one whose loss is greater by the margin."""
        if len(self.contenders) == 1:
            return np.ones(1)
        scores, weights = self.scores(now), np.zeros(len(self.contenders))
        eligible = np.setdiff1d(self.running, self.unearned(scores)).astype(int)
        weights[eligible] = (1 + MARGIN - scores[eligible]).clip(0)
        weights[weights < _LEAST_WEIGHT * weights.sum()] = 0.0
        return weights / weights.sum()

    def average(self, weights: FloatArray) -> Trial:
        """In every fold so far."""
        members = np.flatnonzero(weights).tolist()
        trials = [self._joined(number) for number in members]
        mean = np.average([each.mean for each in trials], 0, weights[members])
        return Trial(mean, np.average([each.quantiles for each in trials], 0, weights[members]))

    def _joined(self, number: int) -> Trial:
        trials = self.trials[number]
        mean = np.concatenate([trial.mean for trial in trials])
        return Trial(mean, np.concatenate([trial.quantiles for trial in trials]))


def _attempt(job: Job, contender: Contender, fold: Fold) -> Trial | str:
    """A fold's warnings are of no model that the user will get."""
    try:
        return with_warnings(partial(job.trial, contender, fold))[0]
    except (InputError, np.linalg.LinAlgError) as error:
        return f"failed: {error}"
