"""A first screen of terms: forward selection that outliers or persistent errors cannot fool."""

from collections.abc import Callable, Sequence

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.process._persistence import less_carried
from pyboomss.terms._term import Term

_BLOCKS, _SHORTLIST, _AT_ONCE = 100, 300, 100
_ROBUST = 6.0  # the square of the score that a term must reach
_NEW = 1e-6  # the least share of a column that must lie outside those taken


class Screen:
    """A row is a `column` at a time `now`, less `rho` times that at a time `before`."""

    def __init__(
        self,
        column: Callable[[Term], FloatArray],
        y: FloatArray,
        now: IntArray,
        before: IntArray,
        rho: FloatArray,
        independent: float,
    ) -> None:
        self.column, self.now, self.before, self.rho = column, now, before, rho
        self.independent = independent  # how many independent rows these are worth
        self.basis = self._rows(np.ones(len(y)))[None]
        self.basis /= np.linalg.norm(self.basis)
        self.errors, self.taken = self._outside(self._rows(y)), list[Term]()
        self.shares: dict[Term, float] = {}  # of the squared errors, that each pick removed
        self.among: dict[Term, int] = {}  # how many each pick was chosen from
        self._floor = 1e-12 * self.errors @ self.errors
        self._blocks = np.unique(np.arange(_BLOCKS) * len(now) // _BLOCKS)

    def take(self, terms: Sequence[Term]) -> None:
        for term in terms:
            if np.linalg.norm(own := self._columns([term])[0]) ** 2 > _NEW:
                self._add(term, own)

    def ranked(self, pool: Sequence[Term]) -> list[Term]:
        """By what each would add alone."""
        starts = range(0, len(pool), _AT_ONCE)
        gains = [self._gains(self._columns(pool[start : start + _AT_ONCE])) for start in starts]
        return [pool[j] for j in _best_first(np.concatenate([[], *gains]))]

    def pick(self, pool: Sequence[Term], most: int, least_share: float = 0.0) -> list[Term]:
        """Those that add more than the best of so many would by chance."""
        bar = max(2 * np.log(max(len(pool), 8)) / self.independent, least_share)
        looked_at = len(pool)
        pool = self.ranked(pool)[:_SHORTLIST] if len(pool) > _SHORTLIST else pool
        columns, picked = self._columns(pool), list[Term]()
        while len(picked) < min(most, len(pool)) and len(self.basis) < self.independent / 4:
            gains, squares = self._gains(columns), self.errors @ self.errors
            best = _best_first(gains)[0]
            if squares <= self._floor or gains[best] < bar * squares:
                break
            self._add(pool[best], columns[best])
            picked.append(pool[best])
            self.shares[pool[best]] = gains[best] / squares
            self.among[pool[best]] = looked_at
            columns -= np.outer(columns @ self.basis[-1], self.basis[-1])
        return picked

    def gains_of_steps(self) -> FloatArray:
        """By row: the square of the t of a step that comes there.

        A step is one event, so the score test over blocks cannot judge it.
        """
        after = 1 - self.rho  # a step's column, in the rows after its own

        def from_each_row(values: FloatArray) -> FloatArray:
            return values[..., ::-1].cumsum(axis=-1)[..., ::-1]

        vectors = np.vstack([self.basis, self.errors])
        products = from_each_row(after * vectors) + self.rho * vectors
        lengths = from_each_row(after**2) + 1 - after**2
        left = lengths - (products[:-1] ** 2).sum(axis=0)
        gains = np.where(left > _NEW * lengths, products[-1] ** 2 / left.clip(1e-300), 0.0)
        return gains * len(self.now) / max(self.errors @ self.errors, self._floor, 1e-300)

    def _rows(self, values: FloatArray) -> FloatArray:
        return less_carried(values, self.now, self.before, self.rho)

    def _columns(self, terms: Sequence[Term]) -> FloatArray:
        """What each adds to those taken, as a share of its spread."""
        columns = np.empty((len(terms), len(self.now)))
        for column, term in zip(columns, terms, strict=True):
            column[:] = self._rows(self.column(term))
            size = np.linalg.norm(column)
            column -= (column @ self.basis[0]) * self.basis[0]
            column /= spread if (spread := np.linalg.norm(column)) > 1e-10 * size else np.inf
        return self._outside(columns)

    def _gains(self, columns: FloatArray) -> FloatArray:
        """Zero for what fails a score test over blocks of time, as one event alone must."""
        scores = np.add.reduceat(columns * self.errors, self._blocks, axis=1)
        left, total = np.einsum("jt,jt->j", columns, columns), scores.sum(axis=1) ** 2
        passes = (left > _NEW) & (total > _ROBUST * (scores**2).sum(axis=1))
        return np.where(passes, total / left.clip(_NEW), 0.0)

    def _outside(self, column: FloatArray) -> FloatArray:
        return column - (column @ self.basis.T) @ self.basis

    def _add(self, term: Term, own: FloatArray) -> None:
        own = own / np.linalg.norm(own)
        self.basis, self.errors = (
            np.vstack([self.basis, own]),
            self.errors - (own @ self.errors) * own,
        )
        self.taken.append(term)


def _best_first(gains: FloatArray) -> IntArray:
    """Equal gains keep their order, whatever rounding the user's units bring."""
    return np.argsort(-np.round(gains / (gains.max(initial=0) or 1), 5), kind="stable")
