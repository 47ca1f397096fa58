"""How to fit: the method, its priors and its thresholds."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from pyboomss._checks import Options, number_between, one_of
from pyboomss._limits import check_draws
from pyboomss._parallel import one_blas_thread
from pyboomss.design._setup import Setup
from pyboomss.errors import BackendUnavailableError, InputError
from pyboomss.methods._pooled_prior import prior_under_pool
from pyboomss.methods._selection import default_threshold
from pyboomss.methods._term_prior import prior_among_terms
from pyboomss.samplers._backends import BACKENDS, Backend, choose_backend, names_r
from pyboomss.samplers._diagnostics import sampling_facts
from pyboomss.samplers._families import ErrorDistribution, error_family
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._priors import Prior, SpikeSlabPrior
from pyboomss.samplers._settings import Settings
from pyboomss.storage._schema import stored

MethodName = Literal["two-stage", "joint", "solo"]
Stride = int | Literal["auto"]
CHAINS_OF_A_FIT = 4
# Among many terms, each iteration makes dozens of moves.
_ITERATIONS_IF_WEIGHTED, _QUICK_ITERATIONS, _QUICK_AMONG_TERMS = 1500, 800, 300
# On the link's scale, one sd of a covariate has a slab with an sd of 2.5 (Gelman et al., 2008).
_LINK_PRIOR = SpikeSlabPrior(prior_information_weight=2.5**-2)
# Counts tell little of their errors, and R's wide slab would keep every lag out.
LINK_AR_PRIOR = SpikeSlabPrior(prior_information_weight=2.0)
_WHITENED = "The errors persist, so the rows of stage 1 were whitened by their autoregression."
_ADDED_LEVEL = (
    "The target drifts too slowly for error lags to follow, so a slow covariate could pass for a "
    "cause. The model was given a level, which needs the joint method."
)
_FOR_THE_PAPERS = "For the paper's two stages, pass method='two-stage' or backend='r'."


class Traits(NamedTuple):
    """What the rest of the package may ask about a method."""

    plain_regressions: bool = False  # it is made of `lm.spike` calls, so R can run it
    closed_form: bool = False  # it has no chains
    any_process: bool = False  # it draws the parameters of the process, whatever its parts
    cure_for_persistence: str = ", or use method='joint'"


METHODS = {
    "two-stage": Traits(plain_regressions=True),
    "joint": Traits(any_process=True, cure_for_persistence=""),
    "solo": Traits(closed_form=True),
}


class _NotInR(InputError, BackendUnavailableError):
    """Both a wrong argument and a backend that cannot run; callers may catch either."""


@dataclass(frozen=True)
class FitOptions(Options):
    """The keywords of `fit`, as they were given. `Plan.of` checks them against a model.

    Parameters
    ----------
    method : {"two-stage", "joint", "solo"}, optional
        The paper's method; one sampler for both parts; or a screen in closed form. By default
        two stages, of which the first is whitened if the errors persist; or joint, with
        `states` or `signs`, or with a level of its own if the target drifts. `notes` tells.
    prior, ar_prior : SpikeSlabPrior or another of the priors, optional
        Of the candidates, in your units, and of the error lags.
    threshold, ar_threshold : float, optional
        Selected means an inclusion probability above it: by default 1/p for p candidates, or
        0.5 with `terms`, and 1/q for q error lags.
    niter : int, optional
        Iterations of each chain, burn-in included: 5000, or 1500 where `terms="auto"` finds a
        volatility, since each then makes dozens of moves.
    backend : {"auto", "r", "numpy"}
        "auto" is R where R works and can run the model. "r" is also the paper's method.
    error_distribution : {"gaussian", "student"}
        Student errors resist outliers, and set aside readings far beyond all the others.
    max_niter : int, optional
        The most iterations that a chain may spend on `precision`.
    stride : int or "auto"
        Train on readings this many steps apart, so that slow behaviour counts for more. "auto"
        chooses from the training data; but for two-stage, it averages over several.
    """

    method: MethodName | None = None
    backend: Backend = "auto"
    niter: int | None = None
    burn: int | None = None
    chains: int = 1  # for each of the many fits of a backtest or of the automatic model
    prior: Prior | None = None
    ar_prior: Prior | None = None
    threshold: float | None = None
    ar_threshold: float | None = None
    error_distribution: ErrorDistribution = "gaussian"
    model_options: ModelOptions | None = None
    precision: float | None = None
    max_niter: int | None = None
    seed: int | None = 1
    stride: Stride = 1

    @property
    def may_repair(self) -> bool:
        """Whether the method is ours to choose."""
        return self.method is None and not names_r(self.backend)

    def for_a_link(self, has_terms: bool) -> "FitOptions":
        """With the defaults of counts and events, and nothing that they cannot have."""
        if self.continuous_choice:
            raise InputError(
                f"{self.continuous_choice} is for a continuous target. Leave it out, or pass "
                "outcome='continuous'."
            )
        usual: dict[str, Any] = {"threshold": 0.5, "ar_threshold": 0.5, "ar_prior": LINK_AR_PRIOR}
        usual |= {} if has_terms else {"prior": _LINK_PRIOR}
        return replace(self, **{k: each for k, each in usual.items() if getattr(self, k) is None})

    @property
    def continuous_choice(self) -> str | None:
        """Any keyword that only a continuous target can have."""
        if self.error_distribution != "gaussian":
            return f"error_distribution={self.error_distribution!r}"
        return "A stride" if self.stride != 1 else None

    def method_and_backend(self, extra: str) -> tuple[MethodName, str]:
        """Those that will run. `extra` is the model's `beyond_r`."""
        default: MethodName = "joint" if extra else "two-stage"
        method = default if self.method is None else self.method
        one_of("method", method, list(METHODS))
        if extra and one_of("backend", self.backend, BACKENDS) == "r":
            raise _NotInR(
                f"R's lm.spike has no {extra}, so backend='r' cannot fit them. Use "
                "backend='numpy' or 'auto'."
            )
        if extra and not METHODS[method].any_process:
            raise InputError(
                f"method={method!r} has no {extra}. Leave method out, or pass method='joint'."
            )
        if METHODS[method].plain_regressions:
            return method, choose_backend(self.backend)
        if one_of("backend", self.backend, BACKENDS) == "r":
            raise _NotInR(
                f"method={method!r} has no counterpart in R: lm.spike fits one regression at a "
                "time, so backend='r' runs only method='two-stage'. Use backend='numpy' or 'auto'."
            )
        return method, "numpy"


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
    many_terms: bool = False  # the selected terms stand in for the rest
    learned_prior: bool = False
    whitened: bool = False  # stage 1 allows for the errors' persistence
    added_level: bool = False  # the user asked for none

    def __post_init__(self) -> None:
        for name in ("threshold", "ar_threshold"):
            if (value := getattr(self, name)) is not None:
                number_between(name, value, 0, 1, closed=True)

    @classmethod
    def of(cls, setup: Setup, options: FitOptions) -> "Plan":
        """With the priors in order of the candidates and the lags."""
        method, backend = options.method_and_backend(setup.beyond_r)
        options = options.for_a_link(bool(setup.offer)) if setup.history.link else options
        family = error_family(options.error_distribution)
        if METHODS[method].closed_form and not family.conjugate:
            raise InputError(
                f"method={method!r} has Gaussian errors. For Student errors, use method='joint' "
                "or 'two-stage'."
            )
        niter = options.niter
        if niter is None:
            niter = _ITERATIONS_IF_WEIGHTED if setup.candidates.volatility else Settings.niter
        settings = Settings.among(vars(options), backend=backend, family=family, niter=niter)
        names = setup.candidates.names
        check_draws(settings.chains * settings.niter, len(names) + setup.ar_lags)

        prior = options.prior
        learned_prior = bool(setup.offer) and prior is None
        if learned_prior and not (setup.pooled and setup.known_to_pool.all()):
            with one_blas_thread():
                prior = prior_among_terms(setup)
        if setup.pooled and setup.history.learned is not None:
            with one_blas_thread():
                prior = prior_under_pool(setup, prior or SpikeSlabPrior())
        prior = family.prior(prior, settings.model_options)
        ar_moves = settings.model_options if options.ar_prior is None else None
        ar_prior = family.prior(options.ar_prior, ar_moves, "ar_prior")
        return cls.among(
            vars(options),
            settings=settings,
            method=method,
            ar_prior=ar_prior._in_order([str(lag + 1) for lag in range(setup.ar_lags)]),
            prior=prior._in_order(names),
            many_terms=bool(setup.offer),
            learned_prior=learned_prior or bool(setup.pooled),
        )

    def threshold_among(self, count: int) -> float:
        if self.many_terms and self.threshold is None:
            return 0.5
        return default_threshold(self.threshold, count)

    @property
    def traits(self) -> Traits:
        return METHODS[self.method]

    def needs_filter(self, setup: Setup) -> bool:
        """Whether its sampler must pass over the rows for each move of the process."""
        scattered = setup.history.calendar.spacing > 0 or setup.strides != (1,)
        beyond_sums = bool(setup.beyond_r) or scattered or not self.settings.family.conjugate
        return self.traits.any_process and beyond_sums

    def arguments(self) -> dict[str, object]:
        """As a user would pass them."""
        own = {name: value for name, value in vars(self).items() if name in FitOptions.names()}
        own |= ({"prior": None} if self.learned_prior else {}) | self.settings.arguments()
        if self.whitened:  # to name the method, or R, is to ask for the paper's
            own |= {"method": None, "backend": "auto" if own["backend"] == "r" else "numpy"}
        return own

    @property
    def repairs(self) -> list[str]:
        """Notes of how it differs from the paper's method, which was the default."""
        done = [_WHITENED] * self.whitened + [_ADDED_LEVEL] * self.added_level
        return [f"{each} {_FOR_THE_PAPERS}" for each in done]

    def facts(self, thin: int = 1) -> dict[str, str]:
        """For a summary."""
        facts = {"Method": self.method, **sampling_facts(self.settings, thin)}
        if self.whitened and self.traits.plain_regressions:
            facts["Method"] += ", with stage 1 whitened"
        if self.traits.closed_form:
            facts["Sampling"] = f"none: closed form; seed {self.settings.seed} for the intervals"
        return facts

    def quick(self) -> "Plan":
        """For a fit that only serves another: one short chain on NumPy."""
        is_dear = self.many_terms and self.traits.any_process
        niter = min(self.settings.niter, _QUICK_AMONG_TERMS if is_dear else _QUICK_ITERATIONS)
        return self.sampling(
            backend="numpy", chains=1, precision=None, niter=niter, burn=niter // 10
        )

    def sampling(self, **changes: Any) -> "Plan":
        return replace(self, settings=replace(self.settings, **changes))
