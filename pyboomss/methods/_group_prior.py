"""The group inclusion prior: an input must show that it matters, before each of its many terms
gets a chance of its own.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._checks import quoted
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._design import Design
from pyboomss.design._setup import Setup
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Carried, Estimate
from pyboomss.methods._joint import fit_joint
from pyboomss.methods._plan import LINK_AR_PRIOR, Plan
from pyboomss.methods._term_prior import chances_among_terms, groups_of
from pyboomss.samplers._priors import SpikeSlabPrior
from pyboomss.samplers._settings import Settings

# So sure that a more generous prior hardly changes what is reported of the input.
_SUPPORTED = 0.9
_ITERATIONS, _BURN = 200, 20
_MOST_ERROR_LAGS = 5
_PERSISTENT = 0.3  # the sum of the error lags' coefficients


class PriorFit(NamedTuple):
    window: Window
    estimate: Estimate


def with_group_prior(setup: Setup, plan: Plan, fit: Estimate) -> tuple[Plan, list[str]]:
    """The plan with its terms' prior probabilities, after the prior `fit`; and any notes."""
    groups = groups_of(setup)
    present = _inputs_by_draw(fit, groups)
    supported = {name for name, is_in in present.items() if is_in.mean() > _SUPPORTED}
    chances = _chances(setup, plan, supported)
    if not (_assumes_white_errors(setup, plan) and fit.ar_draws.mean.sum() > _PERSISTENT):
        return _with_chances(plan, chances), []

    # No prior is small enough for a fit that takes persistent errors for so much evidence.
    by_draw = Counter(zip(*present.values(), strict=True))
    likeliest = by_draw.most_common(1)[0][0]
    unseen = [name for name, is_in in zip(present, likeliest, strict=True) if not is_in]
    chances[[not set(own).isdisjoint(unseen) for own in groups]] = 0.0
    note = (
        f"Left out the terms of {quoted(unseen)}: no effect shows once the errors' persistence is "
        "allowed for, which this fit does not do as it selects."
    )
    return _with_chances(plan, chances), [note] * bool(unseen)


def _chances(setup: Setup, plan: Plan, supported: set[str]) -> FloatArray:
    """The search for terms knew of no drift, and a slow input can ride on another's effect.

    So beside an added level, what it found of several inputs waits until each is supported alone.
    """
    chances = chances_among_terms(setup, supported)
    if plan.added_level:
        covariates = set(setup.history.owners)
        for place, own in enumerate(groups_of(setup)):
            is_searched = setup.candidates.names[place] in setup.candidates.searched
            read = covariates.intersection(own)
            if is_searched and len(read) > 1 and not read <= supported:
                chances[place] = 0.0
    return np.where(setup.known_to_pool, plan.prior._chances(len(chances)), chances)


def _with_chances(plan: Plan, chances: FloatArray) -> Plan:
    return replace(plan, prior=replace(plan.prior, prior_inclusion_probabilities=chances.tolist()))


def prior_fit(setup: Setup, plan: Plan) -> PriorFit:
    """A short joint fit with Gaussian errors, whatever the method and the backend.

    No input is taken to be supported yet.
    """
    if plan.learned_prior and setup.offer and setup.candidates.terms:
        plan = _with_chances(plan, _chances(setup, plan, set()))
    has_own_lags = setup.history.names[-1] in setup.candidates.lags
    most = 1 if setup.states else _MOST_ERROR_LAGS  # beside states, each lag is dear
    lags = 0 if has_own_lags else int(np.clip(setup.ar_lags, 1, most))
    middle = sorted(setup.strides)[len(setup.strides) // 2]
    setup_there = replace(setup, ar_lags=lags, strides=(middle,))
    vars(setup_there)["source"] = setup.source  # whose memories and stores have been run
    assert setup.history.learned is not None
    (window,) = Window.ending(setup_there, setup.history.learned).members()

    seed = derive_seed(plan.settings.seed, Stream.PRIOR_FIT)
    settings = Settings(backend="numpy", niter=_ITERATIONS, burn=_BURN, chains=1, seed=seed)
    ar_prior = LINK_AR_PRIOR if setup.history.link else SpikeSlabPrior()
    quick = replace(plan, settings=settings, method="joint", ar_prior=ar_prior)
    return PriorFit(window, fit_joint(quick, Design.of(window, RunningSums()), Carried(), n_jobs=1))


def _inputs_by_draw(fit: Estimate, groups: list[list[str]]) -> dict[str, BoolArray]:
    draws = fit.draws
    present = {name: np.zeros(len(draws.sigma), dtype=bool) for own in groups for name in own}
    for column, values in zip(draws.used[1:].tolist(), draws.values.T[1:], strict=True):
        for name in groups[column - 1]:
            present[name] |= values != 0
    return present


def _assumes_white_errors(setup: Setup, plan: Plan) -> bool:
    """As it selects. Two-stage whitens only readings that are some steps apart."""
    apart = setup.history.calendar.spacing > 0 or setup.strides != (1,)
    first_stage = plan.traits.plain_regressions and not (apart or plan.whitened)
    return not setup.is_filtered and (first_stage or setup.ar_lags == 0)
