"""The posterior of a model and a process, with the states, beta and sigma integrated out.

The filter whitens the target and the columns, which leaves an ordinary regression.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._decay import DecayFilter, quickest_filter
from pyboomss.process._feedback import OwnLags
from pyboomss.process._filter import Filter
from pyboomss.process._likelihood import Counts
from pyboomss.process._matrices import cholesky, solve, transpose
from pyboomss.process._parameters import Natural, Parameters
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._working import Cavity, Working
from pyboomss.samplers.native._structures import Noise, Slab
from pyboomss.samplers.native._vector_ops import slab_block
from pyboomss.samplers.native.glm._student import StudentLatent
from pyboomss.samplers.native.joint._signed import Signed


class Missing(NamedTuple):
    """The gaps that the target's lags read. They are drawn, and then count as readings."""

    where: BoolArray
    own: OwnLags


@dataclass(frozen=True)
class ProcessProblem:
    data: FloatArray  # [X, y] x steps, fills included
    readings: Readings  # those in the likelihood
    parameters: Parameters
    slab: Slab
    noise: Noise
    tails: StudentLatent | None = None  # the prior of nu, for Student errors
    missing: Missing | None = None
    fed: FloatArray | None = None  # the target's lag, where its coefficient is among `parameters`
    signed: Signed | None = None  # more columns, whose coefficients cannot be negative
    cavity: Cavity | None = None  # with `counts`: where their working readings are made
    counts: Counts | None = None  # by reading; the target's row of `data` is then not used

    def latest(self, count: int) -> "ProcessProblem":
        """Of the last `count` readings, with Gaussian errors and without the signed columns."""
        steps = slice(int(self.readings.times[-count]), None)
        noise = self.noise._replace(df=self.noise.df - len(self.readings.times) + count)
        fed = None if self.fed is None else self.fed[steps]
        readings = self.readings.during(steps)
        return ProcessProblem(
            self.data[:, steps], readings, self.parameters, self.slab, noise, fed=fed
        )


class Point(NamedTuple):
    """A point of the parameters, or a batch of them, and the filter that it gives."""

    place: FloatArray
    natural: Natural
    process: Process
    filter: Filter | DecayFilter
    working: Working | None = None  # of counts


class Weighed(NamedTuple):
    point: Point
    model: BoolArray
    log_likelihood: FloatArray  # times the model's prior
    log_weight: FloatArray  # times the point's prior too
    errors: FloatArray  # whitened, at `beta`
    beta: FloatArray  # the posterior mean of the model's coefficients
    factor: FloatArray  # Cholesky's, of their precision for a sigma of 1
    squares: FloatArray  # of the errors and the prior together
    columns: FloatArray  # the model's, whitened


class Marginal:
    """Given what a chain draws in turn: shocks' sizes, missing values and signed coefficients."""

    def __init__(self, problem: ProcessProblem) -> None:
        self.problem = problem
        self.parameters = problem.parameters
        self.readings = problem.readings
        self.data = problem.data if problem.missing is None else problem.data.copy()
        self.signed_values = np.zeros(len(problem.signed.sds) if problem.signed else 0)

    def at(self, place: FloatArray) -> Point | None:
        """None where the prior is zero, or as good as; for a batch, at any of its points."""
        if not self.parameters.allows(place).all():
            return None
        natural = self.parameters.natural(place)
        process = self.parameters.process(natural)
        try:
            return Point(place, natural, process, quickest_filter(process, self.readings))
        except np.linalg.LinAlgError:
            return None

    def prepare_for(self, place: FloatArray, model: BoolArray | None = None) -> None:
        """Where it rests on an approximation, make that good near here."""

    def weigh(self, place: FloatArray, model: BoolArray) -> Weighed | None:
        point = self.at(place)
        return None if point is None else self.weigh_point(point, model)

    def weigh_point(
        self, point: Point, model: BoolArray, whitened: FloatArray | None = None
    ) -> Weighed:
        """`whitened` holds all the columns, if they are at hand."""
        slab, noise = self.problem.slab, self.problem.noise
        members = model.nonzero()[0]
        wanted = np.append(members, len(model))
        rows = self.whitened(point, wanted) if whitened is None else whitened[:, wanted]
        gram = transpose(rows) @ rows
        prior, mean = slab_block(slab, members), slab.mean[members, None]
        factor = cholesky(prior + gram[..., :-1, :-1])
        beta = solve(factor, solve(factor, gram[..., :-1, -1:] + prior @ mean), transposed=True)

        errors = rows[..., -1] - (rows[..., :-1] @ beta)[..., 0]
        from_prior = transpose(beta - mean) @ prior @ (beta - mean)
        misfit = (errors**2).sum(axis=-1) + from_prior[..., 0, 0]
        squares = noise.prior_ss + misfit
        log_odds = slab.log_odds[members]
        log_likelihood = (
            log_odds[np.isfinite(log_odds)].sum()
            + np.log(cholesky(prior).diagonal() / factor.diagonal(0, -2, -1)).sum(axis=-1)
            - np.log(point.filter.sds).sum(axis=-1)
            - self.cost(point, misfit)
        )
        log_weight = log_likelihood + self.parameters.log_prior(point.place)
        found = errors, beta[..., 0], factor, squares, rows[..., :-1]
        return Weighed(point, model, log_likelihood, log_weight, *found)

    def cost(self, point: Point, misfit: FloatArray) -> FloatArray:
        """What these squares take off the log likelihood."""
        return self.problem.noise.df / 2 * np.log(self.problem.noise.prior_ss + misfit)

    def information(self, here: Weighed, of_errors: FloatArray, of_sds: FloatArray) -> FloatArray:
        """Fisher's, from how the parameters move each reading's error and the log of its sd."""
        of_sds = of_sds - of_sds.mean(axis=1, keepdims=True)  # sigma takes up a change in them all
        variance = (here.errors @ here.errors + self.problem.noise.prior_ss) / len(here.errors)
        return of_errors @ of_errors.T / variance + 2 * of_sds @ of_sds.T

    def drawn(
        self, found: Weighed, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For a batch: a draw of each point's beta and sigma, and the log of its weight."""
        sigma = np.sqrt(found.squares / rng.chisquare(self.problem.noise.df, len(found.squares)))
        normals = rng.standard_normal((*found.beta.shape, 1))
        beta = found.beta + sigma[:, None] * solve(found.factor, normals, True)[..., 0]
        return beta, sigma, found.log_weight

    def whitened(self, point: Point, wanted: IntArray | None = None) -> FloatArray:
        """readings x the `wanted` columns, of which the target is the last; by default all."""
        columns = (self.data if wanted is None else self.data[wanted]).T
        if point.natural.fed.any() or self.signed_values.any() or point.working:
            response = self.response(point)
            columns = np.tile(columns, (*response.shape[:-1], 1, 1))
            columns[..., -1] = response
        return point.filter.whiten(columns)

    def target(self, point: Point) -> FloatArray:
        return self.data[-1]

    def response(self, point: Point) -> FloatArray:
        """The target, less the signed columns' share, and its lag's if that is a parameter."""
        response = self.target(point)
        if self.problem.signed is not None:
            response = response - self.signed_values @ self.problem.signed.columns
        if self.problem.fed is not None:
            response = response - point.natural.fed * self.problem.fed
        return response

    def signed_likelihood(self, here: Weighed) -> tuple[FloatArray, FloatArray]:
        """The precision and the pull of the signed coefficients, for a sigma of 1."""
        assert self.problem.signed is not None
        slab, members = self.problem.slab, here.model.nonzero()[0]
        rows = self.whitened(here.point, np.append(members, len(here.model)))
        others = rows[:, :-1]
        own = here.point.filter.whiten(self.problem.signed.columns.T)
        response = rows[:, -1] + own @ self.signed_values - others @ slab.mean[members]
        factor = cholesky(slab_block(slab, members) + others.T @ others)
        shared = solve(factor, others.T @ np.c_[own, response])
        precision = own.T @ own - shared[:, :-1].T @ shared[:, :-1]
        return precision, own.T @ response - shared[:, :-1].T @ shared[:, -1]
