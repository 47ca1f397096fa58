"""The choice of method, and fitting it to one window after another."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyboomss._checks import number_between, one_of, quoted
from pyboomss._limits import check_draws
from pyboomss._parallel import one_blas_thread
from pyboomss.data._design import Design, RunningSums, Window
from pyboomss.data._history import Spec
from pyboomss.errors import BackendUnavailableError, InputError
from pyboomss.methods._estimate import Estimate, Plan, Warm
from pyboomss.methods._joint import fit_joint
from pyboomss.methods._solo import fit_solo
from pyboomss.methods._two_stage import fit_two_stage
from pyboomss.samplers._backends import BACKENDS, choose_backend
from pyboomss.samplers._priors import OdaOptions, Prior, StudentPrior
from pyboomss.samplers._sampling import Settings, choose_prior

METHODS = ("two-stage", "joint", "solo")
# A warm window makes a tenth of the iterations, if no more than this share of its rows is new.
_WARM_CHANGE, _WARM_SHARE, _WARM_FEWEST = 0.05, 10, 500


def make_plan(
    spec: Spec,
    *,
    method: str,
    backend: str,
    niter: Any,
    burn: Any,
    chains: Any,
    prior: Any,
    ar_prior: Any,
    threshold: Any,
    ar_threshold: Any,
    error_distribution: str,
    model_options: Any,
    precision: Any,
    max_niter: Any,
    seed: Any,
) -> Plan:
    if one_of("method", method, METHODS) == "two-stage":
        backend = choose_backend(backend)
    elif one_of("backend", backend, BACKENDS) == "r":
        raise _NotInR(
            f"method={method!r} has no counterpart in R: lm.spike fits one regression at a time, "
            "so backend='r' runs only method='two-stage'. Use backend='numpy' or 'auto'."
        )
    else:
        backend = "numpy"
    settings = Settings.checked(
        backend, niter, burn, chains, seed, precision, max_niter, model_options
    )
    check_draws(settings.chains * settings.niter, len(spec.candidates.names) + spec.ar_lags)
    prior = choose_prior(prior, error_distribution, model_options, "prior")
    ar_options = (
        model_options if ar_prior is None and isinstance(model_options, OdaOptions) else None
    )
    ar_prior = choose_prior(ar_prior, error_distribution, ar_options, "ar_prior")
    if method != "two-stage" and isinstance(prior, StudentPrior):
        raise InputError(f"method={method!r} has Gaussian errors; Student errors need 'two-stage'.")
    for name, value in (("threshold", threshold), ("ar_threshold", ar_threshold)):
        if value is not None:
            number_between(name, value, 0, 1, closed=True)
    ordered: tuple[Prior, Prior] = (
        prior._in_order(spec.candidates.names),
        ar_prior._in_order([str(lag + 1) for lag in range(spec.ar_lags)]),
    )
    return Plan(method, settings, *ordered, threshold, ar_threshold)


class _NotInR(InputError, BackendUnavailableError):
    """Both a wrong argument and a backend that cannot run; callers may catch either."""


class Fitter:
    """Fits windows in order of time, carrying the sums and the samplers' state along."""

    def __init__(self, plan: Plan, spec: Spec, warm_start: bool = False) -> None:
        self.plan, self.warm_start = plan, warm_start and plan.settings.backend == "numpy"
        self.sums, self.lagged_sums = RunningSums(), RunningSums(spec.ar_lags)
        self.design: Design | None = None
        self.warm = Warm()

    def fit(self, window: Window, seed: int, n_jobs: int = 1) -> Estimate:
        settings = replace(self.plan.settings, seed=seed)
        with one_blas_thread():
            design = Design.of(window, self.sums)
            if self._can_start_warm(design):
                niter = min(settings.niter, max(settings.niter // _WARM_SHARE, _WARM_FEWEST))
                settings = replace(settings, niter=niter, burn=niter // 20)
            else:
                self.warm = Warm()
            self.design, plan = design, replace(self.plan, settings=settings)
            if plan.method == "solo":
                # Solo asks what each column adds to all the others, and a copy adds nothing.
                return fit_solo(plan, design.without_redundant())
            if plan.method == "joint":
                fit, self.warm = fit_joint(plan, design, self.lagged_sums, n_jobs, self.warm)
            else:
                fit, self.warm = fit_two_stage(plan, design, n_jobs, self.warm)
            return fit

    def _can_start_warm(self, design: Design) -> bool:
        if not self.warm_start or self.design is None or self.plan.settings.precision:
            return False
        moved = design.window.cutoff - self.design.window.cutoff
        return moved <= _WARM_CHANGE * design.n and np.array_equal(
            design.active, self.design.active
        )


def left_out_note(plan: Plan, names: list[str], active: Any, where: str = "") -> list[str]:
    absent = [name for name, is_in in zip(names, active, strict=True) if not is_in]
    copies = "; or a combination of earlier columns" * (plan.method == "solo")
    note = f"Left out {quoted(absent)}{where}: constant, empty or mostly missing{copies}."
    return [note] * bool(absent)
