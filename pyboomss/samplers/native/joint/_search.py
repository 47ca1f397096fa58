"""Finding and weighing the joint sampler's good models, before it samples.

Nothing here is a move of the chain, so no approximation needs a correction. The walks run in the
linearized model, where a target lag can trade places with an error lag, and where they cost little.
"""

import itertools
from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.process._stationarity import made_stationary
from pyboomss.samplers.native._mode_search import Found, commonest, groups, keys_of
from pyboomss.samplers.native._run import Kernels
from pyboomss.samplers.native._structures import Gram, ModeTable, Noise, Slab, StoredGram
from pyboomss.samplers.native.joint._lagged import linearized_gram, pair_numbers, terms_of
from pyboomss.samplers.native.joint._laplace import PhiFit, approximate_phi
from pyboomss.samplers.native.joint._moves import Errors, Modes

# In iterations: the start of a walk, with phi held; each of its climbs; and a round of growth.
_STEPS, _CLIMB, _ROUND = 4, 6, 250
_LEAST_GAIN, _SWAP_RATE = 1.0, 1.0  # a walk climbs on while its log weight gains so much
_LENGTH, _FULL_SWAP_RATE = 16, 4.0  # of a walk in the full model, where no products are stored
_FRESH, _KEPT = 12, 0.3  # the walks that all start afresh; the share that a later one keeps
_PROBE, _DIFFUSE = 10, 8  # iterations; and the columns that come or go in each
_WIDENING = 1.1  # of the normal approximation, so that it covers the posterior's tails


class Survey:
    """`gram` and `products` are the chain's own, and follow its draws of the missing values."""

    highest: Found

    def __init__(
        self,
        kernels: Kernels,
        posterior: tuple[Gram, Slab, Noise, Errors],
        products: FloatArray | None,
        y_sd: float,
        rng: np.random.Generator,
    ) -> None:
        self.kernels, self.posterior, self.products, self.rng = kernels, posterior, products, rng
        self.gram, slab, self.noise, self.errors = posterior
        lags, self.p, self.q = self.errors.slab, len(slab.mean), len(self.errors.precision)
        self.both = Slab(
            slab.base if products is None else np.pad(slab.base[:-1, :-1], (0, self.q)),
            slab.weight,
            np.r_[slab.ridge, lags.ridge],
            np.r_[slab.mean, lags.mean],
            np.r_[slab.log_odds, lags.log_odds],
            np.r_[slab.off_zero, lags.off_zero + self.p],
            np.r_[slab.keys, lags.keys],
        )
        self.first_sigma = min(y_sd / 4, self.noise.upper_limit)
        self.turn, self.starts = 0, itertools.count()
        self.forget()

    def short_walk(self) -> Found:
        """Uphill from a fresh start; or later, by turns, from a part of the best model so far."""
        self.turn, forced = self.turn + 1, self.both.log_odds == np.inf
        if self.products is not None and self.turn > _FRESH and self.turn % 2:
            model = self.highest.models[0] & (forced | (self.rng.random(len(forced)) < _KEPT))
            phi = self.highest.phis[0] * model[self.p :]
            return self._climb(self.weigh(model[None], phi[None], 1))
        phi, sigma = self._first_phi(), np.array([self.first_sigma])
        model = forced | np.r_[np.zeros(self.p, bool), phi != 0]
        state: Any = (*self.posterior, Modes.empty(self.p, self.q), model, phi, sigma)
        run, rate = self.kernels.run_joint, _FULL_SWAP_RATE if self.products is None else _SWAP_RATE
        draws, _, _ = run(*state, _STEPS, 1, rate, 0.0, True, self.rng)  # the columns adapt first
        if self.products is not None:
            return self._climb(self.weigh_draws(draws[-1:], 1))
        draws, _, _ = run(*state, _LENGTH, 1, rate, 0.0, False, self.rng)
        return self.weigh_draws(draws[_LENGTH // 2 :], 3)

    def forget(self) -> None:
        """What was weighed no longer holds, once the data have changed much."""
        self.fits: dict[int, PhiFit] = {}
        self.height = -np.inf

    def grow(self, found: Found, rounds: int) -> tuple[Found, float]:
        """Add the models near those found. Also gives the share of the posterior still missed.

        That is estimated by the share of the latest walks that was spent in new models.
        """
        shares: list[float] = []
        if self.products is None or rounds == 0 or self._is_diffuse(found):
            return found, 1.0
        for _ in range(rounds):
            # Flatter than the weights, since a mode that is little explored looks light.
            chances = np.sqrt(found.probabilities())
            first = self.rng.choice(len(chances), p=chances / chances.sum())
            draws = self._linear_walk(found, first, _ROUND, _ROUND)
            new = ~np.isin(keys_of(draws != 0, self.both.keys), found.keys)
            shares.append(new.mean())
            if new.any():
                found = found.merged(self.weigh_draws(draws[new], _ROUND))
            complete = len(shares) >= 4 and np.mean(shares[-4:]) < 0.01
            if complete or (len(shares) >= 8 and np.mean(shares[-4:]) > 0.6):  # or hopeless
                break
        return found, float(np.mean(shares[len(shares) // 2 :]))

    def _is_diffuse(self, found: Found) -> bool:
        """Whether each iteration changes so much that no table could hold the posterior."""
        draws = self._linear_walk(found, found.log_weights.argmax(), _PROBE, _PROBE)
        flips = np.diff(draws != 0, axis=0).sum(axis=1)
        return bool(flips.mean() > _DIFFUSE)

    def weigh_draws(self, draws: FloatArray, most: int) -> Found:
        return self.weigh(draws != 0, draws[:, self.p :], most)

    def weigh(self, models: BoolArray, phis: FloatArray, most: int) -> Found:
        """The commonest models, each with its most probable phi and its approximate weight."""
        keys = keys_of(models, self.both.keys)
        chosen = commonest(keys, most)
        for i, key in zip(chosen, keys[chosen].tolist(), strict=True):
            if key not in self.fits:
                start = made_stationary(phis[i])
                self.fits[key] = approximate_phi(*self.posterior, models[i], start)
        fits = [self.fits[key] for key in keys[chosen].tolist()]
        centres, weights = [fit.centre for fit in fits], [fit.log_weight for fit in fits]
        return Found(keys[chosen], models[chosen], np.array(centres), np.array(weights))

    def modes(self, found: Found) -> Modes:
        roots = np.array([self.fits[key].root for key in found.keys.tolist()])
        roots *= np.where(found.models[:, None, self.p :], _WIDENING, 1.0)
        log_scales = np.log(found.probabilities()) - np.linalg.slogdet(roots)[1]
        return Modes(found.mode_table(), found.phis, roots, np.linalg.inv(roots), log_scales)

    def _climb(self, found: Found) -> Found:
        before = -np.inf
        while (height := found.log_weights.max()) > before + _LEAST_GAIN:
            draws = self._linear_walk(found, found.log_weights.argmax(), _CLIMB, 1)
            found, before = found.merged(self.weigh_draws(draws, 1)), height
        if height > self.height:
            self.highest, self.height = found.best(1), height
        return found.best(1)

    def _first_phi(self) -> FloatArray:
        """In turn: none, so that target lags get the persistence; all of y's; and two at random."""
        allowed, kind = self.errors.slab.log_odds > -np.inf, next(self.starts) % 4
        q, phi = self.q, np.zeros(0)
        if kind == 1:
            own = terms_of(self.gram, np.array([self.p]))[0, 0][pair_numbers(q)]
            phi = np.linalg.lstsq(own[1:, 1:], own[0, 1:], rcond=None)[0]
        for bound in (1.0, 0.6, 0.6)[: q if kind > 1 else 0]:
            partial = self.rng.uniform(-bound, bound)
            phi = np.r_[phi - partial * phi[::-1], partial]
        return made_stationary(np.pad(phi, (0, q - len(phi))) * allowed)

    def _linear_walk(self, found: Found, first: Any, count: int, kept: int) -> FloatArray:
        """The last `kept` draws of a walk from one of the models, linearized at its mode."""
        assert self.products is not None
        ours, model = self.kernels, found.models[first].copy()
        fit = self.fits[int(found.keys[first])]
        self.both.ridge[self.p :] = self.errors.precision * fit.sigma**2
        gram = linearized_gram(self.products, fit.beta, fit.centre)
        posterior = StoredGram.of(gram), self.both, self.noise
        moves: Any = (count, 1.0, _SWAP_RATE, 0.0, ours.memo(len(model)), self.rng)
        models, keys, _ = ours.walk_gaussian(*posterior, ModeTable.empty(len(model)), model, *moves)
        wanted = models[-kept:], *groups(keys[-kept:]), np.arange(len(model))
        return ours.draw_given_models(*posterior, *wanted, self.rng)[0]
