"""Trying the contenders within the training data, in order of time."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyboomss._progress import counting
from pyboomss.auto._contenders import Contender, Given
from pyboomss.auto._ideas import Idea, Ideas
from pyboomss.auto._jobs import FEWEST_READINGS, Forecasting, Job
from pyboomss.auto._race import Race
from pyboomss.errors import InputError
from pyboomss.series._history import History


class Validated(NamedTuple):
    race: Race
    fallback: str | None = None  # why the race has only the safe model, and no folds


def validate(
    given: Given, history: History, job: Job, start: int, cutoff: int, n_jobs: int, progress: bool
) -> Validated:
    """On the readings in [start, cutoff]."""
    known = job.known if isinstance(job, Forecasting) else np.full(len(history.owners), job.h)
    unsure = {name for name, steps in zip(history.owners, known, strict=True) if steps < job.h}
    ideas = Ideas(history, start, cutoff, unsure)
    count = len(ideas.readings)
    why = f"{count} readings are too few to choose among models, which takes {FEWEST_READINGS}"
    if count >= FEWEST_READINGS:
        wanted = ideas.for_forecasts() if isinstance(job, Forecasting) else ideas.for_simulations()
        race = Race(job, history, _distinct(given, wanted), unsure)
        _run(race, start, cutoff, n_jobs, progress)
        if race.running:
            return Validated(race)
        cause = next(iter(race.out.values()), "none suits the data").rstrip(".")
        why = f"No model could be validated ({cause})"
    note = f"{why}. This is a safe one, whose intervals have not been tested."
    return Validated(Race(job, history, [given.contender(ideas.safe())], unsure), note)


def _distinct(given: Given, ideas: list[Idea]) -> list[Contender]:
    """The user's keywords can make two ideas one, and an idea may need more rows than there are."""
    found: dict[str, Contender] = {}
    for idea in ideas:
        with suppress(InputError):
            contender = given.contender(idea)
            found.setdefault(contender.name, contender)
    return list(found.values())


def _run(race: Race, start: int, cutoff: int, n_jobs: int, progress: bool) -> None:
    folds = race.job.folds(race.history, start, cutoff)
    with counting(len(folds) * len(race.running), "trial", progress) as bar:
        for done, fold in enumerate(folds):
            bar.total = bar.n + (len(folds) - done) * len(race.running)
            race.add(fold, race.run(fold, n_jobs, bar.update))
            race.drop_stragglers(cutoff)
