"""A short series' posterior by importance sampling, where there are no columns to select among.

Only the few parameters of the process are then unknown, and the filter weighs a batch of them at
once. Each batch is proposed near the weighted points so far, and all count as draws from the
mixture of those proposals (Cornuet, Marin, Mira and Robert, 2012). The effective number of draws
tells the error. Where it stays too low, the chain takes over.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from pyboomss._types import BoolArray, FloatArray
from pyboomss.process._matrices import solve
from pyboomss.process._parameters import Parameters
from pyboomss.samplers._draws import Chain, Draws, batch_sizes
from pyboomss.samplers.native.joint._marginal import Marginal, ProcessProblem
from pyboomss.samplers.native.joint._process_modes import TAILS

# Beyond these the posterior is too narrow, or has too many modes, to be found from the prior.
_MOST_STEPS, _MOST_LAGS = 600, 3
_ITERATIONS_A_DRAW = 30  # that the chain takes for one effective draw
_FEWEST_EFFECTIVE = 10
_BATCH_SIZES = (40, 250)
# If an effective draw takes more tries than this once the proposal has adapted, a chain is cheaper.
_TRIES_A_DRAW, _ADAPTING = 25, 5  # the second in batches
_FIRST_LAG_SD, _LEAST_CHANCE = 0.5, 0.1
_MEMORY = 3.0  # the last proposal counts as so many draws
_POWERS = 0.7 ** np.arange(25)


def suits_importance_sampling(problem: ProcessProblem) -> bool:
    parameters = problem.parameters
    draws_in_turn = any(
        part is not None for part in (problem.tails, problem.missing, problem.signed)
    )
    has_choice = np.isfinite(problem.slab.log_odds).any()
    is_cut_off = math.isfinite(problem.noise.upper_limit)
    is_small = problem.data.shape[1] <= _MOST_STEPS
    is_small &= len(parameters.mean) - parameters.first_lag <= _MOST_LAGS
    return is_small and not (draws_in_turn or has_choice or is_cut_off or parameters.scattered)


def importance_sample(
    marginal: Marginal, chains: int, kept: int, rng: np.random.Generator
) -> Draws | None:
    """As so many `chains` with `kept` draws each would be, and about as exact; or else None."""
    wanted = max(chains * kept / _ITERATIONS_A_DRAW, _FEWEST_EFFECTIVE)
    proposal = _Proposal.first(marginal.parameters)
    proposals, parts = [], []
    size = int(np.clip(wanted, *_BATCH_SIZES))
    while True:
        if (part := _weighed(marginal, proposal.draw(size, rng), rng)) is None:
            return None
        proposals.append(proposal)
        parts.append(part)
        points = _Points._make(map(np.concatenate, zip(*parts, strict=True)))
        proposed = np.logaddexp.reduce([each.log_density(points.places) for each in proposals])
        log_weights = points.log_posterior - proposed
        weights = _normalized(log_weights)
        if _effective(weights) >= wanted:
            return _resampled(points, weights, chains, kept, rng)
        if (len(parts) - _ADAPTING) * size > _TRIES_A_DRAW * _effective(weights):
            return None
        proposal = proposal.adapted(points.places, _tempered(log_weights, len(proposal.centre)))
        marginal.prepare_for(points.places[weights.argmax()])


class _Proposal(NamedTuple):
    """Student for the states' parameters. Each lag is out, or else Student by itself."""

    parameters: Parameters
    centre: FloatArray
    covariance: FloatArray
    chances: FloatArray  # by lag: that it is in

    @classmethod
    def first(cls, parameters: Parameters) -> "_Proposal":
        """The prior, with lags of a size that can be stationary, and the later ones seldom in."""
        lags = slice(parameters.first_lag, None)
        variances = 1 / parameters.precision
        variances[lags] = variances[lags].clip(max=_FIRST_LAG_SD**2)
        by_lag = (0.4 / np.arange(1, len(variances[lags]) + 1) ** 2).clip(_LEAST_CHANCE)
        chances = np.where(parameters.optional[lags], by_lag, parameters.log_odds[lags] > 0)
        return cls(parameters, parameters.mean, np.diag(variances), chances)

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        first, lags = self.parameters.first_lag, len(self.chances)
        steps = rng.standard_normal((count, first + lags))
        steps[:, :first] *= np.sqrt(TAILS / rng.chisquare(TAILS, (count, 1)))
        steps[:, first:] *= np.sqrt(TAILS / rng.chisquare(TAILS, (count, lags)))
        places = self.centre + steps @ np.linalg.cholesky(self.covariance).T
        places[:, first:] *= rng.random((count, lags)) < self.chances
        return places

    def log_density(self, places: FloatArray) -> FloatArray:
        first, factor = self.parameters.first_lag, np.linalg.cholesky(self.covariance)
        squares = solve(factor, (places - self.centre).T) ** 2
        log_scales = np.log(factor.diagonal())
        of_states = _log_student(squares[:first].sum(axis=0), first) - log_scales[:first].sum()
        slabs = np.exp(_log_student(squares[first:].T, 1) - log_scales[first:])
        of_lags = np.where(places[:, first:] != 0, self.chances * slabs, 1 - self.chances)
        return np.asarray(of_states + np.log(of_lags).sum(axis=1))

    def adapted(self, places: FloatArray, weights: FloatArray) -> "_Proposal":
        """To the moments of the weighted points."""
        first = self.parameters.first_lag
        counts = _effective(weights) * weights[:, None] * self.parameters.included(places)
        totals = counts.sum(axis=0)
        centre = ((counts * places).sum(axis=0) + self.centre) / (totals + 1)
        away = np.sqrt(counts) * (places - centre)
        covariance = (away.T @ away + _MEMORY * self.covariance) / (totals + _MEMORY)
        of_states = covariance[:first, :first]
        covariance = np.diag(covariance.diagonal())
        covariance[:first, :first] = of_states
        shares = (weights @ (places[:, first:] != 0)).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        chances = np.where(self.parameters.optional[first:], shares, self.chances)
        return _Proposal(self.parameters, centre, covariance, chances)


class _Points(NamedTuple):
    """A row for each, with one draw of beta and sigma."""

    places: FloatArray
    log_posterior: FloatArray
    values: FloatArray  # the columns of a chain
    sigma: FloatArray


def _weighed(marginal: Marginal, places: FloatArray, rng: np.random.Generator) -> _Points | None:
    """Without the points beyond the prior's cut-off, which have no weight."""
    places = places[marginal.parameters.allows(places)]
    problem, count = marginal.problem, len(places)
    found = marginal.weigh(places, problem.slab.log_odds > 0) if count else None
    if found is None:
        return None
    beta = np.zeros((count, len(found.model)))
    beta[:, found.model], sigma, log_weights = marginal.drawn(found, rng)
    return _Points(places, log_weights, np.column_stack([beta, *found.point.natural]), sigma)


def _resampled(
    points: _Points, weights: FloatArray, chains: int, kept: int, rng: np.random.Generator
) -> Draws:
    """The batches of inclusion probabilities scatter by the error of the weighted mean."""
    present: BoolArray = points.values != 0
    inclusion = np.where(present.all(axis=0), 1.0, weights @ present)
    count = chains * len(batch_sizes(kept))
    pulls = weights[:, None] * (present - inclusion)
    batches = inclusion + count * np.array([pulls[k::count].sum(axis=0) for k in range(count)])
    cumulative, found = weights.cumsum(), []
    for own in np.split(batches, chains):
        rows = rng.permutation(
            cumulative[:-1].searchsorted((np.arange(kept) + rng.random()) / kept)
        )
        found.append(Chain.of(points.values[rows], points.sigma[rows], None, own))
    return Draws.pool(found)


def _tempered(log_weights: FloatArray, dimensions: int) -> FloatArray:
    """Flattened until enough of them count to tell a covariance."""
    for power in _POWERS:
        weights = _normalized(power * log_weights)
        if _effective(weights) >= dimensions + _MEMORY:
            break
    return weights


def _normalized(log_weights: FloatArray) -> FloatArray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _effective(weights: FloatArray) -> float:
    return float(1 / (weights @ weights))


def _log_student(squares: FloatArray, dimensions: int) -> FloatArray:
    """The density at points of these squared lengths."""
    power = (TAILS + dimensions) / 2
    constant = gammaln(power) - gammaln(TAILS / 2) - dimensions / 2 * math.log(TAILS * math.pi)
    return np.asarray(constant - power * np.log1p(squares / TAILS))
