"""A chain with latent variables, in which one move or several take turns."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.samplers._draws import Chain, Start, batch_sizes
from pyboomss.samplers.native._run import Kernels
from pyboomss.samplers.native._structures import DataGram, Gram, Noise, Slab
from pyboomss.samplers.native.glm._latent import Latent, Rows, State
from pyboomss.samplers.native.glm._quadratic import QuadraticLatent

# Takes the state, a number of draws and the iterations for each, and updates the state.
# Gives draws of beta and of the scalars, and a sum of inclusion probabilities.
Advance = Callable[[State, int, int], tuple[FloatArray, ...]]


class Move(NamedTuple):
    advance: Advance
    turn: int = 10**9  # the draws that it makes at a time
    then: Callable[[State], None] | None = None  # steps after each turn, which are not recorded


class LatentSampler:
    """What the kernel needs in order to advance one chain."""

    def __init__(
        self, rows: FloatArray, slab: Slab, noise: Noise, kernels: Kernels, rng: np.random.Generator
    ) -> None:
        data = np.array(rows.T, order="C")  # a copy, since working responses are written into it
        self.rows = Rows(data, data**2)
        self.columns = data[:-1]
        self.slab = slab
        self.noise = noise
        self.kernels = kernels
        self.rng = rng

    def advance_by(self, latent: Latent) -> Advance:
        return partial(self._advance, DataGram.of(self.rows.data), latent, None, 1)

    def advance_by_quadratic(self, quadratic: QuadraticLatent, steps: int = 1) -> Advance:
        """With so many `steps` for each iteration."""
        memo = self.kernels.memo(len(self.columns))
        return partial(self._advance, quadratic.gram(self.columns), quadratic, memo, steps)

    def _advance(
        self, gram: Gram, latent: Latent, memo: Any, steps: int, state: State, count: int, thin: int
    ) -> tuple[FloatArray, ...]:
        posterior = gram, self.slab, self.noise, self.rows, latent
        beta, scalars, inclusion = self.kernels.run_latent(
            *posterior, state, count, thin * steps, memo, self.rng
        )
        return beta, scalars, inclusion / steps


class _Turns:
    """The moves in rotation. A turn that the end of a batch cuts short goes on in the next."""

    def __init__(self, moves: list[Move], state: State, thin: int) -> None:
        self.moves = cycle(moves)
        self.state = state
        self.thin = thin
        self._next_move()

    def batch(self, count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Draws of beta and of the scalars, and their inclusion probabilities."""
        parts, wanted = [], count
        while wanted:
            made = min(self.left, wanted)
            parts.append(self.move.advance(self.state, made, self.thin))
            wanted -= made
            self.left -= made
            if self.left == 0:
                if self.move.then:
                    self.move.then(self.state)
                self._next_move()
        beta, scalars, inclusion = zip(*parts, strict=True)
        shares = np.sum(inclusion, axis=0) / (count * self.thin)
        return np.concatenate(beta), np.concatenate(scalars), shares

    def _next_move(self) -> None:
        self.move = next(self.moves)
        self.left = self.move.turn


def chain_of(moves: list[Move], state: State, niter: int, burn: int, thin: int) -> Chain:
    turns = _Turns(moves, state, thin)
    if burn:
        turns.batch(burn)
    batches = [turns.batch(size) for size in batch_sizes(niter - burn)]
    beta, scalars, inclusion = zip(*batches, strict=True)
    sigma, *others = np.concatenate(scalars).T
    start = Start(state.included[None], np.empty((1, 0)))
    tail = others[0] if others else None
    return Chain.of(np.concatenate(beta), sigma, tail, np.array(inclusion), start)
