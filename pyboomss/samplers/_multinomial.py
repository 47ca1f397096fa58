"""The multinomial logit, and its prior.

Its problem's rows hold the subject's columns, then each column of the choices once for every class,
and last the number of the class that was chosen. Its coefficients are in R's order: the subject's
for the second class, for the third and so on, and then those of the choices.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import logit

from pyboomss._checks import number_between
from pyboomss._types import FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.samplers._draws import Chain
from pyboomss.samplers._families import Family
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, PerColumn, SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._r_seeds import Generators
from pyboomss.samplers.native._approximate import by_best_mode
from pyboomss.samplers.native._run import Run
from pyboomss.samplers.native.multinomial._chain import multinomial_chain
from pyboomss.samplers.native.multinomial._density import Entries, IndependentSlab
from pyboomss.storage._schema import stored


@stored("MultinomialLogitSpikeSlabPrior")
@dataclass(frozen=True, kw_only=True)
class MultinomialLogitSpikeSlabPrior(SelectionPrior):
    """R's `MultinomialLogitSpikeSlabPrior`, the default of `mlm_spike`.

    Each coefficient has a slab of its own, whose sd is 2 over the column's sd times the expected
    size. An intercept's is centred on the log odds of its class against the first.

    Parameters
    ----------
    expected_subject_model_size : float
        How many of the subject's columns are expected to matter for each class. A negative number,
        or one above the number of columns, forces them all in.
    expected_choice_model_size : float
        The same for the columns of the choices.
    max_flips : int
        The most columns that R tries to flip in an iteration; -1 for all.
    """

    expected_subject_model_size: float = 1.0
    expected_choice_model_size: float = 1.0
    expected_model_size: float = field(default=1.0, init=False, repr=False)
    optional_coefficient_estimate: PerColumn = field(default=None, init=False, repr=False)
    prior_inclusion_probabilities: PerColumn = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("expected_subject_model_size", "expected_choice_model_size"):
            if number_between(name, getattr(self, name), -math.inf) == 0:
                raise InputError(f"{name} must not be 0. To have no such columns, leave them out.")

    def _as_independent(
        self, subject: FloatArray, choice: FloatArray, chosen: IntArray
    ) -> IndependentSpikeSlabPrior:
        others, own, shared = choice.shape[1] - 1, subject.shape[1], choice.shape[2]
        subject_size, choice_size = (
            self.expected_subject_model_size,
            self.expected_choice_model_size,
        )
        if not 0 < subject_size <= own:
            subject_size = others * own
        if not 0 < choice_size < shared:
            choice_size = shared
        means, sds = np.zeros((others, own)), subject.std(axis=0, ddof=1)
        if own and (subject[:, 0] == 1).all():
            counts = np.bincount(chosen) + 1 / (others + 1)
            means[:, 0], sds[0] = np.log(counts[1:] / counts[0]), 1.0
        choice_sds = choice.reshape(len(choice) * (others + 1), shared).std(axis=0, ddof=1)
        chances = np.r_[
            np.full(others * own, subject_size) / own, np.full(shared, choice_size) / shared
        ]
        return IndependentSpikeSlabPrior(
            optional_coefficient_estimate=[*means.ravel(), *np.zeros(shared)],
            prior_beta_sd=[
                *np.tile(2 / (sds * subject_size), others),
                *2 / (choice_sds * choice_size),
            ],
            prior_inclusion_probabilities=chances.clip(max=1),
        )


@stored("Multinomial")
@dataclass(frozen=True)
class Multinomial(Family):
    """The numbers of classes and of the subject's columns are known once the data are read."""

    classes: int = 0
    subject_columns: int = 0

    name, r_function = "multinomial", "mlm.spike"
    r_generators = Generators(workers=1)

    def arguments(self) -> dict[str, object]:
        return {"family": self.name}

    def r_arguments(self) -> dict[str, str | float]:
        return {"classes": self.classes, "subject.columns": self.subject_columns}

    def prior(self, given: object, options: ModelOptions | None = None) -> SelectionPrior:
        if options is not None:
            raise InputError(f"model_options are for lm_spike; R's {self.r_function} has none.")
        if given is None or isinstance(given, MultinomialLogitSpikeSlabPrior):
            return given or MultinomialLogitSpikeSlabPrior()
        if type(given) is not IndependentSpikeSlabPrior or not given.prior_beta_sd:
            raise InputError(
                "For a multinomial regression, prior must be "
                "pb.MultinomialLogitSpikeSlabPrior(...) or "
                f"pb.IndependentSpikeSlabPrior(prior_beta_sd=...); got {given!r:.80}."
            )
        return given

    def parts(self, rows: FloatArray) -> tuple[FloatArray, FloatArray, IntArray]:
        """The subject's columns; those of the choices, as rows x classes x columns; the chosen."""
        wide = rows[:, self.subject_columns : -1]
        choice = wide.reshape(len(rows), wide.shape[1] // self.classes, self.classes)
        return rows[:, : self.subject_columns], choice.transpose(0, 2, 1), rows[:, -1].astype(int)

    def slab(self, prior: SelectionPrior, problem: Problem) -> IndependentSlab:
        if isinstance(prior, MultinomialLogitSpikeSlabPrior):
            prior = prior._as_independent(*self.parts(problem.rows()))
        assert isinstance(prior, IndependentSpikeSlabPrior)
        mean, sds = np.array(prior.optional_coefficient_estimate), np.array(prior.prior_beta_sd)
        return IndependentSlab(mean, sds**-2.0, logit(prior._chances(problem.p)))

    def native_sampler(self, prior: SelectionPrior, problem: Problem) -> Callable[[Run], Chain]:
        entries = Entries.of(*self.parts(problem.rows()))
        return partial(multinomial_chain, entries, self.slab(prior, problem))

    def approximate(self, prior: SelectionPrior, problem: Problem, count: int) -> Chain:
        return by_best_mode(
            Entries.of(*self.parts(problem.rows())), self.slab(prior, problem), count
        )
