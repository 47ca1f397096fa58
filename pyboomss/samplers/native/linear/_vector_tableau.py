"""The odds of every move from the current model, in NumPy. `_loop_tableau` mirrors it for numba."""

from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers.native._structures import Gram, Slab
from pyboomss.samplers.native.linear import _flip_ratio
from pyboomss.samplers.native.linear._swept import prior_rows, swept_form

_MEMO_NUMBERS = 10_000_000
_MEMO_SIZE = _MEMBERS = -1  # no model and no swap has this key


class Tableau:
    """The current model and the odds of each flip from it.

    A chain returns to the same models again and again, so their odds are remembered by key, and
    the swept form catches up with the flips only when a model is new.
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
        self.form, self.slab = swept_form(gram, slab), slab
        self.prior_ss, self.exponent = prior_ss, exponent
        self.included, self.memo = included, memo
        self.variance, self.key = [0.0], [0]
        self.column_keys = slab.keys.tolist()
        self.unswappable = np.isinf(slab.log_odds) | (slab.mean != 0)
        self.with_mean = slab.mean.nonzero()[0]
        self.moves_mean = set(self.with_mean.tolist())
        self.capacity = np.count_nonzero(slab.log_odds == np.inf) + _flip_ratio.MAX_MODEL_SIZE
        self.swept = included.copy()
        self.age = _flip_ratio.REFRESH_AFTER

    def catch_up(self) -> None:
        pending = (self.included != self.swept).nonzero()[0].tolist()
        self.age += len(pending)
        if (
            len(pending) > self.form.sweeps_a_rebuild
            or self.age >= _flip_ratio.REFRESH_AFTER
            or not self.moves_mean.isdisjoint(pending)
        ):
            self.rebuild()
        else:
            # Drops go first: the models in between must not be singular.
            for j in sorted(pending, key=self.included.item):
                self.swept[j] = entering = self.included.item(j)
                self.form.sweep(j, 2.0 * entering - 1)
                self.size += 2 * entering - 1
        if self.size > self.capacity:
            raise OverflowError(_flip_ratio.TOO_LARGE)

    def rebuild(self) -> None:
        slab, self.pull = self.slab, np.zeros(len(self.included))
        means = slab.mean * self.included
        if self.moves_mean:
            rows = prior_rows(slab, self.with_mean)
            self.pull = means.take(self.with_mean).dot(rows)
            shifts = rows * slab.mean.take(self.with_mean)[:, None]
            self.shifts = shifts.take(self.with_mean.searchsorted(slab.off_zero), 0)
        ss = self.prior_ss + float(means.dot(self.pull))
        self.unswept = self.form.rebuild(self.included, self.pull, ss)
        self.floor = _flip_ratio.SINGULAR * self.unswept
        self.swept[:], self.age, self.size = self.included, 0, np.count_nonzero(self.included)

    def ss_changes(self, pivot: FloatArray) -> FloatArray:
        slab, response = self.slab, self.form.response
        changes = response * response / -pivot
        if len(slab.off_zero) == 1:
            # The usual case, the intercept alone, is much quicker in plain numbers.
            j, shift = slab.off_zero.item(0), self.shifts[0] * self.included
            solved = self.form.combined(shift)
            changes[j] = _flip_ratio.off_zero_ss_change(
                slab.mean.item(j),
                self.unswept.item(1, j),
                pivot.item(j),
                response.item(j),
                self.pull.item(j),
                float(shift.dot(response)),
                -float(shift.dot(solved)),
                solved.item(j),
            )
        elif len(columns := slab.off_zero):
            shift = self.shifts * self.included
            solved = self.form.combined(shift)
            changes[columns] = _flip_ratio.off_zero_ss_change(
                slab.mean[columns],
                self.unswept[1, columns],
                pivot[columns],
                response[columns],
                self.pull[columns],
                shift @ response,
                -(shift * solved).sum(1),
                solved[np.arange(len(columns)), columns],
            )
        return changes

    def evaluate(self) -> tuple[FloatArray, FloatArray, FloatArray, dict[int, Any]]:
        self.catch_up()
        pivots = self.form.pivots.copy()
        # The members' pivots are negative, so any further ones below the floor are singular.
        regular = np.count_nonzero(pivots <= self.floor) == 2 * self.size
        if not regular:
            usable = (pivots > self.floor).all(0) | self.included
            pivots[:, ~usable] = 1.0
        log_odds = _flip_ratio.log_flip_ratio(
            self.slab.log_odds,
            pivot := pivots[0],
            pivots[1],
            self.ss_changes(pivot),
            max(self.form.ss, self.prior_ss),
            self.exponent,
            self.variance[0],
        )
        if not regular:
            log_odds[~usable] = -np.inf
        odds = np.exp(np.minimum(log_odds, 700.0))
        conditional = odds.copy()
        conditional[self.included] = 1.0
        conditional /= 1.0 + odds
        return log_odds, np.add.accumulate(np.minimum(odds, 1.0)), conditional, {}

    def evaluate_swaps(self, column: int) -> FloatArray:
        """From the odds of each column entering once `column` has left."""
        self.catch_up()
        form, (row, prior_row) = self.form, self.form.rows(column)
        own, own_pivot = form.response.item(column), form.pivots.item(0, column)
        scaled = row / own_pivot
        pivot = form.pivots[0] - row * scaled
        prior_pivot = form.pivots[1] - prior_row * prior_row / form.pivots.item(1, column)
        barred = (pivot <= self.floor[0]) | (prior_pivot <= self.floor[1])
        barred |= self.included | self.unswappable
        pivot[barred] = prior_pivot[barred] = 1.0
        response = form.response - own * scaled
        log_odds = _flip_ratio.log_flip_ratio(
            self.slab.log_odds,
            pivot,
            prior_pivot,
            response * response / -pivot,
            max(form.ss, self.prior_ss) - own * own / own_pivot,
            self.exponent,
            self.variance[0],
        )
        log_odds[barred] = -np.inf
        log_odds[column] = -self.log_odds.item(column)
        if self.memo is not None:
            self.memo[_MEMO_SIZE] += len(log_odds) + 20
        return np.add.accumulate(np.exp(log_odds - log_odds.item(log_odds.argmax())))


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
            (tableau.included & ~tableau.unswappable).nonzero()[0].tolist()
        )
    return members[int(share * len(members))] if members else -1


def replacements(tableau: Tableau, column: int) -> FloatArray:
    """Cumulative weights of the models with another column, or itself, in place of `column`."""
    key = _flip_ratio.swap_key(tableau.key[0], tableau.column_keys[column])
    memo = tableau.swaps if tableau.memo is None else tableau.memo
    if key not in memo:
        memo[key] = tableau.evaluate_swaps(column)
    return memo[key]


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
