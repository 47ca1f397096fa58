"""A chain with latent variables: tuning its moves, and taking turns between them."""

from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.samplers._draws import Chain, Start, batch_sizes
from pyboomss.samplers.native._kernels import Kernels
from pyboomss.samplers.native._latent import Latent, Rows, State
from pyboomss.samplers.native._logistic import PoissonLatent
from pyboomss.samplers.native._quadratic import QuadraticLatent
from pyboomss.samplers.native._structures import DataGram, Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import slab_block

_ROUNDS, _PLAIN_ROUNDS, _ROUND = 8, 4, 25  # of tuning, which comes before any burn-in
_CYCLE, _MOST_QUADRATIC, _MOST_STEPS, _STRETCHES = 50, 0.8, 4, 6


class _Move(NamedTuple):
    gram: Gram
    latent: Latent
    turn: int  # the draws that it makes at a time
    memo: Any = None
    steps: int = 1  # for each iteration


class LatentSampler:
    def __init__(
        self,
        rows: FloatArray,
        slab: Slab,
        noise: Noise,
        latent: Latent,
        state: State,
        kernels: Kernels,
        rng: np.random.Generator,
    ) -> None:
        data = np.array(rows.T, order="C")  # a copy, since working responses are written into it
        self.rows, self.prior, self.state, self.rng = Rows(data, data**2), (slab, noise), state, rng
        self.moves, self.kernels = [_Move(DataGram.of(data), latent, 10**9)], kernels

    def tune(self) -> None:
        """Fit the moves to where the posterior lies. They are then frozen, so it stays exact."""
        own, columns, accepted = self.moves[0], self.rows.data[:-1], 0.0
        for number in range(_ROUNDS):
            fitted = self._advance(own, _ROUND)[0] @ columns
            self._stretch()
            if isinstance(own.latent, PoissonLatent):
                own = own._replace(latent=own.latent.moved_towards(fitted, number >= _PLAIN_ROUNDS))
            for _ in range(2 * (number >= _PLAIN_ROUNDS)):
                quadratic = QuadraticLatent.fitted_to(own.latent, fitted)
                draws = self._advance(self._move_of(quadratic), _ROUND)[0]
                accepted = (accepted + np.diff(draws, axis=0).any(axis=1).mean()) / 2
                fitted = np.r_[fitted[-_ROUND:], draws @ columns]
        # A move that is often refused, as a quantile's is, sticks where its tails are too light. It
        # is widened as far as the model's size allows, and makes more steps.
        flatter = min(2 * (1 - accepted) / 3, 0.5 / np.sqrt(max(self.state.included.sum(), 4)))
        other = self._move_of(quadratic.scaled(1 - flatter))
        steps = round(1 / max(accepted**2, 1 / _MOST_STEPS))
        turn = round(_CYCLE * min(3 * accepted, _MOST_QUADRATIC))
        self.moves = [own._replace(turn=_CYCLE - turn), other._replace(turn=turn, steps=steps)]

    def chain(self, niter: int, burn: int, thin: int) -> Chain:
        if burn:
            self._batch(burn, thin)
        batches = [self._batch(size, thin) for size in batch_sizes(niter - burn)]
        beta, scalars, inclusion = zip(*batches, strict=True)
        sigma, *others = np.concatenate(scalars).T
        start = Start(self.state.included[None], np.empty((1, 0)))
        tail = others[0] if others else None
        return Chain.of(np.concatenate(beta), sigma, tail, np.array(inclusion), start)

    def _move_of(self, quadratic: QuadraticLatent) -> _Move:
        columns = self.rows.data[:-1]
        return _Move(quadratic.gram(columns), quadratic, 0, self.kernels.memo(len(columns)))

    def _batch(self, count: int, thin: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Draws of beta and of the scalars, and their inclusion probabilities."""
        parts, left = [], count
        while left:
            for move in self.moves:
                if turn := min(move.turn, left):
                    parts.append(self._advance(move, turn, thin))
                    left -= turn
            if len(self.moves) > 1:
                self._stretch()
        beta, scalars, inclusion = zip(*parts, strict=True)
        return (
            np.concatenate(beta),
            np.concatenate(scalars),
            np.sum(inclusion, axis=0) / (count * thin),
        )

    def _stretch(self) -> None:
        """Metropolis steps that multiply all the coefficients, or one.

        Where classes are separated, the other moves would take thousands of steps to do as much.
        """
        members, (slab, _), rng = np.flatnonzero(self.state.beta), self.prior, self.rng
        columns, precision = self.rows.data[members], slab_block(slab, members)

        def log_density(beta: FloatArray) -> float:
            """Of the coefficients' logs."""
            away, likelihood = beta - slab.mean[members], self.moves[0].latent.log_likelihood
            return (
                likelihood(beta @ columns).sum()
                - away @ precision @ away / 2
                + np.log(abs(beta)).sum()
            )

        beta = self.state.beta[members]
        now = log_density(beta)
        for step in range(_STRETCHES if len(members) else 0):
            trial = beta.copy()
            trial[rng.integers(len(members)) if step % 2 else slice(None)] *= rng.lognormal(0, 0.7)
            if (new := log_density(trial)) > now - rng.standard_exponential():
                beta, now = trial, new
        self.state.beta[members] = beta

    def _advance(self, move: _Move, count: int, thin: int = 1) -> tuple[FloatArray, ...]:
        posterior = move.gram, *self.prior, self.rows, move.latent
        beta, scalars, inclusion = self.kernels.run_latent(
            *posterior, self.state, count, thin * move.steps, move.memo, self.rng
        )
        return beta, scalars, inclusion / move.steps
