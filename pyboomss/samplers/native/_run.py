"""What a chain is asked to do, and the kernels that it does it with."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyboomss.samplers._draws import Start

_MEMO_NUMBERS, _MEMO_SLOTS = 2_000_000, 4096


class Run(NamedTuple):
    """One chain makes `thin` iterations for each of `niter` draws."""

    niter: int
    burn: int
    thin: int
    seed: int
    start: Start | None
    explore: bool
    compiled: bool

    def rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.thin])


class Kernels(NamedTuple):
    compiled: bool
    walk_gaussian: Callable[..., Any]
    weigh_models: Callable[..., Any]
    draw_given_models: Callable[..., Any]
    run_latent: Callable[..., Any]
    run_joint: Callable[..., Any]

    def memo(self, columns: int) -> Any:
        """Where walks on one posterior remember the odds of the models that they visit."""
        if not self.compiled:
            return {}
        slots = 1 << min(_MEMO_NUMBERS // (3 * columns + 1), _MEMO_SLOTS).bit_length() - 1
        return np.full(slots, -1), np.empty((slots, 3 * columns))
