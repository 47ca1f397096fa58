"""How to fit: the method, its priors and its thresholds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from pyboomss._checks import Options, number_between, one_of
from pyboomss._limits import check_draws
from pyboomss._parallel import one_blas_thread
from pyboomss.errors import BackendUnavailableError, InputError
from pyboomss.methods._selection import default_threshold
from pyboomss.methods._term_prior import prior_among_terms
from pyboomss.regression._diagnostics import sampling_facts
from pyboomss.samplers._backends import BACKENDS, choose_backend
from pyboomss.samplers._families import error_family
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._settings import Settings
from pyboomss.storage._schema import stored
from pyboomss.terms._setup import Setup

MethodName = Literal["two-stage", "joint", "solo"]
_ITERATIONS_IF_WEIGHTED = 1500


class Traits(NamedTuple):
    """What the rest of the package may ask about a method."""

    plain_regressions: bool = False  # it is made of `lm.spike` calls, so R can run it
    closed_form: bool = False  # it has no chains
    cure_for_persistence: str = ", or use method='joint'"


METHODS = {
    "two-stage": Traits(plain_regressions=True),
    "joint": Traits(cure_for_persistence=""),
    "solo": Traits(closed_form=True),
}


class _NotInR(InputError, BackendUnavailableError):
    """Both a wrong argument and a backend that cannot run; callers may catch either."""


def backend_for(given: Mapping[str, Any]) -> str:
    """The backend that will run, from the arguments of `fit`."""
    method, backend = given.get("method", "two-stage"), given.get("backend", "auto")
    if METHODS[one_of("method", method, list(METHODS))].plain_regressions:
        return choose_backend(backend)
    if one_of("backend", backend, BACKENDS) == "r":
        raise _NotInR(
            f"method={method!r} has no counterpart in R: lm.spike fits one regression at a time, "
            "so backend='r' runs only method='two-stage'. Use backend='numpy' or 'auto'."
        )
    return "numpy"


@stored("Plan")
@dataclass(frozen=True)
class Plan(Options):
    """The priors are in the user's units."""

    settings: Settings
    method: MethodName
    prior: Prior
    ar_prior: Prior
    threshold: float | None = None
    ar_threshold: float | None = None
    many_terms: bool = False  # the selected terms stand in for the rest, with no threshold given
    learned_prior: bool = False

    def __post_init__(self) -> None:
        for name in ("threshold", "ar_threshold"):
            if (value := getattr(self, name)) is not None:
                number_between(name, value, 0, 1, closed=True)

    @classmethod
    def of(cls, setup: Setup, given: Mapping[str, Any]) -> "Plan":
        """From the arguments of `fit`, with the priors in order of the candidates and the lags."""
        backend, method = backend_for(given), given.get("method", "two-stage")
        family = error_family(given.get("error_distribution", "gaussian"))
        if not (METHODS[method].plain_regressions or family.conjugate):
            raise InputError(
                f"method={method!r} has Gaussian errors; Student errors need 'two-stage'."
            )
        if (niter := given.get("niter")) is None:
            niter = _ITERATIONS_IF_WEIGHTED if setup.candidates.volatility else Settings.niter
        settings = Settings.among(given, backend=backend, family=family, niter=niter)
        names = setup.candidates.names
        check_draws(settings.chains * settings.niter, len(names) + setup.ar_lags)
        learned_prior = bool(setup.offer) and given.get("prior") is None
        with one_blas_thread():
            prior = prior_among_terms(setup) if learned_prior else given.get("prior")
        prior, ar_prior = family.prior(prior, settings.model_options), given.get("ar_prior")
        ar_prior = family.prior(
            ar_prior, settings.model_options if ar_prior is None else None, "ar_prior"
        )
        ar_prior = ar_prior._in_order([str(lag + 1) for lag in range(setup.ar_lags)])
        return cls.among(
            given,
            settings=settings,
            method=method,
            prior=prior._in_order(names),
            ar_prior=ar_prior,
            many_terms=bool(setup.offer) and given.get("threshold") is None,
            learned_prior=learned_prior,
        )

    def threshold_among(self, count: int) -> float:
        return 0.5 if self.many_terms else default_threshold(self.threshold, count)

    @property
    def traits(self) -> Traits:
        return METHODS[self.method]

    def arguments(self) -> dict[str, object]:
        """As a user would pass them."""
        own = {name: value for name, value in vars(self).items() if name in FIT_KEYWORDS}
        return own | ({"prior": None} if self.learned_prior else {}) | self.settings.arguments()

    def facts(self, thin: int = 1) -> dict[str, str]:
        """For a summary."""
        facts = {"Method": self.method, **sampling_facts(self.settings, thin)}
        if self.traits.closed_form:
            facts["Sampling"] = f"none: closed form; seed {self.settings.seed} for the intervals"
        return facts

    def sampling(self, **changes: Any) -> "Plan":
        return replace(self, settings=replace(self.settings, **changes))


FIT_KEYWORDS = [
    name
    for name in (*Plan.names(), *Settings.names(), "error_distribution", "stride")
    if name not in ("settings", "family", "many_terms", "learned_prior")
]
