"""The array operations under the kernels, in plain NumPy. `_loop_ops` mirrors them for numba.

The tableau is the swept form of P = Omega + X'X and of Omega, kept for the included rows only.
For a column that is out, its pivot is the Schur complement and its response is what is left of
X'y. For one that is in, they are -(P^-1)_jj and the posterior mean.
"""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native import _odds
from pyboomss.samplers.native._data_rows import weighted_columns
from pyboomss.samplers.native._structures import Gram, Slab

_MEMO_NUMBERS = 10_000_000
_CHEAP = 4000  # up to this size, an array operation costs little more than the call
_MEMO_SIZE = -1  # no model has this key


def gram_rows(gram: Gram, columns: IntArray) -> FloatArray:
    if gram.terms.size == 0:
        return weighted_columns(gram, columns) @ gram.data.T
    if len(gram.mix) == 1:
        return gram.terms[:, 0].take(columns, 0)
    return gram.mix @ gram.terms.take(columns, 0)


def gram_block(gram: Gram, columns: IntArray) -> FloatArray:
    if gram.terms.size == 0:
        return weighted_columns(gram, columns) @ gram.data[columns].T
    return gram_rows(gram, columns).take(columns, 1)


def slab_block(slab: Slab, columns: IntArray) -> FloatArray:
    block = slab.base.take(columns, 0).take(columns, 1) * slab.weight
    block.ravel()[:: len(columns) + 1] += slab.ridge.take(columns)
    return block


def weighted_squares(data: FloatArray, weights: FloatArray) -> FloatArray:
    return np.einsum("jt,jt,t->j", data, data, weights)


def cholesky(matrix: FloatArray) -> FloatArray:
    if len(matrix) == 0:
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite.")
    return factor


def solve_lower(factor: FloatArray, vector: FloatArray) -> FloatArray:
    return lapack.dtrtrs(factor, vector, lower=1)[0] if len(vector) else vector


def solve_upper_rows(factor: FloatArray, rows: FloatArray) -> FloatArray:
    """Solve factor' x = row, for each row."""
    return lapack.dtrtrs(factor, rows.T, lower=1, trans=1)[0].T if rows.size else rows


class Tableau:
    """The current model and the odds of each flip from it.

    A chain returns to the same models again and again, so their odds are remembered by key, and
    the swept rows catch up with the flips only when a model is new.
    """

    log_odds: FloatArray
    rates: FloatArray
    conditional: FloatArray
    swaps: dict[int, Any]

    def __init__(
        self,
        gram: Gram,
        slab: Slab,
        prior_ss: float,
        exponent: float,
        included: BoolArray,
        memo: dict[int, Any] | None,
    ) -> None:
        self.gram, self.slab, self.prior_ss, self.exponent = gram, slab, prior_ss, exponent
        self.included, self.memo = included, memo
        self.variance, self.key = 0.0, [0]
        self.column_keys = slab.keys.tolist()
        self.swappable = np.isfinite(slab.log_odds) & (slab.mean == 0)
        self.has_mean = bool(slab.mean.any())
        self.capacity = int(np.sum(slab.log_odds == np.inf)) + _odds.MAX_MODEL_SIZE
        self.swept = included.copy()
        self.age = _odds.REFRESH_AFTER

    def catch_up(self) -> None:
        pending = (self.included != self.swept).nonzero()[0].tolist()
        self.age += len(pending)
        moves_mean = self.has_mean and any(self.slab.mean[j] for j in pending)
        if len(pending) > 2 or self.age >= _odds.REFRESH_AFTER or moves_mean:
            self.rebuild()
        else:
            # Drops go first: the model in between must not be singular.
            for j in sorted(pending, key=self.included.__getitem__):
                self.sweep(j)
        if len(self.members) > self.capacity:
            raise OverflowError(_odds.TOO_LARGE)

    def rows(self, columns: IntArray, data_rows: FloatArray) -> FloatArray:
        """Rows of P and of Omega, stacked."""
        p = len(self.included)
        both = np.empty((2, len(columns), p))
        np.multiply(self.slab.base.take(columns, 0)[:, :p], self.slab.weight, out=both[1])
        both[1, np.arange(len(columns)), columns] += self.slab.ridge[columns]
        np.add(both[1], data_rows[:, :p], out=both[0])
        return both

    def rebuild(self) -> None:
        slab, p = self.slab, len(self.included)
        members = self.included.nonzero()[0]
        data_rows = gram_rows(self.gram, np.concatenate((members, (p,))))
        self.table = self.rows(members, data_rows[:-1])
        self.response, self.ss = data_rows[-1, :p], self.prior_ss + data_rows[-1, p]
        if self.has_mean:
            pull = slab.mean[members] @ self.table[1]
            self.response += pull
            self.ss += slab.mean[members] @ pull[members]
        self.pivots = np.empty((2, p))
        self.pivots[1] = self.prior_diagonal = slab.weight * slab.base.diagonal()[:p] + slab.ridge
        self.pivots[0] = self.prior_diagonal + self.gram.diagonal[:p]
        self.floor = _odds.SINGULAR * self.pivots
        for side in (0, 1) if len(members) else ():
            inverse = lapack.dtrtri(cholesky(self.table[side].take(members, 1)), lower=1)[0]
            whitened = inverse @ self.table[side]
            self.pivots[side] -= np.einsum("ij,ij->j", whitened, whitened)
            if side == 0:
                fit = inverse @ self.response[members]
                self.response -= fit @ whitened
                self.response[members] = fit @ inverse
                self.ss -= fit @ fit
            whitened[:, members] = -inverse
            self.table[side] = inverse.T @ whitened
            self.pivots[side, members] = -np.einsum("ij,ij->j", inverse, inverse)
        self.members, self.age = members, 0
        self.swept[:] = self.included

    def sweep(self, j: int) -> None:
        table, members, entering = self.table, self.members, not self.swept[j]
        column = table[:, :, j].copy()
        if entering:
            alone = np.array([j])
            row = self.rows(alone, gram_rows(self.gram, alone))
            row -= row.take(members, 2) @ table
            row = row[:, 0]
            row[:, members] = column
        else:
            stays = members != j
            row = table[:, stays.argmin()]
            table, column = table.compress(stays, 1), column.compress(stays, 1)
        pivot = self.pivots[:, j : j + 1].copy()
        direction = 1.0 if entering else -1.0
        scaled = row / pivot
        table -= column[:, :, None] * scaled[:, None, :]
        table[:, :, j] = column * (direction / pivot)
        self.pivots -= row * scaled
        self.pivots[:, j] = scaled[:, j] = -1 / pivot[:, 0]
        response = self.response[j]
        self.ss -= response * response / pivot[0, 0]
        self.response -= response * scaled[0]
        self.response[j] = direction * response / pivot[0, 0]
        self.swept[j] = entering
        if entering:
            self.table = np.concatenate((table, scaled[:, None, :]), axis=1)
            self.members = np.concatenate((members, alone))
        else:
            self.table, self.members = table, members[stays]

    def ss_changes(self, pivot: FloatArray) -> FloatArray:
        changes = self.response * self.response / -pivot
        slab, members = self.slab, self.members
        if len(slab.off_zero) == 0:
            return changes
        # One column, the intercept, is the usual case, and numbers are quicker than arrays.
        j = slab.off_zero[0] if len(slab.off_zero) == 1 else slab.off_zero
        prior_rows = slab.weight * slab.base[j].take(members, -1)
        prior_rows += np.equal.outer(j, members) * slab.ridge.take(members)
        shift = prior_rows * slab.mean[j, None]
        changes[j] = _odds.off_zero_ss_change(
            slab.mean[j],
            self.prior_diagonal[j],
            pivot[j],
            self.response[j],
            prior_rows @ slab.mean.take(members),
            shift @ self.response.take(members),
            -(shift @ self.table[0].take(members, 1) * shift).sum(-1),
            (shift * self.table[0].T[j]).sum(-1),
        )
        return changes

    def evaluate(self) -> tuple[FloatArray, FloatArray, FloatArray, dict[int, Any]]:
        self.catch_up()
        usable = (self.pivots > self.floor) | self.included
        pivots = self.pivots if usable.all() else np.where(usable, self.pivots, 1.0)
        log_odds = _odds.flip_log_odds(
            self.slab.log_odds,
            pivots[0],
            pivots[1],
            self.ss_changes(pivots[0]),
            max(self.ss, self.prior_ss),
            self.exponent,
            self.variance,
        )
        if pivots is not self.pivots:
            log_odds[~usable.all(0)] = -np.inf
        odds = np.exp(np.minimum(log_odds, 700.0))
        conditional = np.where(self.included, 1.0, odds) / (1 + odds)
        return log_odds, np.minimum(odds, 1.0).cumsum(), conditional, {}

    def evaluate_swaps(self, column: int) -> None:
        """The odds of each column entering once `column` has left; for all members, if cheap."""
        self.catch_up()
        members = self.members
        slots = self.swappable[members] if self.table.size < _CHEAP else members == column
        leaving, rows = members[slots], self.table.compress(slots, 1)
        scaled = rows / self.pivots.take(leaving, 1)[:, :, None]
        pivots = self.pivots[:, None, :] - rows * scaled
        usable = (pivots > self.floor[:, None, :]).all(0) & (self.swappable & ~self.included)
        pivots = np.where(usable, pivots, 1.0)
        own = self.response.take(leaving)[:, None]
        response = self.response - own * scaled[0]
        ss = max(self.ss, self.prior_ss) - own * own / self.pivots[0].take(leaving)[:, None]
        log_odds = _odds.flip_log_odds(
            self.slab.log_odds,
            pivots[0],
            pivots[1],
            response * response / -pivots[0],
            ss,
            self.exponent,
            self.variance,
        )
        log_odds = np.where(usable, log_odds, -np.inf)
        log_odds[np.arange(len(leaving)), leaving] = -self.log_odds.take(leaving)
        cumulative = np.exp(log_odds - log_odds.max(1, keepdims=True)).cumsum(1)
        self.swaps.update(zip(leaving.tolist(), cumulative, strict=True))
        if self.memo is not None:
            self.memo[_MEMO_SIZE] += cumulative.size


def open_tableau(
    gram: Gram, slab: Slab, prior_ss: float, exponent: float, included: BoolArray, memo: Any
) -> Tableau:
    """A tableau that keeps `included` up to date. Call `reload` before anything else."""
    return Tableau(gram, slab, prior_ss, exponent, included, memo)


def reload(tableau: Tableau, variance: float) -> None:
    """Start from `tableau.included`; without a memo, the Gram matrix may have changed too."""
    tableau.variance = variance
    if tableau.memo is None:
        tableau.age = _odds.REFRESH_AFTER
    tableau.key[0] = int(np.bitwise_xor.reduce(tableau.slab.keys[tableau.included]))
    _look(tableau)


def flip(tableau: Tableau, column: int, then: int) -> None:
    """Flip `column`, and `then` as well unless it is negative."""
    for j in (column,) if then < 0 else (column, then):
        tableau.included[j] = not tableau.included[j]
        tableau.key[0] ^= tableau.column_keys[j]
    _look(tableau)


def swappable_member(tableau: Tableau, share: float) -> int:
    """The member `share` of the way along those that may be swapped, or -1 if there are none.

    Columns with a prior mean stay out of swaps: their odds cost more.
    """
    members = (tableau.included & tableau.swappable).nonzero()[0]
    return int(members[int(share * len(members))]) if len(members) else -1


def replacements(tableau: Tableau, column: int) -> FloatArray:
    """Cumulative weights of the models with another column, or itself, in place of `column`."""
    if column not in tableau.swaps:
        tableau.evaluate_swaps(column)
    return tableau.swaps[column]


def pick(cumulative: FloatArray, target: float) -> int:
    """The first place where `cumulative` passes `target`."""
    return min(int(cumulative.searchsorted(target, "right")), len(cumulative) - 1)


def _look(tableau: Tableau) -> None:
    memo = tableau.memo
    seen = None if memo is None else memo.get(tableau.key[0])
    if seen is None:
        seen = tableau.evaluate()
        if memo is not None:
            if memo.get(_MEMO_SIZE, 0) > _MEMO_NUMBERS:
                memo.clear()
            memo[_MEMO_SIZE] = memo.get(_MEMO_SIZE, 0) + 3 * len(tableau.included) + 100
            memo[tableau.key[0]] = seen
    tableau.log_odds, tableau.rates, tableau.conditional, tableau.swaps = seen
