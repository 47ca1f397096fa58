"""The posterior for counts and events, by way of the Gaussian one of their working readings.

That one is close, and serves the search for modes. To make it exact, the links are drawn from it
and weighed by the true likelihood over the working one (Durbin and Koopman, 1997).
"""

from dataclasses import replace

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.process._filter import Filter
from pyboomss.process._link_parameters import level_course
from pyboomss.process._matrices import solve
from pyboomss.process._parameters import Natural
from pyboomss.process._paths import Normals, scattered_about_zero, step_on
from pyboomss.process._process import NOISE
from pyboomss.process._smoother import pulls_of
from pyboomss.process._working import Cavity, Working, propagated
from pyboomss.samplers.native._structures import Noise
from pyboomss.samplers.native.joint._marginal import Marginal, Point, ProcessProblem, Weighed

# Working readings have known variances. So many prior readings hold the walk's sigma at 1.
KNOWN_SIGMA = Noise(df=1e9, prior_ss=1e9, upper_limit=np.inf)
_SHORTEST_BLOCK = 32
_NUDGE = 1e-3


class LinkMarginal(Marginal):
    """While it has `normals`, each weight is exact, for the draw that those numbers make.

    The first are for beta, by column, and the others for the process.
    """

    def __init__(self, problem: ProcessProblem) -> None:
        super().__init__(problem)
        assert problem.counts is not None
        self.counts = problem.counts
        self.cavity = problem.cavity or Cavity.first(problem.counts)
        self.normals: FloatArray | None = None
        self.columns = len(problem.slab.mean)
        parameters = self.parameters
        fullest = parameters.process(parameters.natural(np.full(len(parameters.mean), 1e-3)))
        self._largest_state, steps = fullest.places[-1].stop, len(self.readings.observed)
        for_blocks = self._largest_state * (steps // _SHORTEST_BLOCK + 2)
        self.normals_needed = self.columns + for_blocks + steps * (len(fullest.parts) + 1)

    def at(self, place: FloatArray) -> Point | None:
        if not self.parameters.allows(place).all():
            return None
        natural = self.parameters.natural(place)
        working = Working.of(self.counts.likelihood(natural.dispersion), self.cavity)
        try:
            return self._point(place, natural, working)
        except np.linalg.LinAlgError:
            return None

    def prepare_for(self, place: FloatArray, model: BoolArray | None = None) -> None:
        members = self.problem.slab.log_odds == np.inf if model is None else model
        natural = self.parameters.natural(place)

        def under(working: Working) -> Cavity:
            point = self._point(place, natural, working)
            whitened = self.whitened(point)
            here = Marginal.weigh_point(self, point, members, whitened)
            from_beta = solve(here.factor, whitened[:, :-1][:, members].T).T
            return working.cavity_under(_filter_of(point), np.c_[here.errors, from_beta])

        likelihood = self.counts.likelihood(natural.dispersion)
        self.cavity = propagated(likelihood, self.cavity, under).cavity

    def prepared_problem(self) -> ProcessProblem:
        return replace(self.problem, cavity=self.cavity)

    def target(self, point: Point) -> FloatArray:
        assert point.working is not None
        course = level_course(point.process, self.counts.outcome, self.readings.times)
        return self.readings.by_step(point.working.values - course)

    def cost(self, point: Point, misfit: FloatArray) -> FloatArray:
        assert point.working is not None
        return misfit / 2 - point.working.log_ratio_expected()

    def information(self, here: Weighed, of_errors: FloatArray, of_sds: FloatArray) -> FloatArray:
        """The working readings change with the dispersion, so the counts must tell of that."""
        information = of_errors @ of_errors.T + 2 * of_sds @ of_sds.T
        if self.counts.outcome.is_binary:
            return information
        assert here.point.working is not None
        own = np.arange(len(information)) == self.parameters.first_lag - 1
        nudged = self.parameters.natural(here.point.place + _NUDGE * own).dispersion
        chances = Working.of(self.counts.likelihood(nudged), self.cavity).log_chances
        scores = (chances - here.point.working.log_chances) / _NUDGE
        information[own], information[:, own] = 0.0, 0.0
        information[own, own] = scores @ scores
        return information

    def weigh_point(
        self, point: Point, model: BoolArray, whitened: FloatArray | None = None
    ) -> Weighed:
        found = super().weigh_point(point, model, whitened)
        if self.normals is None:
            return found
        normals = self.normals[:, None]
        links = self.links(point, self.residuals(found, normals), self.replayed(point, normals))
        return found._replace(log_weight=found.log_weight + self.log_excess(point, links)[0])

    def drawn(
        self, found: Weighed, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        beta, sigma, log_weights = super().drawn(found, rng)
        residuals = found.errors[..., None] - found.columns @ (beta - found.beta)[..., None]
        links = self.links(found.point, residuals, rng)
        return beta, sigma, log_weights + self.log_excess(found.point, links)[0]

    def deviations(self, here: Weighed, normals: FloatArray) -> FloatArray:
        """Of the model's coefficients from their mean, for each column of `normals`."""
        return solve(here.factor, normals[: self.columns][here.model], transposed=True)

    def residuals(self, here: Weighed, normals: FloatArray) -> FloatArray:
        """Whitened, under those coefficients."""
        return here.errors[:, None] - here.columns @ self.deviations(here, normals)

    def replayed(self, point: Point, normals: FloatArray) -> Normals:
        """Those for the process. Each keeps its part as the error lags come and go."""
        unused = self._largest_state - point.process.places[-1].stop
        return _Replayed(normals[self.columns + unused :])

    def links(self, point: Point, residuals: FloatArray, normals: Normals) -> FloatArray:
        """A draw for each column of whitened `residuals`, on the first axis; the readings last."""
        filtered, working, times = _filter_of(point), point.working, self.readings.times
        assert working is not None
        start = scattered_about_zero(filtered.start.covariance, residuals.shape[-1], normals)
        free = step_on(point.process, start, filtered.readings, normals)
        pulls = pulls_of(filtered, residuals - filtered.whiten(free.total))
        noise = working.variances[..., None] * pulls + free.parts[NOISE][..., times, :]
        return working.values - np.moveaxis(noise, -1, 0)

    def log_excess(self, point: Point, links: FloatArray) -> FloatArray:
        """What makes a weight exact, for each draw of the links."""
        assert point.working is not None
        return point.working.log_ratio(links) - point.working.log_ratio_expected()

    def _point(self, place: FloatArray, natural: Natural, working: Working) -> Point:
        process = self.parameters.process(natural)
        filtered = Filter(process, self.readings.working(working.variances))
        return Point(place, natural, process, filtered, working)


class _Replayed:
    def __init__(self, normals: FloatArray) -> None:
        self.left = normals

    def standard_normal(self, size: tuple[int, ...], /) -> FloatArray:
        taken, self.left = self.left[: size[0]], self.left[size[0] :]
        return np.broadcast_to(taken, size).copy()


def _filter_of(point: Point) -> Filter:
    assert isinstance(point.filter, Filter)
    return point.filter
