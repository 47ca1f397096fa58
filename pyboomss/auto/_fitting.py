"""The automatic model's fit: the winners of the validation, on all the data."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pyboomss._checks import warn
from pyboomss._parallel import run_tasks, with_warnings
from pyboomss._progress import counting
from pyboomss._types import Known
from pyboomss.auto._contenders import Contender, Given
from pyboomss.auto._jobs import Forecasting, Job, Simulating, part_of_whole
from pyboomss.auto._race import Race
from pyboomss.auto._validation import validate
from pyboomss.auto._verdict import calibration_of, choice_of, described, notes_on_target
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._average import Member
from pyboomss.forecasting._known import known_of
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.methods._fitting import Fitter, left_out_note
from pyboomss.results._choice import Average
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.samplers._backends import versions
from pyboomss.series._frames import describe

# Only the member that the tables describe needs chains that can be compared.
_DESCRIBED, _OTHER = {"niter": 1500, "chains": 4}, {"niter": 1000, "chains": 1}


class _Fitted(NamedTuple):
    contender: Contender
    member: Member
    notes: list[str]


def fit_auto(
    given: Given, base: Setup, job: Job, n_jobs: int, progress: bool, on_data: list[str]
) -> tuple[SpikeSlabARResults, Race]:
    first, last = base.history.first, base.history.last
    history = base.without_wild(last)[0].history
    validated = validate(given, history, job, first, last, n_jobs, progress)
    race = validated.race
    fits = _fit_members(race, given, first, n_jobs, progress)
    weights = race.weights(last)
    lead = described(race, weights)
    shown, own, notes = fits[lead][0]
    notes += [*on_data, *filter(None, [validated.fallback]), *notes_on_target(history, last)]
    if shown.recent:
        start = describe(own.setup.history.labels(own.setup.history.times)[own.setup.history.first])
        notes.append(f"Left out the readings before {start}: the later ones alone did better.")
    for note in notes:
        warn(note)
    h = job.h if isinstance(job, Forecasting) else ForecastOptions.h
    known: Known = known_of(history.owners, job.known) if isinstance(job, Forecasting) else "all"
    members = []
    for number in dict.fromkeys([lead, *fits]):
        *stand_ins, fit = fits[number]
        members += [replace(each.member, weight=0.0) for each in stand_ins]
        members.append(replace(fit.member, weight=float(weights[number])))
    calibration = calibration_of(race, weights, last)
    results = SpikeSlabARResults(
        own.setup,
        own.plan,
        own.estimate,
        0,
        notes,
        versions(own.plan.settings.backend),
        _choice=choice_of(validated, last, shown),
        _average=Average(members[0].weight, tuple(members[1:]), calibration, h, known),
    )
    return results, race


def _fit_members(
    race: Race, given: Given, start: int, n_jobs: int, progress: bool
) -> dict[int, list[_Fitted]]:
    """By contender: any stand-in's fit, and its own.

    One that proves unstable leaves the race, and others may then be needed.
    """
    fits: dict[tuple[int, bool], list[_Fitted]] = {}  # by contender, and whether it is described
    while True:
        weights = race.weights(given.last)
        lead = described(race, weights)
        wanted = [(number, number == lead) for number in np.flatnonzero(weights).tolist()]
        missing = [key for key in wanted if key not in fits]
        if not missing:
            return {number: fits[number, is_lead] for number, is_lead in wanted}
        tasks = [
            partial(_fit_with_stand_in, given, race.contenders[number], start, is_lead)
            for number, is_lead in missing
        ]
        with counting(len(tasks), "fit", progress) as bar:
            for (number, is_lead), found in zip(missing, run_tasks(tasks, n_jobs), strict=True):
                fits[number, is_lead] = found
                if len(race.running) > 1 and _is_unstable(race, number, found[-1].member):
                    race.out[number] = "unstable when fitted to all the data"
                bar.update()


def _fit_with_stand_in(
    given: Given, contender: Contender, start: int, is_lead: bool
) -> list[_Fitted]:
    """The stand-in is the one that explains the target, and so comes first for the tables."""
    first = _DESCRIBED if is_lead else _OTHER
    stand_in = given.stand_in(contender, start)
    if stand_in is None:
        return [_fit(given, contender, start, first)]
    try:
        whole = _fit(given, stand_in, start, first)
    except (InputError, np.linalg.LinAlgError):  # covariates that it does not need must not stop it
        return [_fit(given, contender, start, first)]
    return [whole, _fit(given, contender, start, _OTHER)]


def _fit(given: Given, contender: Contender, start: int, usual: dict[str, int]) -> _Fitted:
    sampling = {name: each for name, each in usual.items() if name not in given.of_fit}
    setup, plan, notes = contender.learned(start, contender.last, None, **sampling)
    with part_of_whole(setup, plan):
        estimate = Fitter(plan).fit(Window.ending(setup, setup.history.last), plan.settings.seed)
    notes += left_out_note(plan, setup.candidates.names, estimate.active | setup.left_out)
    return _Fitted(contender, Member(setup, plan, estimate), notes)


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
