"""A chain for the multinomial logit, with no latent variables to hold it back.

The coefficients are kept as standard scores about their model's mode. A move to another model keeps
those scores, so it is judged nearly as if the coefficients were integrated out. Within a model the
scores move by Hamiltonian steps. Every move is tested against the true posterior.
"""

import math

import numpy as np

from pyboomss._parallel import one_blas_thread
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers._draws import Chain, batch_sizes
from pyboomss.samplers.native._run import Run
from pyboomss.samplers.native.multinomial._density import Entries, IndependentSlab
from pyboomss.samplers.native.multinomial._modes import Mode, Modes
from pyboomss.samplers.native.multinomial._proposals import (
    Quadratic,
    block_chances,
    inclusion_odds,
    scan,
    scan_chance,
)

_CLIMBS, _TUNING_ROUNDS = 10, 200
_SCANS_ACCEPTED, _GLIDES_ACCEPTED = 0.45, 0.8
_BLOCK = 8  # columns, whose 256 models are all weighed
_LEAST_SHARE = 0.1
_QUARTER_TURN, _MOST_STEPS = math.pi / 2, 6


class MultinomialSampler:
    def __init__(self, entries: Entries, slab: IndependentSlab, rng: np.random.Generator) -> None:
        self.modes, self.rng = Modes(entries, slab), rng
        self.is_free = np.isfinite(slab.log_odds)
        self.free = np.flatnonzero(self.is_free)
        self.constants = slab.constants() - slab.precision * slab.mean**2 / 2
        self.mode = self.modes.of(slab.log_odds == np.inf, None)
        self.scores = np.zeros(len(slab.mean))  # only the members' count
        self.excess = self._excess(self.mode, self.scores)
        # The share of the columns that a scan visits, and the length of a Hamiltonian step.
        self.share, self.angle = 1.0, _QUARTER_TURN
        self.blocks = np.empty((0, _BLOCK), dtype=np.int64)

    def climb(self) -> None:
        for _ in range(_CLIMBS):
            order = self.rng.permutation(self.free)
            flips, _ = scan(self._quadratic(self.mode), order, np.zeros(len(order)))
            found = self.modes.of(_flipped(self.mode.included, order[flips]), self.mode)
            if found.log_weight > self.mode.log_weight:
                self.mode = found

    def conditional_log_odds(self) -> FloatArray:
        """By column: roughly those of its inclusion, given the others as they are now."""
        return inclusion_odds(self._quadratic(self.mode), self.modes.slab.log_odds)

    def prepare(self) -> None:
        """Climb to a good model, and tune the moves, which then stay as they are."""
        self.climb()
        self.excess = self._excess(self.mode, self.scores)
        self.blocks = self._alike_columns()
        for number in range(_TUNING_ROUNDS):
            rate = 2 / math.sqrt(number + 10)
            self.share *= math.exp(rate * (self._scan() - _SCANS_ACCEPTED))
            self.share = min(max(self.share, _LEAST_SHARE), 1.0)
            self._redraw_block()
            self.angle *= math.exp(rate * (self._glide() - _GLIDES_ACCEPTED))
            self.angle = min(self.angle, _QUARTER_TURN)

    def advance(self) -> None:
        self._scan()
        self._redraw_block()
        self._glide()

    def beta(self) -> FloatArray:
        mode, beta = self.mode, np.zeros(len(self.scores))
        beta[mode.included] = mode.beta + mode.spread @ self.scores[mode.included]
        return beta

    def _quadratic(self, mode: Mode) -> Quadratic:
        return Quadratic(self.modes.tableau(mode), mode.included, self.constants)

    def _excess(self, mode: Mode, scores: FloatArray) -> float:
        """The log of the posterior's density over that of standard normal scores."""
        own = scores[mode.included]
        height, _ = mode.density.at(mode.beta + mode.spread @ own)
        return mode.constant + height + float(own @ own) / 2

    def _scan(self) -> float:
        """Flip any number of columns at once. Gives 1 unless that is refused."""
        order = self.rng.permutation(self.free)[: math.ceil(self.share * len(self.free))]
        thresholds = self.rng.logistic(size=len(order))
        flips, forward = scan(self._quadratic(self.mode), order, thresholds)
        if not flips.any():
            return 1.0
        mode, scores, excess = self._proposed(_flipped(self.mode.included, order[flips]))
        margin = excess - self.excess - forward + self.rng.standard_exponential()
        # The way back can only lower the margin, and is dear to work out.
        if margin > 0 and margin + scan_chance(self._quadratic(mode), order[::-1], flips[::-1]) > 0:
            self.mode, self.scores, self.excess = mode, scores, excess
            return 1.0
        return 0.0

    def _redraw_block(self) -> None:
        if len(self.blocks) == 0:
            return
        block = self.blocks[self.rng.integers(len(self.blocks))]
        chances = block_chances(self._quadratic(self.mode), block)
        place = np.searchsorted(chances.cumsum(), self.rng.random(), side="right")
        if place == len(chances):
            return
        flips = (place >> np.arange(len(block))) & 1 == 1
        mode, scores, excess = self._proposed(_flipped(self.mode.included, block[flips]))
        gain = excess - self.excess + self.rng.standard_exponential()
        least_back = chances[place] * math.exp(min(-gain, 700))
        if least_back < 1 and block_chances(self._quadratic(mode), block)[place] > least_back:
            self.mode, self.scores, self.excess = mode, scores, excess

    def _alike_columns(self) -> IntArray:
        """For each free column, those that the data find most like it, itself among them."""
        curvature = self.modes.whole.curvature(self.mode.chances)[np.ix_(self.free, self.free)]
        sds = np.sqrt(curvature.diagonal())
        likeness = np.abs(curvature / sds / sds[:, None])
        return self.free[np.argsort(-likeness, axis=1, kind="stable")[:, :_BLOCK]]

    def _proposed(self, included: BoolArray) -> tuple[Mode, FloatArray, float]:
        mode = self.modes.of(included, self.mode)
        fresh = self.rng.standard_normal(len(included))
        scores = np.where(self.mode.included, self.scores, fresh)
        return mode, scores, self._excess(mode, scores)

    def _glide(self) -> float:
        """Rotate the scores, as is exact for a normal, with a kick for the rest between steps."""
        mode = self.mode
        scores = self.scores[mode.included]
        velocity = self.rng.standard_normal(len(scores))
        steps = min(round(_QUARTER_TURN / self.angle), _MOST_STEPS)
        angle = self.angle * self.rng.uniform(0.5, 1.25)
        before = self.excess - (scores @ scores + velocity @ velocity) / 2
        scores, velocity = _rotated(scores, velocity, angle / 2)
        for step in range(steps):
            beta = mode.beta + mode.spread @ scores
            gradient = mode.density.gradient(beta, mode.density.at(beta)[1])
            velocity += angle * (gradient @ mode.spread + scores)
            scores, velocity = _rotated(scores, velocity, angle / (1 + (step == steps - 1)))
        moved = self.scores.copy()
        moved[mode.included] = scores
        excess = self._excess(mode, moved)
        after = excess - (scores @ scores + velocity @ velocity) / 2
        if not after - before + self.rng.standard_exponential() > 0:
            return 0.0
        self.scores, self.excess = moved, excess
        return 1.0


def _flipped(included: BoolArray, columns: IntArray) -> BoolArray:
    flipped = included.copy()
    flipped[columns] ^= True
    return flipped


def _rotated(
    scores: FloatArray, velocity: FloatArray, angle: float
) -> tuple[FloatArray, FloatArray]:
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * scores + sine * velocity, cosine * velocity - sine * scores


def multinomial_chain(entries: Entries, slab: IndependentSlab, run: Run) -> Chain:
    with one_blas_thread():
        return _draws(MultinomialSampler(entries, slab, run.rng()), run)


def _draws(sampler: MultinomialSampler, run: Run) -> Chain:
    sampler.prepare()
    for _ in range(run.burn * run.thin):
        sampler.advance()
    beta, batches = [], []
    for size in batch_sizes(run.niter - run.burn):
        visits = np.zeros(len(sampler.scores))
        for _ in range(size):
            for _ in range(run.thin):
                sampler.advance()
                visits += sampler.mode.included
            beta.append(sampler.beta())
        batches.append(visits / (size * run.thin))
    return Chain.of(np.array(beta), np.ones(len(beta)), batches=np.array(batches))
