"""The automatic model's fit: the winners of the validation, on all the data."""

from dataclasses import replace
from functools import partial

import numpy as np

from pyboomss._checks import warn
from pyboomss._parallel import run_tasks, with_warnings
from pyboomss._progress import counting
from pyboomss._types import WHOLE_FUTURE
from pyboomss.auto._contenders import Contender, Given
from pyboomss.auto._jobs import Forecasting, Job, Simulating, part_of_whole
from pyboomss.auto._race import Race
from pyboomss.auto._validation import validate
from pyboomss.auto._verdict import calibration_of, choice_of, described, notes_on_target
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.forecasting._average import Member
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.methods._fitting import Fitter, left_out_note
from pyboomss.results._choice import Average
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.samplers._backends import versions
from pyboomss.series._frames import describe

# Only the member that the tables describe needs chains that can be compared.
_DESCRIBED, _OTHER = {"niter": 1500, "chains": 4}, {"niter": 1000, "chains": 1}
_Fitted = tuple[Member, list[str]]  # with its notes


def fit_auto(
    given: Given, base: Setup, job: Job, n_jobs: int, progress: bool
) -> tuple[SpikeSlabARResults, Race]:
    first, last = base.history.first, base.history.last
    history = base.without_wild(last)[0].history
    validated = validate(given, history, job, first, last, n_jobs, progress)
    race = validated.race
    fits = _fit_members(race, given, first, n_jobs, progress)
    weights = race.weights(last)
    lead = described(race, weights)
    own, notes = fits[lead]
    notes += [*filter(None, [validated.fallback]), *notes_on_target(history, last)]
    if race.contenders[lead].recent:
        start = describe(own.setup.history.labels(own.setup.history.times)[own.setup.history.first])
        notes.append(f"Left out the readings before {start}: the later ones alone did better.")
    for note in notes:
        warn(note)
    h = job.h if isinstance(job, Forecasting) else ForecastOptions.h
    known = _known(history.owners, job)
    numbers = [each for each in np.flatnonzero(weights).tolist() if each != lead]
    others = tuple(replace(fits[each][0], weight=float(weights[each])) for each in numbers)
    calibration = calibration_of(race, weights, last)
    results = SpikeSlabARResults(
        own.setup,
        own.plan,
        own.estimate,
        0,
        notes,
        versions(own.plan.settings.backend),
        _choice=choice_of(validated, last),
        _average=Average(float(weights[lead]), others, calibration, h, known),
    )
    return results, race


def _fit_members(
    race: Race, given: Given, start: int, n_jobs: int, progress: bool
) -> dict[int, _Fitted]:
    """By contender. One that proves unstable leaves the race, and others may then be needed."""
    fits: dict[tuple[int, bool], _Fitted] = {}  # by contender, and whether it is described
    while True:
        weights = race.weights(given.last)
        lead = described(race, weights)
        wanted = [(number, number == lead) for number in np.flatnonzero(weights).tolist()]
        missing = [key for key in wanted if key not in fits]
        if not missing:
            return {number: fits[number, is_lead] for number, is_lead in wanted}
        tasks = []
        for number, is_lead in missing:
            usual = _DESCRIBED if is_lead else _OTHER
            sampling = {name: each for name, each in usual.items() if name not in given.of_fit}
            tasks.append(partial(_fit, race.contenders[number], start, sampling))
        with counting(len(tasks), "fit", progress) as bar:
            for (number, is_lead), fit in zip(missing, run_tasks(tasks, n_jobs), strict=True):
                fits[number, is_lead] = fit
                if len(race.running) > 1 and _is_unstable(race, number, fit[0]):
                    race.out[number] = "unstable when fitted to all the data"
                bar.update()


def _fit(contender: Contender, start: int, sampling: dict[str, int]) -> _Fitted:
    setup, plan, notes = contender.learned(start, contender.last, None, **sampling)
    with part_of_whole(setup, plan):
        estimate = Fitter(plan).fit(Window.ending(setup, setup.history.last), plan.settings.seed)
    notes += left_out_note(plan, setup.candidates.names, estimate.active)
    return Member(setup, plan, estimate), notes


def _is_unstable(race: Race, number: int, fit: Member) -> bool:
    """Fed back for years, a slight change of the coefficients can send a simulation astray.

    It then does far worse on readings that it has seen than its trials did on the same, unseen.
    """
    job, contender = race.job, race.contenders[number]
    if not isinstance(job, Simulating):
        return False
    trial, _ = with_warnings(partial(job.simulated, fit, race.cutoffs + contender.offset))
    seen = np.nanmean(job.losses(trial, race.actual(contender.last)))
    return bool(seen > (1 + job.margin) * np.nanmean(race.losses(number, contender.last)))


def _known(owners: list[str], job: Job) -> str | dict[str, int]:
    if not isinstance(job, Forecasting) or (job.known == WHOLE_FUTURE).all():
        return "all"
    return dict(zip(owners, job.known.tolist(), strict=True))
