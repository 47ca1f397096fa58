"""The odds of every move from the current model, in NumPy. `_loop_tableau` mirrors it for numba.

The tableau is the swept form of P = Omega + X'X and of Omega, kept for the included rows only.
For a column that is out, its pivot is the Schur complement and its response is what is left of
X'y. For one that is in, they are -(P^-1)_jj and the posterior mean.
"""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native import _flip_ratio
from pyboomss.samplers.native._gram import gram_rows
from pyboomss.samplers.native._structures import Gram, Slab
from pyboomss.samplers.native._vector_ops import cholesky

_MEMO_NUMBERS = 10_000_000
_CHEAP = 4000  # up to this size, an array operation costs little more than the call
_MEMO_SIZE = _MEMBERS = -1  # no model has this key, and no column this number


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
        self.variance, self.key = [0.0], [0]
        self.column_keys = slab.keys.tolist()
        self.swappable = np.isfinite(slab.log_odds) & (slab.mean == 0)
        self.moves_mean = set(slab.mean.nonzero()[0].tolist())
        self.capacity = int(np.sum(slab.log_odds == np.inf)) + _flip_ratio.MAX_MODEL_SIZE
        self.swept = included.copy()
        self.age = _flip_ratio.REFRESH_AFTER
        self.off_zero_rows = self.prior_rows(slab.off_zero)

    def prior_rows(self, columns: IntArray) -> FloatArray:
        rows = self.slab.base.take(columns, 0)[:, : len(self.included)] * self.slab.weight
        rows[np.arange(len(columns)), columns] += self.slab.ridge.take(columns)
        return rows

    def catch_up(self) -> None:
        pending = (self.included != self.swept).nonzero()[0].tolist()
        self.age += len(pending)
        if (
            len(pending) > 3
            or self.age >= _flip_ratio.REFRESH_AFTER
            or self.moves_mean.intersection(pending)
        ):
            self.rebuild()
        else:
            # Drops go first: the models in between must not be singular.
            for j in sorted(pending, key=self.included.__getitem__):
                self.sweep(j)
        if len(self.members) > self.capacity:
            raise OverflowError(_flip_ratio.TOO_LARGE)

    def rebuild(self) -> None:
        slab, p = self.slab, len(self.included)
        members = self.included.nonzero()[0]
        size = len(members)
        data_rows = gram_rows(self.gram, np.concatenate((members, (p,))))
        prior_rows = self.prior_rows(members)
        self.response, self.ss = data_rows[-1, :p], self.prior_ss + float(data_rows[-1, p])
        if self.moves_mean:
            pull = slab.mean.take(members) @ prior_rows
            self.response += pull
            self.ss += float(slab.mean.take(members) @ pull.take(members))
        self.prior_diagonal = slab.weight * slab.base.diagonal()[:p] + slab.ridge
        self.pivots = np.array([self.prior_diagonal + self.gram.diagonal[:p], self.prior_diagonal])
        self.floor = _flip_ratio.SINGULAR * self.pivots
        self.room = np.empty((2, size + 8, p))
        self.slots = np.concatenate((members, np.empty(8, np.int64)))
        for side, rows in enumerate((prior_rows + data_rows[:-1, :p], prior_rows) if size else ()):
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
        self.resize(size)
        self.swept[:], self.age = self.included, 0

    def resize(self, size: int) -> None:
        if size == len(self.slots):
            self.room = np.concatenate((self.room, self.room), axis=1)
            self.slots = np.concatenate((self.slots, self.slots))
        self.table, self.members = self.room[:, :size], self.slots[:size]

    def sweep(self, j: int) -> None:
        entering, slab, size = not self.swept[j], self.slab, len(self.members)
        if entering:
            p, members, direction = len(self.included), self.members, 1.0
            prior_row = slab.base[j, :p] * slab.weight
            rows = [prior_row + gram_rows(self.gram, np.array((j,)))[0, :p], prior_row]
            self.slots[size] = j
        else:
            size, slot, direction = size - 1, self.members.tolist().index(j), -1.0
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
        self.swept[j] = entering
        self.resize(size + entering)

    def ss_changes(self, pivot: FloatArray) -> FloatArray:
        changes = self.response * self.response / -pivot
        slab, members, table = self.slab, self.members, self.table[0]
        if len(slab.off_zero) == 1:
            # The usual case, the intercept alone, is much quicker in plain numbers.
            j = slab.off_zero.item(0)
            mean, row = slab.mean.item(j), self.off_zero_rows[0].take(members)
            solved = row.dot(table)
            changes[j] = _flip_ratio.off_zero_ss_change(
                mean,
                self.prior_diagonal.item(j),
                pivot.item(j),
                self.response.item(j),
                float(row.dot(slab.mean.take(members))),
                mean * float(row.dot(self.response.take(members))),
                -mean * mean * float(row.dot(solved.take(members))),
                mean * solved.item(j),
            )
        elif len(columns := slab.off_zero):
            rows = self.off_zero_rows.take(members, 1)
            shift = rows * slab.mean[columns, None]
            changes[columns] = _flip_ratio.off_zero_ss_change(
                slab.mean[columns],
                self.prior_diagonal[columns],
                pivot[columns],
                self.response[columns],
                rows @ slab.mean[members],
                shift @ self.response[members],
                -(shift @ table[:, members] * shift).sum(1),
                (shift * table.T[columns]).sum(1),
            )
        return changes

    def evaluate(self) -> tuple[FloatArray, FloatArray, FloatArray, dict[int, Any]]:
        self.catch_up()
        # The members' pivots are negative, so any further ones below the floor are singular.
        regular = np.count_nonzero(self.pivots <= self.floor) == 2 * len(self.members)
        pivots = self.pivots
        if not regular:
            usable = (self.pivots > self.floor).all(0) | self.included
            pivots = np.where(usable, self.pivots, 1.0)
        log_odds = _flip_ratio.log_flip_ratio(
            self.slab.log_odds,
            pivots[0],
            pivots[1],
            self.ss_changes(pivots[0]),
            max(self.ss, self.prior_ss),
            self.exponent,
            self.variance[0],
        )
        if not regular:
            log_odds[~usable] = -np.inf
        odds = np.exp(np.minimum(log_odds, 700.0))
        conditional = odds.copy()
        conditional[self.members] = 1.0
        conditional /= 1.0 + odds
        return log_odds, np.add.accumulate(np.minimum(odds, 1.0)), conditional, {}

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
        log_odds = _flip_ratio.log_flip_ratio(
            self.slab.log_odds,
            pivots[0],
            pivots[1],
            response * response / -pivots[0],
            ss,
            self.exponent,
            self.variance[0],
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
    """A tableau that keeps `included` up to date. Start it with a `flip` of no column."""
    return Tableau(gram, slab, prior_ss, exponent, included, memo)


def flip(tableau: Tableau, column: int, then: int) -> None:
    """Flip `column`, and `then` unless it is negative. With no column, start from `included`.

    Without a memo, the Gram matrix and the variance may have changed before such a start.
    """
    if column < 0:
        tableau.key[0] = int(np.bitwise_xor.reduce(tableau.slab.keys[tableau.included]))
        if tableau.memo is None:
            tableau.age = _flip_ratio.REFRESH_AFTER
    else:
        for j in (column,) if then < 0 else (column, then):
            tableau.included[j] = not tableau.included[j]
            tableau.key[0] ^= tableau.column_keys[j]
    _look(tableau)


def swappable_member(tableau: Tableau, share: float) -> int:
    """The member `share` of the way along those that may be swapped, or -1 if there are none.

    Columns with a prior mean stay out of swaps: their odds cost more.
    """
    members = tableau.swaps.get(_MEMBERS)
    if members is None:
        members = tableau.swaps[_MEMBERS] = (
            (tableau.included & tableau.swappable).nonzero()[0].tolist()
        )
    return members[int(share * len(members))] if members else -1


def replacements(tableau: Tableau, column: int) -> FloatArray:
    """Cumulative weights of the models with another column, or itself, in place of `column`."""
    if column not in tableau.swaps:
        tableau.evaluate_swaps(column)
    return tableau.swaps[column]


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
