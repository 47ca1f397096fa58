"""One chain of the joint sampler from stored cross-products: its search, and its draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers._draws import Chain, Start, batch_sizes
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._mode_search import Found, commonest, keys_of, search, walks_for
from pyboomss.samplers.native._prior import build_prior, lag_prior
from pyboomss.samplers.native._run import Kernels, Run
from pyboomss.samplers.native._structures import (
    DataGram,
    Gram,
    Slab,
    StoredGram,
    column_keys,
)
from pyboomss.samplers.native.joint._holes import Holes
from pyboomss.samplers.native.joint._independence import IndependenceProposals
from pyboomss.samplers.native.joint._lagged import (
    lag_pairs,
    pair_numbers,
    pair_terms,
)
from pyboomss.samplers.native.joint._moves import Errors, Modes
from pyboomss.samplers.native.joint._search import Survey

_SWAP_RATE, _JUMP_RATE = 0.5, 0.3
_SEARCHES, _SETTLING = 12, 8
_MOST_SEARCHES = 48  # a mode that one walk in eight finds is then missed by one search in 600
_TABLE_SIZE, _MOST_MODES, _DRAWS_A_ROUND = 60, 2000, 250
# The more of the posterior the table misses, the oftener a chain must be able to leave it.
# Error grows with that share times the period, and cost with one over the period: hence a root.
_PERIOD_SCALE, _PERIODS = 4.5, (8, 60)
_LEAST_ACCEPTED = 0.25


@dataclass(frozen=True)
class JointProblem:
    """A regression with the cross-products of its lags; or, where those are too many, its rows."""

    problem: Problem  # unfiltered: the prior is built from it
    q: int
    n: int  # rows whose q predecessors are all there
    products: FloatArray | None  # see `by_column`
    data: FloatArray | None = None  # columns x time, zero in the holes
    complete: FloatArray | None = None  # by time: the precision of a row that counts in n, else 0
    holes: Callable[[], Holes] | None = None  # makes a chain's own missing values


def shared_search(sampler: "JointSampler", y_sd: float, iterations: int) -> Start:
    """Good models for all the chains of a fit, which have so many iterations between them."""
    survey = Survey(sampler.kernels, sampler.posterior, sampler.products, y_sd, sampler.rng)
    if sampler.holes:
        _settle(sampler, survey)
    found = _searched(survey, iterations, thin=1).best(_TABLE_SIZE)
    return Start(found.models, found.phis)


def chain_from_sums(sampler: "JointSampler", y_sd: float, run: Run, shared: Start | None) -> Chain:
    """A chain that must run longer than was asked makes a search of its own."""
    survey = Survey(sampler.kernels, sampler.posterior, sampler.products, y_sd, sampler.rng)
    size = _TABLE_SIZE * run.thin if run.explore else _TABLE_SIZE // 6
    found = _burn_in(sampler, survey, run, size, shared if run.thin == 1 else None)
    stretches = [sampler.sample(count, run.thin) for count in batch_sizes(run.niter - run.burn)]
    draws, sigmas, _ = (np.concatenate(part) for part in zip(*stretches, strict=True))
    visited = draws[commonest(keys_of(draws != 0, sampler.keys), size)]
    best = found.best(size)
    start = Start(
        np.concatenate([best.models, visited != 0]),
        np.concatenate([best.phis, visited[:, sampler.p :]]),
    )
    return Chain.of(draws, sigmas[:, 0], None, np.array([s[2] for s in stretches]), start)


def _searched(survey: Survey, iterations: int, thin: int) -> Found:
    return search(survey.short_walk, thin, _SEARCHES, min(walks_for(iterations), _MOST_SEARCHES))


def _burn_in(
    sampler: "JointSampler", survey: Survey, run: Run, size: int, shared: Start | None
) -> Found:
    """Give the sampler its table of modes and its moves, which are then fixed."""
    found, missed = None, 1.0
    if run.explore and sampler.holes:
        _settle(sampler, survey)
    if run.start is not None:
        found = survey.weigh(*run.start, len(run.start.models))
    if found is None or run.explore:
        if shared is None:
            searched = _searched(survey, run.niter, run.thin)
        else:
            searched = survey.weigh(*shared, len(shared.models))
        found = searched if found is None else found.merged(searched)
        found, missed = survey.grow(found, run.niter * run.thin // _DRAWS_A_ROUND)
    found = found.best(_MOST_MODES if run.explore else size)
    sampler.modes = survey.modes(found)
    _start(sampler, survey, found)
    if run.burn:
        period = int(min(_PERIOD_SCALE / np.sqrt(missed + 1e-9), _PERIODS[1]))
        if period >= _PERIODS[0]:
            sampler.proposals = IndependenceProposals(*sampler.posterior, sampler.modes, period)
        draws, _, _ = sampler.sample(run.burn, run.thin)
        if sampler.holes:  # a warm chain still has the stepwise fit's draw of them
            sampler.redraw(draws[-1, : sampler.p])
        if sampler.proposals and sampler.proposals.acceptance < _LEAST_ACCEPTED:
            sampler.proposals = None
        if run.explore and not sampler.proposals:
            visited = survey.weigh_draws(draws, size)
            found = found.merged(visited).best(_MOST_MODES)
            sampler.modes = survey.modes(found)
    return found


def _start(sampler: "JointSampler", survey: Survey, found: Found) -> None:
    first = sampler.rng.choice(len(found.keys), p=found.probabilities())
    sampler.restart(found.models[first], found.phis[first], survey.fits[found.keys[first]].sigma)


def _settle(sampler: "JointSampler", survey: Survey) -> None:
    """Redraw the holes until sigma stops falling: the first draw would mislead the search."""
    _start(sampler, survey, survey.short_walk())
    survey.forget()
    for turn in range(_SETTLING):
        before = sampler.scalars[0]
        draws, _, _ = sampler.advance_by_proposals(1, 1)
        sampler.redraw(draws[-1, : sampler.p])
        if turn > 1 and sampler.scalars[0] > 0.98 * before:
            break


class JointSampler:
    """The state of one chain, and what the kernel needs to move it."""

    def __init__(
        self,
        joint: JointProblem,
        prior: Prior,
        ar_prior: Prior,
        rng: np.random.Generator,
        kernels: Kernels,
    ) -> None:
        self.p, q = joint.problem.p, joint.q
        self.rng, self.keys, self.kernels = rng, column_keys(self.p + q), kernels
        slab, noise = build_prior(prior, joint.problem)
        self.slab = slab._replace(keys=self.keys[: self.p])
        self.noise = noise._replace(df=float(joint.n + prior.prior_df))
        self.products, data = joint.products, joint.data
        self.holes = joint.holes() if joint.holes else None
        self.stale = 0  # iterations since the holes were drawn
        if self.holes:
            self.products, data = self.holes.begin(self.products, data, rng)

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

        log_odds, mean, precision = lag_prior(ar_prior, q)
        off_zero = np.flatnonzero((mean != 0) & np.isfinite(log_odds))
        lag_slab = Slab(
            np.zeros((q, q)), 0.0, np.ones(q), mean, log_odds, off_zero, self.keys[self.p :]
        )
        lag_gram = StoredGram.of(np.zeros((q + 1, q + 1)))
        # Lag 0 is the response, which a Gram matrix has last.
        cells = np.roll(pair_numbers(q), -1, axis=(0, 1)).ravel()
        self.errors = Errors(lag_gram, lag_slab, precision, pairs, diagonal_terms.T.copy(), cells)

        self.posterior = self.gram, self.slab, self.noise, self.errors
        self.modes = Modes.empty(self.p, q)
        self.proposals: IndependenceProposals | None = None

    def restart(self, model: BoolArray, phi: FloatArray, sigma: float) -> None:
        self.model, self.phi = model.copy(), phi.copy()
        self.scalars = np.array([min(sigma, self.noise.upper_limit)])

    def advance(
        self, count: int, spacing: int = 1, hold_phi: bool = False
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.kernels.run_joint(
            *(*self.posterior, self.modes, self.model, self.phi, self.scalars),
            *(count, spacing, _SWAP_RATE, _JUMP_RATE, hold_phi, self.rng),
        )

    def advance_by_proposals(
        self, count: int, spacing: int
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """`advance`, with independence proposals for all but two iterations of each period."""
        if (proposals := self.proposals) is None:
            return self.advance(count, spacing)
        steps, parts, conditionals = count * spacing, [], []
        for done in range(0, steps, proposals.period):
            length = min(proposals.period, steps - done)
            draws, sigmas, inclusion = self.advance(min(length, 2))
            parts.append(np.hstack([draws, sigmas]))
            conditionals.append(inclusion)
            if length > 2:
                key = int(np.bitwise_xor.reduce(self.keys[self.model]))
                parts.append(states := proposals.run(key, parts[-1][-1], length - 2, self.rng))
                self.restart(states[-1, :-1] != 0, states[-1, self.p : -1], states[-1, -1])
        states = np.concatenate(parts)
        # Only the iterations give conditional probabilities, so count what proposals can change.
        counted = (states[:, :-1] != 0).mean(axis=0)
        kept = states[spacing - 1 :: spacing]
        inclusion = np.where(proposals.changes, counted, np.mean(conditionals, axis=0))
        return kept[:, :-1], kept[:, -1:], inclusion

    def sample(self, count: int, spacing: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """`advance_by_proposals`, by turns with a draw of the missing values."""
        if self.holes is None:
            return self.advance_by_proposals(count, spacing)
        all_draws, all_sigmas, inclusion = [], [], np.zeros(len(self.keys))
        done = 0
        while done < count:
            length = min(max((self.holes.every - self.stale) // spacing, 1), count - done)
            draws, sigmas, own = self.advance_by_proposals(length, spacing)
            all_draws.append(draws)
            all_sigmas.append(sigmas)
            inclusion += own * length / count
            done += length
            self.stale += length * spacing
            if self.stale + spacing > self.holes.every:
                self.redraw(draws[-1, : self.p])
        return np.concatenate(all_draws), np.concatenate(all_sigmas), inclusion

    def redraw(self, beta: FloatArray) -> None:
        assert self.holes is not None
        diagonals, sigma = self.errors.diagonal_terms, self.scalars[0]
        self.holes.redraw(self.gram, diagonals, beta, self.phi, sigma, self.rng)
        self.stale = 0
