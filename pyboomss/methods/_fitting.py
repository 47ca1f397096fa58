"""Fitting a method to one window after another."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from pyboomss._checks import quoted
from pyboomss._parallel import one_blas_thread
from pyboomss._progress import working
from pyboomss._streams import Stream
from pyboomss._types import BoolArray
from pyboomss.design._design import Design, Designs
from pyboomss.design._setup import Setup
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Carried, Estimate
from pyboomss.methods._group_prior import prior_fit, with_group_prior
from pyboomss.methods._joint import fit_joint
from pyboomss.methods._plan import METHODS, FitOptions, Plan
from pyboomss.methods._repairs import Needs, needs_of
from pyboomss.methods._solo import fit_solo
from pyboomss.methods._spikes import lone_spikes
from pyboomss.methods._strides import mean_of, strides_for
from pyboomss.methods._two_stage import fit_two_stage
from pyboomss.process._states import Level
from pyboomss.samplers._families import error_family
from pyboomss.samplers.native._effort import iteration_seconds, part_of_job
from pyboomss.series.fills._gross_outliers import note_on, without_readings

_FITS: dict[str, Callable[[Plan, Design, Carried, int], Estimate]] = {
    "two-stage": fit_two_stage,
    "joint": fit_joint,
    "solo": fit_solo,
}
# A warm window makes a tenth of the iterations, if no more than this share of its rows is new.
_WARM_CHANGE, _WARM_SHARE, _WARM_FEWEST = 0.05, 10, 500


class Fitter:
    """Fits windows in order of time, carrying the sums and the samplers' state along."""

    def __init__(
        self, plan: Plan, warm_start: bool = False, designs: Designs | None = None
    ) -> None:
        self.plan, self.warm_start = plan, warm_start and plan.settings.backend == "numpy"
        self.designs, self.carried = designs or Designs(), Carried()
        self.design: Design | None = None

    def fit(self, window: Window, seed: int, n_jobs: int = 1) -> Estimate:
        plan = self.plan.sampling(seed=seed)
        with one_blas_thread(), part_of_job(fit_seconds(window.setup, plan)), working("Fitting"):
            if window.setup.strides != (1,):
                return _fit_strided(plan, window, n_jobs)
            design = self.designs.of(window)
            if self._can_start_warm(design):
                niter = _warm_iterations(plan.settings.niter)
                plan = plan.sampling(niter=niter, burn=niter // 20)
            else:
                self.carried = Carried(self.carried.lagged_sums)
            self.design = design
            return _FITS[plan.method](plan, design, self.carried, n_jobs)

    def _can_start_warm(self, design: Design) -> bool:
        if not self.warm_start or self.design is None or self.plan.settings.precision:
            return False
        moved = design.window.cutoff - self.design.window.cutoff
        alike = np.array_equal(design.active, self.design.active)
        return alike and moved <= _WARM_CHANGE * design.n * (
            design.window.setup.history.calendar.spacing or 1
        )


def fit_seconds(setup: Setup, plan: Plan, warm: bool = False) -> float:
    """Roughly what a fit takes in plain NumPy."""
    settings, columns = plan.settings, len(setup.candidates.terms)
    if plan.needs_filter(setup):  # only the walk counts, as the filter is never compiled
        each = iteration_seconds(columns, plan.prior, latent=False)
    else:
        latent = not settings.family.conjugate
        each = iteration_seconds(columns, plan.prior, latent, plan.traits.any_process, warm)
    return each * settings.chains * (_warm_iterations(settings.niter) if warm else settings.niter)


def _warm_iterations(cold: int) -> int:
    return min(cold, max(cold // _WARM_SHARE, _WARM_FEWEST))


def _fit_strided(plan: Plan, window: Window, n_jobs: int) -> Estimate:
    """The strides share the iterations."""
    members, settings = window.members(), plan.settings
    burn = settings.burn // len(members)
    kept = math.ceil((settings.niter - settings.burn) / len(members))
    fits = []
    for number, member in enumerate(members):
        own = plan
        if len(members) > 1:
            seed = settings.seed_for(Stream.STRIDES, number)
            own = plan.sampling(niter=burn + kept, burn=burn, seed=seed)
        fits.append(_FITS[plan.method](own, Design.of(member, RunningSums()), Carried(), n_jobs))
    return fits[0] if len(fits) == 1 else mean_of(plan, Design.of(window, RunningSums()), fits)


def planned(
    setup: Setup,
    learned: int,
    options: FitOptions,
    may_add_level: bool = True,
    designs: Designs | None = None,
) -> tuple[Setup, Plan, list[str]]:
    """The setup as learned from the data up to `learned`, its plan, and notes on what changed.

    A fit to those data can share the `designs`.
    """
    is_student = not error_family(options.error_distribution).conjugate
    setup, notes = setup.without_gross_outliers(learned) if is_student else (setup, [])
    ready, plan, more = _drafted(setup, learned, options, may_add_level, designs)
    first = None
    with one_blas_thread(), part_of_job(fit_seconds(ready, plan)):
        if is_student and setup.states and max(ready.strides) == 1:
            with working("Looking for spikes"):
                first = prior_fit(ready, plan)
                spikes = lone_spikes(ready, plan, first)
            if spikes.any():
                notes.append(note_on(setup.history, spikes, "lone spikes among"))
                setup = replace(setup, history=without_readings(setup.history, spikes))
                ready, plan, more = _drafted(setup, learned, options, may_add_level, designs)
                first = None
        if plan.learned_prior and ready.offer and not ready.known_to_pool.all():
            with working("Weighing the inputs"):
                first = first or prior_fit(ready, plan)
            plan, on_inputs = with_group_prior(ready, plan, first.estimate)
            more += on_inputs
    return ready, plan, [*notes, *more]


def _drafted(
    setup: Setup, learned: int, options: FitOptions, may_add_level: bool, designs: Designs | None
) -> tuple[Setup, Plan, list[str]]:
    """As `planned`, but for what takes a fit to learn."""
    method, _ = options.method_and_backend(setup.beyond_r)
    if setup.history.link:
        options.for_a_link(bool(setup.offer))  # so that a stride is an error before it is sought
    traits = METHODS[method]
    notes: list[str] = []
    setup = setup.filled(learned)
    if setup.has_unread_lag and setup.ar_lags and not traits.any_process:
        notes.append(
            "Offered no error lag: between such readings, only method='joint' can tell one from "
            "the target's lag."
        )
        setup = replace(setup, ar_lags=0)
    strides = strides_for(setup, options.stride, several=not traits.plain_regressions)
    setup, on_strides = setup.with_strides(strides)
    needs = needs_of(setup, learned, designs) if options.may_repair else Needs()
    added_level = needs.level and may_add_level
    if added_level:
        setup = replace(setup, states=(Level(),))
    plan = Plan.of(setup, options)
    whitened = needs.whitening and plan.traits.plain_regressions
    plan = replace(plan, whitened=whitened, added_level=added_level)
    return setup, plan, [*notes, *on_strides]


def left_out_note(plan: Plan, names: list[str], active: BoolArray, where: str = "") -> list[str]:
    absent = [name for name, is_in in zip(names, active, strict=True) if not is_in]
    copies = "; or a combination of earlier columns" * plan.traits.closed_form
    note = f"Left out {quoted(absent)}{where}: constant, empty or mostly missing{copies}."
    return [note] * bool(absent)


def refit_note(names: list[str], fit: Estimate) -> list[str]:
    """What was done about a threshold that cost a material part of the fit."""
    lags = [f"error lag {lag + 1}" for lag in range(fit.ar_draws.p)]
    below = np.r_[
        fit.draws.inclusion[1:] <= fit.thresholds[0], fit.ar_draws.inclusion <= fit.thresholds[1]
    ]
    kept = [*compress([*names, *lags], below & np.r_[fit.selected, fit.ar_selected])]
    note = (
        "The terms under the threshold carry a material part of the fit, as when near-copies "
        "share their probability."
    )
    note += f" Kept {quoted(kept)} to stand in for them." * bool(kept)
    note += " The selected coefficients were estimated again without the rest."
    note += f" The intervals are {fit.widening:.2f} times as wide for what is lost." * bool(
        fit.widening > 1
    )
    return [note] * any(fit.refitted)
