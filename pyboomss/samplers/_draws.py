"""Posterior draws, as every backend returns them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.storage._schema import stored

BATCHES = 10
# By intercept's place: what each coefficient adds to it once the columns are centred.
Shifts = Mapping[int, FloatArray]
_LAST_SHARE, _HIGH = 0.1, 0.9


class Start(NamedTuple):
    """Good models that one run leaves to the next, each with its phi where there is one."""

    models: BoolArray
    phis: FloatArray


class Chain(NamedTuple):
    """One chain after burn-in. Only the columns that it ever included are stored."""

    used: IntArray
    values: FloatArray
    sigma: FloatArray
    tail_thickness: FloatArray | None
    batches: FloatArray  # inclusion probabilities, in consecutive stretches of the chain
    start: Start | None
    r_seed: int | None = None

    @classmethod
    def of(
        cls,
        beta: FloatArray,
        sigma: FloatArray,
        tail_thickness: FloatArray | None = None,
        batches: FloatArray | None = None,
        start: Start | None = None,
    ) -> "Chain":
        present = beta != 0
        used = np.flatnonzero(present.any(axis=0))
        if batches is None:
            parts = np.split(present, np.cumsum(batch_sizes(len(beta)))[:-1])
            batches = np.array([part.mean(axis=0) for part in parts])
        return cls(used, beta.take(used, 1), sigma, tail_thickness, batches, start)


def repeats(chain: Chain, other: Chain) -> bool:
    """Whether the draws are the same. Chains that never move may be so by right."""
    if np.ptp(chain.sigma) > 0:
        return np.array_equal(chain.sigma, other.sigma)
    moves = (chain.values != chain.values[0]).any()
    return bool(moves) and np.array_equal(chain.values, other.values)


def batch_sizes(draws: int) -> list[int]:
    count = min(BATCHES, draws)
    return [draws // count + (i < draws % count) for i in range(count)]


@stored("Draws")
@dataclass(frozen=True)
class Draws:
    """Chains of equal length, one after another."""

    used: IntArray
    values: FloatArray  # draws x used
    sigma: FloatArray
    tail_thickness: FloatArray | None
    batches: FloatArray  # chains x batches x columns
    r_seeds: tuple[int, ...] = ()  # by chain, if R made them

    @classmethod
    def pool(cls, chains: Sequence[Chain]) -> "Draws":
        used, values = chains[0].used, chains[0].values
        if len(chains) > 1:
            used, length = np.unique(np.concatenate([c.used for c in chains])), len(values)
            values = np.zeros((len(chains) * length, len(used)))
            for part, chain in zip(np.split(values, len(chains)), chains, strict=True):
                part[:, np.searchsorted(used, chain.used)] = chain.values
        tails = [c.tail_thickness for c in chains if c.tail_thickness is not None]
        return cls(
            used,
            values,
            np.concatenate([c.sigma for c in chains]),
            np.concatenate(tails) if tails else None,
            np.array([c.batches for c in chains]),
            tuple(c.r_seed for c in chains if c.r_seed is not None),
        )

    @property
    def chains(self) -> int:
        return len(self.batches)

    @property
    def p(self) -> int:
        return self.batches.shape[2]

    @cached_property
    def has_copies(self) -> bool:
        """Whether R gave two of the chains the same draws."""
        if not self.r_seeds:
            return False
        values = np.split(self.values, self.chains)
        sigmas = np.split(self.sigma, self.chains)
        chains = [Chain.of(*chain) for chain in zip(values, sigmas, strict=True)]
        return any(repeats(*pair) for pair in combinations(chains, 2))

    @cached_property
    def inclusion_by_chain(self) -> FloatArray:
        sizes = np.array(batch_sizes(len(self.sigma) // self.chains), dtype=float)
        # A closed-form answer has one batch, whatever the number of draws.
        weights = sizes if self.batches.shape[1] > 1 else np.ones(1)
        return np.average(self.batches, axis=1, weights=weights).clip(0, 1)

    @cached_property
    def inclusion(self) -> FloatArray:
        return self.inclusion_by_chain.mean(axis=0)

    @cached_property
    def mcse(self) -> FloatArray:
        """Of each inclusion probability: by batch means, or between chains where that is more."""
        error = np.zeros(self.p)
        pooled = self.batches.reshape(self.chains * self.batches.shape[1], self.p)
        for estimates in (pooled, self.inclusion_by_chain):
            if len(estimates) > 1:
                error = np.maximum(error, estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates)))
        return error

    @cached_property
    def mean(self) -> FloatArray:
        return self.spread_out(self.values.mean(axis=0))

    def spread_out(self, by_used: FloatArray) -> FloatArray:
        """An array whose last axis runs over the used columns, with zeros for the others."""
        full = np.zeros((*by_used.shape[:-1], self.p))
        full[..., self.used] = by_used
        return full

    def columns(self, wanted: IntArray) -> FloatArray:
        """The draws of the `wanted` columns."""
        values = np.zeros((len(self.sigma), len(wanted)))
        stored = np.isin(wanted, self.used)
        values[:, stored] = self.values[:, np.searchsorted(self.used, wanted[stored])]
        return values

    def uncentred(self, shifts: Shifts) -> "Draws":
        """With the intercepts of the columns as they were given."""
        values = self.values.copy() if shifts else self.values
        for place, shift in shifts.items():
            values[:, self.used.searchsorted(place)] -= values @ shift[self.used]
        return replace(self, values=values)

    def part(self, start: int, stop: int) -> "Draws":
        """The draws of a range of columns, numbered from zero."""
        inside = (self.used >= start) & (self.used < stop)
        used, values = self.used[inside] - start, self.values[:, inside]
        return replace(self, used=used, values=values, batches=self.batches[:, :, start:stop])


def settling_time(figures: Any) -> int:
    """Boom's burn-in: the draws before the first that is high, by the measure of the last tenth."""
    values = np.asarray(figures, dtype=float)
    last = values[-max(round(_LAST_SHARE * len(values)), 1) :]
    return int((values >= np.quantile(last, _HIGH)).argmax())


def without_first(draws: Draws, count: int) -> Draws:
    """Of each chain. The inclusion probabilities become the shares of the draws that are left."""
    length, chains = len(draws.sigma) // draws.chains, []
    for number, seed in enumerate(draws.r_seeds or [None] * draws.chains):
        kept = slice(number * length + count, (number + 1) * length)
        tail = None if draws.tail_thickness is None else draws.tail_thickness[kept]
        chain = Chain.of(draws.spread_out(draws.values[kept]), draws.sigma[kept], tail)
        chains.append(chain._replace(r_seed=seed))
    return Draws.pool(chains)
