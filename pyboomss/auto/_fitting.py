"""The automatic model's fit: the winners of the validation, on all the data."""

from collections.abc import Hashable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pyboomss._checks import warn
from pyboomss._parallel import run_tasks, with_warnings
from pyboomss._progress import counting
from pyboomss._types import Known
from pyboomss.auto._candidates import CandidateModel, Given
from pyboomss.auto._cross_validation import CrossValidation, cross_validate
from pyboomss.auto._jobs import Forecasting, Job, Simulating, part_of_whole
from pyboomss.auto._selection import choice_of, described, notes_on_target
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.intervals._calibration import Calibration
from pyboomss.methods._fitting import Fitter, left_out_note
from pyboomss.methods._plan import CHAINS_OF_A_FIT, Plan
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import known_of
from pyboomss.results._average import Average
from pyboomss.results._checks import chains_on_inputs
from pyboomss.results._fit import Fit
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.samplers._backends import versions
from pyboomss.series.frames._frames import describe


class _Effort(NamedTuple):
    chains: int
    niters: tuple[int, ...]  # in turn, until the chains agree


# Only the member whose coefficients are shown needs chains that can be compared.
_DESCRIBED, _OTHER = _Effort(CHAINS_OF_A_FIT, (400, 1500)), _Effort(1, (600,))
_Key = tuple[Hashable, _Effort]


class _Fitted(NamedTuple):
    model: CandidateModel
    member: Fit
    notes: list[str]


def fit_auto(
    given: Given, base: Setup, job: Job, n_jobs: int, progress: bool, on_data: list[str]
) -> tuple[SpikeSlabARResults, CrossValidation]:
    first, last = base.history.first, base.history.last
    history = base.without_gross_outliers(last)[0].history.unlinked()
    cv = cross_validate(given, history, job, first, last, n_jobs, progress)
    fits = _fit_members(cv, given, first, n_jobs, progress)
    weights = cv.weights(last)
    lead = described(cv, weights)
    shown, own, notes = fits[lead][0]
    notes += [*on_data, *filter(None, [cv.fallback])]
    if shown.recent:
        start = describe(own.setup.history.labels(own.setup.history.times)[own.setup.history.first])
        notes.append(f"Left out the readings before {start}: the later ones alone did better.")
    for note in notes:
        warn(note)
    notes += notes_on_target(given)
    h = job.h if isinstance(job, Forecasting) else ForecastOptions.h
    known: Known = known_of(history.owners, job.known) if isinstance(job, Forecasting) else "all"
    members, shares = [], []
    for number in dict.fromkeys([lead, *fits]):
        members += [each.member for each in fits[number]]
        shares += [0.0] * (len(fits[number]) - 1) + [float(weights[number])]
    calibration = Calibration.none()
    if isinstance(job, Forecasting) and cv.folds:
        calibration = Calibration.learned(cv.held_out(weights, last), last)
    calibration = calibration.for_so_few(cv.readings(last), history.outcome)
    average = Average(tuple(members), tuple(shares), h, known, calibration)
    choice = choice_of(cv, last, shown)
    return SpikeSlabARResults(average, notes, versions(own.plan.settings.backend), choice), cv


def _fit_members(
    cv: CrossValidation, given: Given, start: int, n_jobs: int, progress: bool
) -> dict[int, list[_Fitted]]:
    """By model: any stand-in's fit, which explains the target, and then its own.

    One that proves unstable is dropped, and others may then be needed.
    """
    offered = cache(lambda number: given.stand_in(cv.models[number], start))
    fits: dict[_Key, _Fitted | None] = {}  # members may share a stand-in, or be another's
    checked: set[_Key] = set()

    def stand_in_of(number: int) -> CandidateModel | None:
        failed = {identity for (identity, _), fitted in fits.items() if fitted is None}
        model = offered(number)
        return model if model and model.identity not in failed else None

    while True:
        weights = cv.weights(given.last)
        lead, members = described(cv, weights), np.flatnonzero(weights).tolist()
        shown = stand_in_of(lead) or cv.models[lead]
        wanted: dict[_Key, CandidateModel] = {}
        keys: dict[int, list[_Key]] = {number: [] for number in members}
        for number in members:
            for model in filter(None, [stand_in_of(number), cv.models[number]]):
                key: _Key = (model.identity, _effort_for(model, shown))
                keys[number].append(key)
                wanted.setdefault(key, model)
        needed = {own[-1] for own in keys.values()}
        missing = [key for key in wanted if key not in fits]
        tasks = [
            partial(_attempt, given, wanted[key], start, key[1], key in needed) for key in missing
        ]
        with counting(len(tasks), "fit", progress) as bar:
            for key, found in zip(missing, run_tasks(tasks, n_jobs), strict=True):
                fits[key] = found
                bar.update()
        if any(fits[key] is None for key in missing):
            continue  # its member now shows its own coefficients, and needs the chains for that
        by_number = {
            number: [fitted for key in own if (fitted := fits[key])] for number, own in keys.items()
        }
        running = len(cv.running)
        for number, own in by_number.items():
            is_new = keys[number][-1] not in checked
            checked.add(keys[number][-1])
            if is_new and len(cv.running) > 1 and _is_unstable(cv, number, own[-1].member):
                cv.out[number] = "unstable when fitted to all the data"
        if len(cv.running) == running:
            return by_number


def _effort_for(model: CandidateModel, shown: CandidateModel) -> _Effort:
    has_coefficients = model.setup.candidates.terms or model.setup.offer
    return _DESCRIBED if model.identity == shown.identity and has_coefficients else _OTHER


def _attempt(
    given: Given, model: CandidateModel, start: int, effort: _Effort, is_needed: bool
) -> _Fitted | None:
    """Covariates that only a stand-in reads must not stop the fit."""
    try:
        return _fit(given, model, start, effort)
    except (InputError, np.linalg.LinAlgError):
        if is_needed:
            raise
        return None


def _fit(given: Given, model: CandidateModel, start: int, effort: _Effort) -> _Fitted:
    setup, plan, notes = model.learned(start, model.last)
    chains, asked = given.of_fit.get("chains", effort.chains), model.options
    niters = [asked.niter] if asked.niter else [each + (asked.burn or 0) for each in effort.niters]
    for niter in niters:
        fit = _sampled(setup, model.sampling(plan, niter=niter, chains=chains))
        if niter == niters[-1] or chains_on_inputs(fit).passed:
            break
    active = fit.estimate.active | setup.left_out
    return _Fitted(model, fit, notes + left_out_note(plan, setup.candidates.names, active))


def _sampled(setup: Setup, plan: Plan) -> Fit:
    with part_of_whole(setup, plan):
        estimate = Fitter(plan).fit(Window.ending(setup, setup.history.last), plan.settings.seed)
    return Fit(setup, plan, estimate)


def _is_unstable(cv: CrossValidation, number: int, fit: Fit) -> bool:
    """Fed back for years, a slight change of the coefficients can send a simulation astray.

    It then does far worse on readings that it has seen than its folds did on the same, unseen.
    """
    job, model = cv.job, cv.models[number]
    if not isinstance(job, Simulating):
        return False
    simulated, _ = with_warnings(partial(job.simulated, fit, cv.cutoffs + model.offset))
    seen = np.nanmean(job.losses(simulated, cv.actual(model.last)))
    return bool(seen > (1 + cv.margin) * np.nanmean(cv.losses(number, model.last)))
