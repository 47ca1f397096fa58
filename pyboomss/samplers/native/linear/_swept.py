"""The swept forms of P = Omega + X'X and of Omega, in NumPy: side 0 and side 1.

For a column that is out, its pivot is the Schur complement and its response is what is left of
X'y. For one that is in, they are -(P^-1)_jj and the posterior mean.
"""

import numpy as np
from scipy.linalg import blas, lapack

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._gram import gram_rows
from pyboomss.samplers.native._structures import Gram, Slab, StoredGram
from pyboomss.samplers.native._vector_ops import cholesky

_WIDEST_SQUARE, _MOST_TERMS = 160, 400_000


def prior_rows(slab: Slab, columns: IntArray) -> FloatArray:
    rows = slab.base.take(columns, 0)[:, : len(slab.mean)] * slab.weight
    rows[np.arange(len(columns)), columns] += slab.ridge.take(columns)
    return rows


class SweptRows:
    """Only the members' rows are kept, so that a sweep costs little among many columns."""

    sweeps_a_rebuild = 3

    def __init__(self, gram: Gram, slab: Slab) -> None:
        self.gram, self.slab, self.p = gram, slab, len(slab.mean)

    def rebuild(self, included: BoolArray, pull: FloatArray, ss: float) -> FloatArray:
        """`pull` and `ss` are the prior's parts of X'y and y'y. Returns the unswept pivots."""
        slab, p, members = self.slab, self.p, included.nonzero()[0]
        size, prior = len(members), prior_rows(slab, members)
        data = gram_rows(self.gram, np.concatenate((members, (p,))))
        self.response, self.ss = data[-1, :p] + pull, ss + float(data[-1, p])
        prior_diagonal = slab.weight * slab.base.diagonal()[:p] + slab.ridge
        unswept = np.array([prior_diagonal + self.gram.diagonal[:p], prior_diagonal])
        self.pivots, self.room = unswept.copy(), np.empty((2, size + 8, p))
        self.slots = np.concatenate((members, np.empty(8, np.int64)))
        for side, rows in enumerate((prior + data[:-1, :p], prior) if size else ()):
            inverse = lapack.dtrtri(cholesky(rows.take(members, 1)), lower=1)[0]
            whitened = inverse.dot(rows)
            self.pivots[side] -= (whitened * whitened).sum(0)
            if side == 0:
                fit = inverse.dot(self.response.take(members))
                self.response -= fit.dot(whitened)
                self.response[members] = fit.dot(inverse)
                self.ss -= float(fit.dot(fit))
            whitened[:, members] = -inverse
            np.dot(inverse.T, whitened, out=self.room[side, :size])
            self.pivots[side][members] = -(inverse * inverse).sum(0)
        self._resize(size)
        return unswept

    def sweep(self, j: int, direction: float) -> None:
        """Column j comes in (direction 1) or goes out (-1)."""
        entering, slab, size = direction > 0, self.slab, len(self.members)
        if entering:
            prior_row, members = slab.base[j, : self.p] * slab.weight, self.members
            rows = [prior_row + gram_rows(self.gram, np.array((j,)))[0, : self.p], prior_row]
            self.slots[size] = j
        else:
            size, slot = size - 1, self.members.tolist().index(j)
            rows = list(self.room[:, slot].copy())
            self.room[:, slot], self.slots[slot] = self.room[:, size], self.slots[size]
        for side, row in enumerate(rows):
            table, pivots = self.room[side, :size], self.pivots[side]
            column, inverse = table[:, j].copy(), 1 / pivots.item(j)
            crosses = size > 0 and (side == 0 or slab.weight != 0)
            if entering and crosses:
                row -= row.take(members).dot(table)
                row[members] = column
            scaled = row * inverse
            if crosses:
                blas.dger(-1.0, scaled, column, a=table.T, overwrite_a=True)
                table[:, j] = column * (direction * inverse)
            pivots -= row * scaled
            pivots[j] = scaled[j] = -inverse
            if entering:
                self.room[side, size] = scaled
            if side == 0:
                own = self.response.item(j)
                self.ss -= own * own * inverse
                self.response -= own * scaled
                self.response[j] = direction * own * inverse
        self._resize(size + entering)

    def rows(self, member: int) -> tuple[FloatArray, FloatArray]:
        slot = self.members.tolist().index(member)
        return self.room[0, slot], self.room[1, slot]

    def combined(self, weights: FloatArray) -> FloatArray:
        """A sum of side 0's rows. The weights are by column, and zero for those that are out."""
        return weights.take(self.members, -1).dot(self.room[0, : len(self.members)])

    def _resize(self, size: int) -> None:
        if size == len(self.slots):
            self.room = np.concatenate((self.room, self.room), axis=1)
            self.slots = np.concatenate((self.slots, self.slots))
        self.members = self.slots[:size]


class SweptSquare:
    """`SweptRows` with every row kept, and y as the last: more arithmetic, in far fewer calls."""

    sweeps_a_rebuild = 8

    def __init__(self, gram: StoredGram, slab: Slab) -> None:
        p = len(slab.mean)
        self.gram, self.slab, self.whole = gram, slab, np.zeros((2, p + 1, p + 1))
        self.first, self.second = (side.T for side in self.whole)  # as BLAS lays them out
        self.inner, self.response = self.whole[:, :p, :p], self.whole[0, p, :p]
        self.pivots = np.einsum("sjj->sj", self.inner)

    @property
    def ss(self) -> float:
        return self.whole.item(0, -1, -1)

    def rebuild(self, included: BoolArray, pull: FloatArray, ss: float) -> FloatArray:
        whole, mix, p, members = self.whole, self.gram.mix, len(pull), included.nonzero()[0]
        np.multiply(self.slab.base[:p, :p], self.slab.weight, out=self.inner[1])
        self.pivots[1] += self.slab.ridge
        np.add(self.gram.terms.reshape(-1, len(mix)).dot(mix), whole[1].ravel(), whole[0].ravel())
        self.response += pull
        whole[0, :p, p] = self.response
        whole[0, p, p] += ss
        unswept, both = self.pivots.copy(), whole.take(members, 1)
        whole[:, members] = whole[:, :, members] = 0.0
        for side, rows in zip(whole, both, strict=True) if len(members) else ():
            inverse = lapack.dtrtri(cholesky(rows.take(members, 1)), lower=1)[0]
            whitened = inverse.dot(rows)
            whitened[:, members] = -inverse
            side -= whitened.T.dot(whitened)
        return unswept

    def sweep(self, j: int, direction: float) -> None:
        for side in (self.first, self.second):
            row = side[:, j].copy()
            inverse, row[j] = 1 / row.item(j), -direction
            side[j] = side[:, j] = 0.0
            blas.dger(-inverse, row, row, 1, 1, side, 1, 1, 1)

    def rows(self, member: int) -> tuple[FloatArray, FloatArray]:
        return self.inner[0, member], self.inner[1, member]

    def combined(self, weights: FloatArray) -> FloatArray:
        return weights @ self.inner[0]


def swept_form(gram: Gram, slab: Slab) -> SweptRows | SweptSquare:
    narrow = len(slab.mean) <= _WIDEST_SQUARE
    if narrow and isinstance(gram, StoredGram) and gram.terms.size <= _MOST_TERMS:
        return SweptSquare(gram, slab)
    return SweptRows(gram, slab)
