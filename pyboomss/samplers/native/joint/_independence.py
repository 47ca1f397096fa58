"""Runs of independence proposals from the joint sampler's table of modes, weighed all at once.

A proposal is a whole draw: a model from the table, phi from its normal approximation, and sigma
and beta from their exact conditionals. None depends on the chain, so NumPy can make a run of them
in a few array operations, and the Metropolis-Hastings tests that follow are on plain numbers.
"""

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.process._stationarity import are_stationary
from pyboomss.samplers.native._structures import Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import cholesky, slab_block, spread_about
from pyboomss.samplers.native.joint._lagged import terms_of
from pyboomss.samplers.native.joint._moves import Errors, Modes


class IndependenceProposals:
    """Models are padded to one size, with columns that have a unit precision and no data."""

    def __init__(
        self, gram: Gram, slab: Slab, noise: Noise, errors: Errors, modes: Modes, period: int
    ) -> None:
        self.gram, self.noise, self.errors, self.modes = gram, noise, errors, modes
        self.p, self.period, self.accepted, self.tried = len(slab.mean), period, 0, 0
        models = modes.table.models
        self.changes = models.any(axis=0) & ~models.all(axis=0)
        self.places = {key: place for place, key in enumerate(modes.table.keys.tolist())}
        included, self.lags_in = np.hsplit(models, [self.p])
        size, count = included.sum(axis=1).max(), len(models)
        self.members = np.full((count, size + 1), self.p)
        self.priors = np.tile(np.eye(size + 1), (count, 1, 1))
        log_odds = np.r_[slab.log_odds, errors.slab.log_odds]
        self.constants = models @ np.where(np.isfinite(log_odds), log_odds, 0) - modes.log_scales
        self.constants += self.lags_in @ np.log(errors.precision) / 2
        for place, model in enumerate(included):
            members = model.nonzero()[0]
            k, prior, mean = len(members), slab_block(slab, members), slab.mean[members]
            self.members[place, :k], self.priors[place, :k, :k] = members, prior
            self.priors[place, -1, :k] = self.priors[place, :k, -1] = prior @ mean
            self.priors[place, -1, -1] = mean @ prior @ mean
            self.constants[place] += np.log(cholesky(prior).diagonal()).sum()
        self.real = self.members < self.p
        self.real[:, -1] = True

    @property
    def acceptance(self) -> float:
        return self.accepted / max(self.tried, 1)

    def run(self, key: int, state: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
        """The `count` states [beta, phi, sigma] that follow. Outside the table, they stay put."""
        if key not in self.places:
            return np.tile(state, (count, 1))
        modes, errors = self.modes, self.errors
        places = modes.table.cumulative[:-1].searchsorted(rng.random(count + 1), "right")
        steps = rng.standard_normal((count + 1, len(errors.precision))) * self.lags_in[places]
        phis = modes.centres[places] + np.einsum("bij,bj->bi", modes.roots[places], steps)
        # The present state is weighed with the rest, as the first.
        places[0], phis[0] = self.places[key], state[self.p : -1]
        steps[0] = modes.whiteners[places[0]] @ (phis[0] - modes.centres[places[0]])
        draws, log_likelihoods = self._condition(places, phis, rng)
        log_importances = log_likelihoods + self.constants[places] + (steps**2).sum(axis=1) / 2
        away = self.lags_in[places] * (phis - errors.slab.mean)
        log_importances -= away**2 @ errors.precision / 2
        allowed = are_stationary(phis) & (draws[:, -1] < self.noise.upper_limit)
        bars = np.where(allowed, log_importances + rng.standard_exponential(count + 1), -np.inf)
        draws[0], here, kept = state, 0, []
        for there in range(1, count + 1):
            here = there if bars[there] > log_importances[here] else here
            kept.append(here)
        self.accepted, self.tried = self.accepted + len({0, *kept}) - 1, self.tried + count
        return draws[kept]

    def _condition(
        self, places: IntArray, phis: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Whole draws given each model and phi, and the marginal likelihoods of those two."""
        count, (first, second), members = len(places), self.errors.pairs, self.members[places]
        taps = np.hstack([np.ones((count, 1)), -phis])
        mix = taps[:, first] * taps[:, second] * (1.0 + (first != second))
        columns = np.bincount(members.ravel()).nonzero()[0]
        width, slots, real = len(columns), columns.searchsorted(members), self.real[places]
        grams = mix @ terms_of(self.gram, columns).reshape(width * width, -1).T
        cells = (slots * width + np.arange(count)[:, None] * width**2)[:, :, None] + slots[:, None]
        blocks = grams.take(cells) * (real[:, :, None] & real[:, None]) + self.priors[places]
        # With y last, the factor's last row holds L'm. Doubling y'y keeps a perfect fit regular.
        totals = blocks[:, -1, -1].copy()
        blocks[:, -1, -1] = 2 * totals + 1
        factors = np.linalg.cholesky(blocks)
        lower, fits = factors[:, :-1, :-1], factors[:, -1, :-1]
        ss = self.noise.prior_ss + np.maximum(totals - (fits**2).sum(axis=1), 0)
        sigmas = np.sqrt(ss / rng.chisquare(self.noise.df, count))
        fits = spread_about(fits, sigmas, rng.standard_normal(fits.shape))
        betas = np.linalg.solve(lower.swapaxes(1, 2), fits[:, :, None])[:, :, 0]
        draws = np.zeros((count, self.p + phis.shape[1] + 1))
        # The padding lands on the place of phi's first lag, or of sigma, so those come after.
        draws[np.arange(count)[:, None], members[:, :-1]] = betas
        draws[:, self.p : -1], draws[:, -1] = phis, sigmas
        log_determinants = np.log(lower.diagonal(0, 1, 2)).sum(axis=1)
        return draws, -log_determinants - self.noise.df / 2 * np.log(ss)
