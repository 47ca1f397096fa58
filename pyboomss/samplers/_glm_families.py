"""The families beyond `lm.spike`: logit, probit, Poisson and quantile."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from pyboomss._checks import number_between
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.samplers._direct import SpikeSlabGlmPriorDirect, SpikeSlabPriorDirect
from pyboomss.samplers._draws import Chain
from pyboomss.samplers._families import Family
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._priors import (
    IndependentSpikeSlabPrior,
    SelectionPrior,
    SpikeSlabPrior,
    StudentPrior,
    options_of,
)
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._r_seeds import Generators
from pyboomss.samplers._zellner import (
    ConditionalZellnerPrior,
    LogitZellnerPrior,
    PoissonZellnerPrior,
    SpikeSlabGlmPrior,
)
from pyboomss.samplers.native._approximate import by_laplace
from pyboomss.samplers.native.glm._logistic import LogitLatent, PoissonLatent
from pyboomss.samplers.native.glm._probit import ProbitLatent
from pyboomss.samplers.native.glm._quantile import QuantileLatent
from pyboomss.storage._schema import stored


class GlmFamily(Family):
    """A `link` is X beta, plus the log of any exposure. `sizes` are the trials or the exposure."""

    priors: ClassVar[tuple[type[SelectionPrior], ...]]  # the default first
    link_name: ClassVar[str]
    response_name: ClassVar[str]

    def prior(self, given: object, options: ModelOptions | None = None) -> SelectionPrior:
        if options is not None:
            raise InputError(f"model_options are for lm_spike; R's {self.r_function} has none.")
        given = self.priors[0]() if given is None else given
        if isinstance(given, ConditionalZellnerPrior):
            given = SpikeSlabGlmPrior(**options_of(given))
        taken: tuple[type[SelectionPrior], ...] = (
            *self.priors,
            SpikeSlabGlmPrior,
            SpikeSlabGlmPriorDirect,
        )
        if not isinstance(given, taken) or isinstance(given, StudentPrior):
            kinds = " or ".join(f"pb.{kind.__name__}(...)" for kind in taken)
            got = f"a {type(given).__name__}" if isinstance(given, SelectionPrior) else repr(given)
            raise InputError(f"For a {self.name} regression, prior must be {kinds}; got {got}.")
        return given

    def approximate(self, prior: SelectionPrior, problem: Problem, count: int) -> Chain:
        latent = self.latent(prior, problem)
        assert latent is not None
        return by_laplace(problem, prior, latent, count)

    def level(self, y: FloatArray, sizes: FloatArray | None) -> float:
        sizes = np.ones(len(y)) if sizes is None else sizes
        return float((self.null_link(y, sizes) - self.offsets(sizes))[0])

    def offsets(self, sizes: FloatArray) -> FloatArray:
        return np.zeros(len(sizes))

    def response(self, link: FloatArray) -> FloatArray:
        """A probability, an expected count or a quantile."""
        raise NotImplementedError

    def observed(self, y: FloatArray, sizes: FloatArray) -> FloatArray:
        """The data on the scale of `response`."""
        return y

    def sds(self, response: FloatArray, sizes: FloatArray) -> FloatArray:
        """Of what is `observed`, where the family says."""
        return np.ones(len(sizes))

    def log_likelihood(self, y: FloatArray, sizes: FloatArray, link: FloatArray) -> FloatArray:
        """By row, on the last axis."""
        raise NotImplementedError

    def null_link(self, y: FloatArray, sizes: FloatArray) -> FloatArray:
        """The best with an intercept alone."""
        raise NotImplementedError

    def best_log_likelihood(self, y: FloatArray) -> FloatArray:
        """By row: what deviance is measured from. R takes zero, even for several trials."""
        return np.zeros(len(y))


class Binomial(GlmFamily):
    size_name, response_name = "trials", "probability"
    priors = (LogitZellnerPrior,)
    r_bytes = 40

    def observed(self, y: FloatArray, sizes: FloatArray) -> FloatArray:
        return y / sizes

    def sds(self, response: FloatArray, sizes: FloatArray) -> FloatArray:
        return np.sqrt(response * (1 - response) / sizes)


@stored("Logit")
class Logit(Binomial):
    name, r_function, link_name = "logit", "logit.spike", "log odds"
    r_generators = Generators(workers=1)

    def latent(self, prior: SelectionPrior, problem: Problem) -> LogitLatent:
        return LogitLatent(*_with_sizes(problem))

    def response(self, link: FloatArray) -> FloatArray:
        return special.expit(link)

    def log_likelihood(self, y: FloatArray, sizes: FloatArray, link: FloatArray) -> FloatArray:
        return LogitLatent(y, sizes).log_likelihood(link)

    def null_link(self, y: FloatArray, sizes: FloatArray) -> FloatArray:
        return np.full(len(y), special.logit(_pooled_share(y, sizes)))


@stored("Probit")
class Probit(Binomial):
    name, r_function, link_name = "probit", "probit.spike", "probit"
    r_generators = Generators(samplers=3)
    r_moves = 2

    def latent(self, prior: SelectionPrior, problem: Problem) -> ProbitLatent:
        return ProbitLatent.of(*_with_sizes(problem))

    def response(self, link: FloatArray) -> FloatArray:
        return special.ndtr(link)

    def log_likelihood(self, y: FloatArray, sizes: FloatArray, link: FloatArray) -> FloatArray:
        return y * special.log_ndtr(link) + (sizes - y) * special.log_ndtr(-link)

    def null_link(self, y: FloatArray, sizes: FloatArray) -> FloatArray:
        return np.full(len(y), special.ndtri(_pooled_share(y, sizes)))


@stored("Poisson")
class Poisson(GlmFamily):
    name, r_function, size_name = "poisson", "poisson.spike", "exposure"
    link_name, response_name = "log of the rate", "count"
    priors = SpikeSlabPrior, PoissonZellnerPrior, IndependentSpikeSlabPrior, SpikeSlabPriorDirect
    r_generators = Generators(workers=1)

    def r_arguments(self) -> dict[str, str | float]:
        return {"nthreads": 1}  # on its default of four, a seed does not repeat

    def latent(self, prior: SelectionPrior, problem: Problem) -> PoissonLatent:
        counts, exposure = _with_sizes(problem)
        usual = exposure * counts.sum() / exposure.sum()
        return PoissonLatent.near(counts, np.log(exposure), (counts + usual) / 2)

    def offsets(self, sizes: FloatArray) -> FloatArray:
        return np.log(sizes)

    def response(self, link: FloatArray) -> FloatArray:
        return np.exp(link)

    def sds(self, response: FloatArray, sizes: FloatArray) -> FloatArray:
        return np.sqrt(response)

    def log_likelihood(self, y: FloatArray, sizes: FloatArray, link: FloatArray) -> FloatArray:
        """Without log y!, as in R."""
        return y * link - np.exp(link)

    def null_link(self, y: FloatArray, sizes: FloatArray) -> FloatArray:
        return np.log(sizes * y.sum() / sizes.sum())

    def best_log_likelihood(self, y: FloatArray) -> FloatArray:
        return special.xlogy(y, y) - y


@stored("Quantile")
@dataclass(frozen=True)
class Quantile(GlmFamily):
    quantile: float
    scale: float = 1.0

    name, r_function = "quantile", "qreg.spike"
    link_name = response_name = "quantile"
    priors = SpikeSlabPrior, IndependentSpikeSlabPrior, SpikeSlabPriorDirect
    r_bytes = 40
    r_generators = Generators(workers=2)

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantile", number_between("quantile", self.quantile, 0, 1))
        object.__setattr__(
            self, "scale", number_between("scale, unless it is 'auto',", self.scale, 0)
        )

    @property
    def unit(self) -> float:
        return self.scale

    def r_arguments(self) -> dict[str, str | float]:
        return {"quantile": self.quantile}

    def latent(self, prior: SelectionPrior, problem: Problem) -> QuantileLatent:
        return QuantileLatent(problem.y.copy(), self.quantile)

    def response(self, link: FloatArray) -> FloatArray:
        return link

    def check_loss(self, residuals: FloatArray) -> FloatArray:
        return residuals * (self.quantile - (residuals < 0))

    def log_likelihood(self, y: FloatArray, sizes: FloatArray, link: FloatArray) -> FloatArray:
        """As R reports it, which is a quarter of that by which it samples."""
        return -self.check_loss(y - link) / (2 * self.scale)

    def null_link(self, y: FloatArray, sizes: FloatArray) -> FloatArray:
        return np.full(len(y), np.quantile(y, self.quantile, method="inverted_cdf"))


def glm_family(name: str, given: Mapping[str, Any]) -> GlmFamily:
    """From its name and a call's arguments. The scale is R's until one is estimated."""
    if name != "quantile":
        return {"logit": Logit, "probit": Probit, "poisson": Poisson}[name]()
    scale = given["scale"]
    is_open = scale is None or (isinstance(scale, str) and scale == "auto")
    return Quantile(given["quantile"], 1.0 if is_open else scale)


def _with_sizes(problem: Problem) -> tuple[FloatArray, FloatArray]:
    assert problem.sizes is not None
    return problem.y.copy(), problem.sizes.copy()


def _pooled_share(successes: FloatArray, trials: FloatArray) -> float:
    """NaN where all rows are of one class, as no intercept is then the best."""
    share = float(successes.sum() / trials.sum())
    return share if 0 < share < 1 else np.nan
