"""Trying the contenders within the training data, in order of time."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyboomss._progress import counting
from pyboomss.auto._contenders import Contender, Given
from pyboomss.auto._ideas import Idea, Ideas
from pyboomss.auto._jobs import FEWEST_READINGS, Fold, Forecasting, Job, Trial
from pyboomss.auto._race import FEW, Race, trials_of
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
        if isinstance(job, Forecasting):
            menu = ideas.for_forecasts()
        else:
            menu = ideas.for_simulations(in_proportion=bool(given.spec.offer.signs))
        mains = _distinct(given, menu.mains)
        race = Race(job, history, mains, unsure)
        variants = _distinct(given, menu.variants, mains)
        _run(race, variants, job.folds(history, start, cutoff), cutoff, n_jobs, progress)
        if race.running:
            return Validated(race)
        cause = next(iter(race.out.values()), "none suits the data").rstrip(".")
        why = f"No model could be validated ({cause})"
    note = f"{why}. This is a safe one, whose intervals have not been tested."
    return Validated(Race(job, history, [given.contender(ideas.safe())], unsure), note)


def _distinct(given: Given, ideas: list[Idea], others: Sequence[Contender] = ()) -> list[Contender]:
    """The user's keywords can make two ideas one, and an idea may need more rows than there are."""
    found = {contender.name: contender for contender in others}
    for idea in ideas:
        with suppress(InputError):
            contender = given.contender(idea)
            found.setdefault(contender.name, contender)
    return list(found.values())[len(others) :]


def _run(
    race: Race,
    variants: list[Contender],
    folds: list[Fold],
    now: int,
    n_jobs: int,
    progress: bool,
) -> None:
    with counting(len(folds) * len(race.contenders), "trial", progress) as bar:

        def trials(contenders: list[Contender], fold: Fold, folds_left: int) -> list[Trial | str]:
            bar.total = bar.n + len(contenders) + folds_left * len(race.running)
            found = []
            for outcome in trials_of(race.job, contenders, fold, n_jobs):
                found.append(outcome)
                bar.update()
            return found

        for number, fold in enumerate(folds):
            left = len(folds) - number - 1
            race.add(fold, trials(race.runners, fold, left))
            if number == 0 and not _first_is_hopeless(race, now):
                race.join(variants, trials(variants, fold, left))
            race.drop_stragglers(now)


def _first_is_hopeless(race: Race, now: int) -> bool:
    """So far behind that no variant of it would catch up."""
    if not race.running or race.evidence < FEW:
        return False
    return bool(race.scores(now)[0] > 1 + 2 * race.job.margin)
