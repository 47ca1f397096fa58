"""The posterior of a model and a process, with the states, beta and sigma integrated out.

The filter whitens the target and the columns, which leaves an ordinary regression.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._decay import DecayFilter, quickest_filter
from pyboomss.process._feedback import OwnLags
from pyboomss.process._filter import Filter, solve
from pyboomss.process._parameters import Natural, Parameters
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.samplers.native._structures import Noise, Slab
from pyboomss.samplers.native._vector_ops import cholesky, slab_block
from pyboomss.samplers.native.glm._student import StudentLatent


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


class Point(NamedTuple):
    """A point of the parameters, and the filter that it gives."""

    place: FloatArray
    natural: Natural
    process: Process
    filter: Filter | DecayFilter


class Weighed(NamedTuple):
    point: Point
    model: BoolArray
    log_likelihood: float  # times the model's prior
    log_weight: float  # times the point's prior too
    errors: FloatArray  # whitened, at the posterior mean of beta


class Marginal:
    """Given the sizes of Student shocks and the missing values, which a chain draws in turn."""

    def __init__(self, problem: ProcessProblem) -> None:
        self.problem = problem
        self.parameters = problem.parameters
        self.readings = problem.readings
        self.data = problem.data if problem.missing is None else problem.data.copy()

    def at(self, place: FloatArray) -> Point | None:
        """None where the prior is zero, or as good as."""
        natural = self.parameters.natural(place)
        if (process := self.parameters.process(natural)) is None:
            return None
        try:
            return Point(place, natural, process, quickest_filter(process, self.readings))
        except np.linalg.LinAlgError:
            return None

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
        gram = rows.T @ rows
        prior = slab_block(slab, members)
        factor = cholesky(prior + gram[:-1, :-1])
        pulled = solve(factor, gram[-1, :-1] + prior @ slab.mean[members])
        beta = solve(factor, pulled, transposed=True)

        errors = rows[:, -1] - rows[:, :-1] @ beta
        away = beta - slab.mean[members]
        squares = noise.prior_ss + errors @ errors + away @ prior @ away
        log_odds = slab.log_odds[members]
        log_likelihood = (
            log_odds[np.isfinite(log_odds)].sum()
            + np.log(cholesky(prior).diagonal() / factor.diagonal()).sum()
            - np.log(point.filter.sds).sum()
            - noise.df / 2 * np.log(squares)
        )
        log_weight = log_likelihood + self.parameters.log_prior(point.place)
        return Weighed(point, model, log_likelihood, log_weight, errors)

    def whitened(self, point: Point, wanted: IntArray | None = None) -> FloatArray:
        """readings x the `wanted` columns, of which the target is the last; by default all."""
        columns = self.data if wanted is None else self.data[wanted]
        if point.natural.fed.any():
            columns = np.vstack([columns[:-1], self.response(point)])
        return point.filter.whiten(columns.T)

    def response(self, point: Point) -> FloatArray:
        """The target, less the share of its lag if that is a parameter of the process."""
        if self.problem.fed is None:
            return self.data[-1]
        return self.data[-1] - point.natural.fed[0] * self.problem.fed
