"""The automatic model's fit: the winners of the validation, on all the data."""

from functools import partial

import numpy as np

from pyboomss._checks import warn
from pyboomss._parallel import run_tasks
from pyboomss._progress import counting
from pyboomss._types import WHOLE_FUTURE
from pyboomss.auto._contenders import Contender, Given
from pyboomss.auto._jobs import Forecasting, Job, part_of_whole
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


def fit_auto(
    given: Given, base: Setup, job: Job, n_jobs: int, progress: bool
) -> SpikeSlabARResults:
    first, last = base.history.first, base.history.last
    history = base.without_wild(last)[0].history
    validated = validate(given, history, job, first, last, n_jobs, progress)
    race = validated.race
    weights = race.weights(last)
    lead = described(race, weights)
    numbers = [lead, *(each for each in np.flatnonzero(weights).tolist() if each != lead)]

    tasks = []
    for number in numbers:
        sampling = _DESCRIBED if number == lead else _OTHER
        sampling = {name: each for name, each in sampling.items() if name not in given.of_fit}
        tasks.append(partial(_fit, race.contenders[number], first, weights[number], sampling))
    fits = []
    with counting(len(tasks), "fit", progress) as bar:
        for fit in run_tasks(tasks, n_jobs):
            fits.append(fit)
            bar.update()

    own, notes = fits[0]
    notes += [*filter(None, [validated.fallback]), *notes_on_target(history, last)]
    if race.contenders[lead].recent:
        start = describe(own.setup.history.labels(own.setup.history.times)[own.setup.history.first])
        notes.append(f"Left out the readings before {start}: the later ones alone did better.")
    for note in notes:
        warn(note)
    h = job.h if isinstance(job, Forecasting) else ForecastOptions.h
    known = _known(history.owners, job)
    others = tuple(member for member, _ in fits[1:])
    return SpikeSlabARResults(
        own.setup,
        own.plan,
        own.estimate,
        0,
        notes,
        versions(own.plan.settings.backend),
        _choice=choice_of(validated, last),
        _average=Average(own.weight, others, calibration_of(race, weights, last), h, known),
    )


def _fit(
    contender: Contender, start: int, weight: float, sampling: dict[str, int]
) -> tuple[Member, list[str]]:
    setup, plan, notes = contender.learned(start, contender.last, None, **sampling)
    with part_of_whole(setup, plan):
        estimate = Fitter(plan).fit(Window.ending(setup, setup.history.last), plan.settings.seed)
    notes += left_out_note(plan, setup.candidates.names, estimate.active)
    return Member(setup, plan, estimate, float(weight)), notes


def _known(owners: list[str], job: Job) -> str | dict[str, int]:
    if not isinstance(job, Forecasting) or (job.known == WHOLE_FUTURE).all():
        return "all"
    return dict(zip(owners, job.known.tolist(), strict=True))
