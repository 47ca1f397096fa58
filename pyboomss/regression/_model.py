"""One regression, ready to sample."""

from dataclasses import replace
from typing import Any, NamedTuple

from pyboomss._parallel import one_blas_thread
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._families import Family
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._sampling import Sample, sample
from pyboomss.samplers._settings import Settings


class Regression(NamedTuple):
    """Its draws are in the user's units, whatever the sampler was given."""

    matrix: ModelMatrix
    prior: SelectionPrior
    settings: Settings

    @property
    def family(self) -> Family:
        return self.settings.family

    def sample(self, n_jobs: int = 1, settle: bool = False) -> Sample:
        problem, prior = self.matrix.posed(self.prior, self.family)
        found = sample(problem, prior, self.settings, n_jobs, settle=settle)
        return found._replace(draws=self.matrix.in_units(found.draws, self.family))

    def approximate(self, count: int = 150) -> Draws:
        problem, prior = self.matrix.posed(self.prior, self.family)
        with one_blas_thread():
            draws = Draws.pool([self.family.approximate(prior, problem, count)])
        return self.matrix.in_units(draws, self.family)

    def sampling(self, **changes: Any) -> "Regression":
        return self._replace(settings=replace(self.settings, **changes))

    def noting(self, *notes: str) -> "Regression":
        return self._replace(matrix=replace(self.matrix, notes=[*self.matrix.notes, *notes]))
