"""One chain of the joint sampler: its prior, the search for its modes, and the draws."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from pyboomss._parallel import one_blas_thread
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers._draws import Chain, Start, batch_sizes
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, Prior, SpikeSlabPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._chains import Run
from pyboomss.samplers.native._decay import Decay
from pyboomss.samplers.native._holes import Holes
from pyboomss.samplers.native._joint import Errors, Modes, made_stationary
from pyboomss.samplers.native._kernels import kernels
from pyboomss.samplers.native._lagged import (
    by_column,
    lag_pairs,
    linearized_gram,
    pair_numbers,
    pair_terms,
)
from pyboomss.samplers.native._laplace import approximate_phi
from pyboomss.samplers.native._mode_search import Found, commonest, keys_of, search
from pyboomss.samplers.native._prior import build_prior, inclusion_prior
from pyboomss.samplers.native._structures import (
    DataGram,
    Gram,
    ModeTable,
    Slab,
    StoredGram,
    column_keys,
)

_SWAP_RATE, _JUMP_RATE = 0.5, 0.3
_SEARCH_SWAP_RATE, _SEARCH_STEPS, _SEARCH_LENGTH, _SEARCHES = 4.0, 5, 16, (12, 48)
_TABLE_SIZE = 60
_WIDENING = 1.1  # of the normal approximation, so that it covers the posterior's tails


@dataclass(frozen=True)
class JointProblem:
    """A regression with the cross-products of its lags; or, where those are too many, its rows."""

    problem: Problem  # unfiltered: the prior is built from it
    q: int
    n: int  # rows whose q predecessors are all there
    products: FloatArray | None  # see `by_column`
    data: FloatArray | None = None  # columns x time, zero in the holes
    complete: FloatArray | None = None  # by time: the precision of a row that counts in n, else 0
    unseen: Callable[[], Holes | Decay] | None = None  # makes a chain's step for what else is drawn


def joint_chain(joint: JointProblem, prior: Prior, ar_prior: Prior, run: Run) -> Chain:
    with one_blas_thread():
        sampler = JointSampler(joint, prior, ar_prior, run.rng(), run.compiled)
        size = _TABLE_SIZE * run.thin if run.explore else _TABLE_SIZE // 6
        found, width = None, len(sampler.keys)
        if run.start is not None:
            found = sampler.weigh(*run.start, len(run.start.models))
        if found is None or run.explore:
            searched = search(sampler.short_walk, run.thin, *_SEARCHES)
            found = searched if found is None else found.merged(searched)
        found = sampler.adopt(found.best(8 * size))
        first = sampler.rng.choice(len(found.keys), p=found.probabilities())
        sampler.restart(found.models[first], found.phis[first], sampler.sigmas[found.keys[first]])
        if run.burn:
            draws, _, _ = sampler.sample(run.burn, run.thin)
            if run.explore:
                found = sampler.adopt(
                    found.merged(sampler.weigh_draws(draws[:, :width], size)).best(8 * size)
                )
        stretches = [sampler.sample(count, run.thin) for count in batch_sizes(run.niter - run.burn)]
    draws, sigmas, _ = (np.concatenate(part) for part in zip(*stretches, strict=True))
    visited = draws[commonest(keys_of(draws[:, :width] != 0, sampler.keys), size), :width]
    best = found.best(size)
    start = Start(
        np.concatenate([best.models, visited != 0]),
        np.concatenate([best.phis, visited[:, joint.problem.p :]]),
    )
    return Chain.of(draws, sigmas[:, 0], None, np.array([s[2] for s in stretches]), start)


def phi_precision(ar_prior: Prior, q: int) -> FloatArray:
    """`lm.spike`'s prior for the lags of white noise, in which sigma cancels."""
    if isinstance(ar_prior, SpikeSlabPrior):
        return np.full(q, float(ar_prior.prior_information_weight))
    assert isinstance(ar_prior, IndependentSpikeSlabPrior)
    return np.broadcast_to(np.array(ar_prior.prior_beta_sd or 10.0), q) ** -2.0


class JointSampler:
    """The state of one chain, and what the kernel needs to move it."""

    def __init__(
        self,
        joint: JointProblem,
        prior: Prior,
        ar_prior: Prior,
        rng: np.random.Generator,
        compiled: bool,
    ) -> None:
        self.p, q = joint.problem.p, joint.q
        self.rng, self.keys, self.kernels = rng, column_keys(self.p + q), kernels(compiled)
        slab, noise = build_prior(prior, joint.problem)
        self.slab = slab._replace(keys=self.keys[: self.p])
        self.noise = noise._replace(df=float(joint.n + prior.prior_df))
        self.y_sd, self.products, data = joint.problem.y_sd, joint.products, joint.data
        self.unseen = joint.unseen() if joint.unseen else None
        if self.unseen:
            self.products, data = self.unseen.begin(self.products, data, rng)

        pairs, diagonal = lag_pairs(q), np.zeros(self.p + 1)
        self.gram: Gram
        if self.products is not None:
            self.gram = StoredGram(pair_terms(self.products), np.zeros(pairs.shape[1]), diagonal)
            diagonal_terms = self.gram.terms.diagonal()
        else:
            complete = joint.complete
            assert data is not None and complete is not None
            self.gram = DataGram(data, np.ones(q + 1), complete, diagonal)
            lagged = [data[:, q - lag : data.shape[1] - lag] for lag in range(q + 1)]
            diagonal_terms = np.array(
                [np.einsum("jt,jt,t->j", lagged[a], lagged[b], complete[q:]) for a, b in pairs.T]
            )

        log_odds = logit(inclusion_prior(ar_prior, q))
        mean = np.array(ar_prior.optional_coefficient_estimate or np.zeros(q), dtype=float)
        off_zero = np.flatnonzero((mean != 0) & np.isfinite(log_odds))
        lag_slab = Slab(
            np.zeros((q, q)), 0.0, np.ones(q), mean, log_odds, off_zero, self.keys[self.p :]
        )
        lag_gram = StoredGram.of(np.zeros((q + 1, q + 1)))
        # Lag 0 is the response, which a Gram matrix has last.
        cells = np.roll(pair_numbers(q), -1, axis=(0, 1)).ravel()
        precision = phi_precision(ar_prior, q)
        self.errors = Errors(lag_gram, lag_slab, precision, pairs, diagonal_terms.T.copy(), cells)

        squares = np.empty((0, q, q))
        self.modes = Modes(
            ModeTable.empty(self.p + q), np.empty((0, q)), squares, squares, np.empty(0)
        )
        self.forced = np.r_[self.slab.log_odds, log_odds] == np.inf
        self.turns = itertools.count()
        self.roots: dict[int, FloatArray] = {}
        self.sigmas: dict[int, float] = {}
        self.known: dict[int, tuple[FloatArray, float]] = {}

    def restart(self, model: BoolArray, phi: FloatArray, sigma: float) -> None:
        self.model, self.phi = model.copy(), phi.copy()
        self.scalars = np.array([min(sigma, self.noise.upper_limit)])

    def advance(
        self, count: int, spacing: int = 1, swap_rate: float = _SWAP_RATE, hold_phi: bool = False
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.kernels.run_joint(
            *(self.gram, self.slab, self.noise, self.errors, self.modes),
            *(self.model, self.phi, self.scalars),
            *(count, spacing, swap_rate, _JUMP_RATE, hold_phi, self.rng),
        )

    def sample(self, count: int, spacing: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """`advance`, by turns with the step for what is unseen, whose own draws come last."""
        if (unseen := self.unseen) is None:
            return self.advance(count, spacing)
        parts, length = [], max(unseen.every // spacing, 1)
        for done in range(0, count, length):
            draws, sigmas, inclusion = self.advance(size := min(length, count - done), spacing)
            shares = np.append(inclusion, unseen.reported != 0) * size / count
            parts.append((np.hstack([draws, np.tile(unseen.reported, (size, 1))]), sigmas, shares))
            state = draws[-1, : self.p], self.phi, self.scalars[0]
            unseen.redraw(self.gram, self.errors.diagonal_terms, *state, self.rng)
        draws, sigmas, inclusions = map(np.concatenate, zip(*parts, strict=True))
        return draws, sigmas, inclusions.reshape(len(parts), -1).sum(axis=0)

    def first_phi(self) -> FloatArray:
        """In turn: none, so that target lags get the persistence; all of y's; and two at random."""
        allowed, kind = self.errors.slab.log_odds > -np.inf, next(self.turns) % 4
        q, phi = len(allowed), np.zeros(0)
        if kind == 1:
            own = self._terms(np.array([self.p]))[0, 0][pair_numbers(q)]
            phi = np.linalg.lstsq(own[1:, 1:], own[0, 1:], rcond=None)[0]
        for bound in (1.0, 0.6, 0.6)[: q if kind > 1 else 0]:
            partial = self.rng.uniform(-bound, bound)
            phi = np.r_[phi - partial * phi[::-1], partial]
        return made_stationary(np.pad(phi, (0, q - len(phi))) * allowed)

    def short_walk(self) -> Found:
        """From the forced columns alone, and a phi to which the columns adapt first."""
        phi = self.first_phi()
        self.restart(self.forced | np.r_[np.zeros(self.p, bool), phi != 0], phi, self.y_sd / 4)
        draws, _, _ = self.advance(_SEARCH_STEPS, 1, _SEARCH_SWAP_RATE, hold_phi=True)
        if self.products is not None and len(phi):
            self._climb(self.products, draws[-1, : self.p])
        draws, _, _ = self.advance(_SEARCH_LENGTH, 1, _SEARCH_SWAP_RATE)
        return self.weigh_draws(draws[_SEARCH_LENGTH // 2 :], 3)

    def _climb(self, products: FloatArray, beta: FloatArray) -> None:
        """Walk in the linearized model, where a target lag can trade places with an error lag.

        This is a search, not a move of the chain, so it needs no correction.
        """
        p, q, lags, ours = self.p, len(self.phi), self.errors.slab, self.kernels
        base, mean = np.pad(self.slab.base[:p, :p], (0, q)), np.r_[self.slab.mean, lags.mean]
        log_odds, off_zero = (
            np.r_[self.slab.log_odds, lags.log_odds],
            np.r_[self.slab.off_zero, lags.off_zero + p],
        )
        for _ in range(_SEARCH_STEPS):
            ridge = np.r_[self.slab.ridge, self.errors.precision * self.scalars[0] ** 2]
            slab = Slab(base, self.slab.weight, ridge, mean, log_odds, off_zero, self.keys)
            posterior = StoredGram.of(linearized_gram(products, beta, self.phi)), slab, self.noise
            moves: Any = (_SEARCH_STEPS, 1.0, _SEARCH_SWAP_RATE, 0.0, None if ours.compiled else {})
            ours.walk_gaussian(*posterior, ModeTable.empty(p + q), self.model, *moves, self.rng)
            (point,), self.scalars = ours.draw_given_models(
                *posterior, self.model[None], np.arange(1), np.arange(2), self.rng
            )
            beta, self.phi = point[:p], made_stationary(point[p:])

    def weigh_draws(self, draws: FloatArray, most: int) -> Found:
        return self.weigh(draws != 0, draws[:, self.p :], most)

    def weigh(self, models: BoolArray, phis: FloatArray, most: int) -> Found:
        """The commonest models, each with its most probable phi and its approximate weight."""
        keys = keys_of(models, self.keys)
        chosen = commonest(keys, most)
        for i in chosen:
            key = int(keys[i])
            if key in self.known:
                continue
            members = np.flatnonzero(models[i, : self.p])
            fit = approximate_phi(
                self._terms(np.r_[members, self.p]),
                self.slab,
                self.noise,
                self.errors,
                members,
                np.flatnonzero(models[i, self.p :]),
                phis[i],
            )
            self.known[key] = fit.centre, fit.log_weight
            self.roots[key], self.sigmas[key] = fit.root, fit.sigma
        centres, weights = zip(*(self.known[int(key)] for key in keys[chosen]), strict=True)
        return Found(keys[chosen], models[chosen], np.array(centres), np.array(weights))

    def adopt(self, found: Found) -> Found:
        """Let the chain jump between the models found."""
        roots = np.array([self.roots[int(key)] for key in found.keys])
        roots *= np.where(found.models[:, None, self.p :], _WIDENING, 1.0)
        log_scales = np.log(found.probabilities()) - np.linalg.slogdet(roots)[1]
        self.modes = Modes(found.mode_table(), found.phis, roots, np.linalg.inv(roots), log_scales)
        return found

    def _terms(self, columns: IntArray) -> FloatArray:
        if isinstance(self.gram, StoredGram):
            return self.gram.terms.take(columns, 0).take(columns, 1)
        q, data = len(self.errors.precision), self.gram.data[columns]
        times = np.flatnonzero(self.gram.weights)
        wide = np.concatenate([data[:, times - lag] for lag in range(q + 1)])
        wide *= np.sqrt(self.gram.weights[times])
        return pair_terms(by_column(wide @ wide.T, q))
