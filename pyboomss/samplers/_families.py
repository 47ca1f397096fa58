"""The likelihoods. Each says what priors it takes, how R fits it, and how our sampler does."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from pyboomss._checks import one_of, warn
from pyboomss._least_squares import winsorized
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.samplers import _priors
from pyboomss.samplers._direct import DirectSlab, SpikeSlabPriorDirect
from pyboomss.samplers._draws import Chain, Draws
from pyboomss.samplers._model_options import ModelOptions, OdaOptions
from pyboomss.samplers._priors import Prior, SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._r_seeds import Generators
from pyboomss.samplers._zellner import ConditionalZellnerPrior
from pyboomss.samplers.native._approximate import by_short_walk
from pyboomss.samplers.native._chains import native_chain
from pyboomss.samplers.native._run import Run
from pyboomss.samplers.native.glm._latent import Latent
from pyboomss.samplers.native.glm._student import StudentLatent
from pyboomss.storage._schema import stored

ErrorDistribution = Literal["gaussian", "student"]


@dataclass(frozen=True)
class Family:
    name: ClassVar[str]
    r_function: ClassVar[str]
    r_bytes: ClassVar[int] = 0  # that R holds for each row times each iteration
    r_generators: ClassVar[Generators] = Generators()  # each needs a stream of its own
    conjugate: ClassVar[bool] = False  # whether the Gram matrix holds all that the data say
    scalars: ClassVar[tuple[str, ...]] = ()  # what is drawn beside the coefficients
    size_name: ClassVar[str | None] = None  # "trials" or "exposure", if each row has one
    r_moves: ClassVar[int] = 3  # the kinds of move that R's weights are for

    @property
    def unit(self) -> float:
        """What the samplers' response is measured in."""
        return 1.0

    def arguments(self) -> dict[str, object]:
        """As a user would pass them."""
        return {"family": self.name, **vars(self)}

    def r_arguments(self) -> dict[str, str | float]:
        return {}

    def prior(self, given: object, options: ModelOptions | None = None) -> SelectionPrior:
        """The prior that R would use: the one `given`, or the default."""
        raise NotImplementedError

    def plain_prior(self, given: object, options: ModelOptions | None = None) -> SelectionPrior:
        """For one regression, which takes more kinds than the forecaster does."""
        return self.prior(given, options)

    def native_sampler(self, prior: SelectionPrior, problem: Problem) -> Callable[[Run], Chain]:
        return partial(native_chain, problem, prior, self.latent(prior, problem))

    def latent(self, prior: SelectionPrior, problem: Problem) -> Latent | None:
        """What supplies the weights and working response that make this a Gaussian regression."""
        return None

    def approximate(self, prior: SelectionPrior, problem: Problem, count: int) -> Chain:
        """So many draws of a rough posterior, at a small part of a chain's cost."""
        raise NotImplementedError

    def level(self, y: FloatArray, sizes: FloatArray | None) -> float:
        """The best intercept where there is no other column."""
        raise NotImplementedError


class ErrorFamily(Family):
    """Those of `lm.spike`."""

    r_function = "lm.spike"
    priors: ClassVar[tuple[type[Prior], type[Prior]]]  # with a slab that follows X'X; independent

    def arguments(self) -> dict[str, object]:
        return {"error_distribution": self.name}

    def r_arguments(self) -> dict[str, str | float]:
        return {"error.distribution": self.name}

    def noise(self, draws: Draws, rows: int, rng: np.random.Generator) -> FloatArray:
        """Errors for predictions: rows x draws."""
        raise NotImplementedError

    def plain_prior(self, given: object, options: ModelOptions | None = None) -> SelectionPrior:
        if isinstance(given, ConditionalZellnerPrior):
            given = _priors.SpikeSlabPrior(**_priors.options_of(given), mean_y=0.0)
        if not isinstance(given, DirectSlab):
            return self.prior(given, options)
        if not isinstance(given, SpikeSlabPriorDirect):
            raise InputError("This prior has no part for sigma. Use a pb.SpikeSlabPriorDirect.")
        if not self.conjugate or isinstance(options, OdaOptions):
            raise InputError(
                "As in R, a SpikeSlabPriorDirect needs Gaussian errors and no OdaOptions. An "
                "IndependentSpikeSlabPrior takes a mean and an sd for each coefficient."
            )
        return given

    def prior(
        self, given: object, options: ModelOptions | None = None, name: str = "prior"
    ) -> Prior:
        """As this family's own kind."""
        oda = isinstance(options, OdaOptions)
        given = self.priors[oda]() if given is None else given
        if not isinstance(given, _priors.SpikeSlabPrior | _priors.IndependentSpikeSlabPrior):
            raise InputError(
                f"{name} must be a pb.SpikeSlabPrior(...), or its Independent or Student kin; "
                f"got {given!r:.200}."
            )
        independent = isinstance(given, _priors.IndependentSpikeSlabPrior)
        if oda and not (self.conjugate and independent):
            raise InputError("OdaOptions needs Gaussian errors and an IndependentSpikeSlabPrior.")
        kind, values = self.priors[independent], _priors.options_of(given)
        own = {option.name for option in fields(kind)}
        if values.keys() - own:
            warn(
                f"{name} is for Student errors, but the errors are Gaussian, as they would be in "
                "R. Pass error_distribution='student' to use it in full."
            )
        return kind(**{option: values[option] for option in own & values.keys()})


@stored("Gaussian")
class Gaussian(ErrorFamily):
    name = "gaussian"
    scalars = ("sigma",)
    conjugate = True
    priors = _priors.SpikeSlabPrior, _priors.IndependentSpikeSlabPrior

    def noise(self, draws: Draws, rows: int, rng: np.random.Generator) -> FloatArray:
        return rng.standard_normal((rows, len(draws.sigma))) * draws.sigma

    def approximate(self, prior: SelectionPrior, problem: Problem, count: int) -> Chain:
        return by_short_walk(problem, prior, count)

    def level(self, y: FloatArray, sizes: FloatArray | None) -> float:
        return float(y.mean())


@stored("Student")
class Student(ErrorFamily):
    name = "student"
    scalars = "sigma", "tail_thickness"
    r_bytes = 24  # lm.spike ends by holding every residual of every draw, three times over
    priors = _priors.StudentSpikeSlabPrior, _priors.StudentIndependentSpikeSlabPrior

    def latent(self, prior: SelectionPrior, problem: Problem) -> StudentLatent:
        assert isinstance(prior, _priors.StudentPrior)
        tail = prior.degrees_of_freedom_prior
        if isinstance(tail, _priors.UniformPrior):
            return StudentLatent(1.0, 0.0, float(tail.lo), float(tail.hi))
        return StudentLatent(float(tail.a), float(tail.b), 0.0, np.inf)

    def noise(self, draws: Draws, rows: int, rng: np.random.Generator) -> FloatArray:
        assert draws.tail_thickness is not None
        return rng.standard_t(draws.tail_thickness, (rows, len(draws.sigma))) * draws.sigma

    def approximate(self, prior: SelectionPrior, problem: Problem, count: int) -> Chain:
        """With the outliers drawn in, though the prior is still built from y as it is."""
        rows = winsorized(problem.rows())
        return by_short_walk(replace(problem, gram=rows.T @ rows), prior, count)

    def level(self, y: FloatArray, sizes: FloatArray | None) -> float:
        return float(np.median(y))


GAUSSIAN = Gaussian()


def error_family(error_distribution: object) -> ErrorFamily:
    families = {family.name: family for family in (GAUSSIAN, Student())}
    return families[one_of("error_distribution", error_distribution, list(families))]
