"""`_vector_tableau` as loops, for numba to compile. Never run uncompiled."""

from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._gram import gram_rows
from pyboomss.samplers.native._structures import Gram, Slab
from pyboomss.samplers.native._vector_ops import add_multiple, assign
from pyboomss.samplers.native.linear._flip_ratio import (
    MAX_MODEL_SIZE,
    REFRESH_AFTER,
    SINGULAR,
    TOO_LARGE,
    log_flip_ratio,
    off_zero_ss_change,
    swap_key,
)

_SIZE, _AGE = range(2)
_SS, _PRIOR_SS, _EXPONENT = range(3)


class Tableau(NamedTuple):
    gram: Gram
    slab: Slab
    included: BoolArray
    swept: BoolArray
    seen_keys: IntArray  # the memo: a model's odds stay in its key's slot until another takes it
    seen: FloatArray
    key: IntArray
    counts: IntArray
    numbers: FloatArray
    variance: FloatArray
    members: IntArray
    table: FloatArray
    pivots: FloatArray
    floor: FloatArray
    response: FloatArray
    scratch: FloatArray
    odds: FloatArray  # the next three, end to end
    log_odds: FloatArray
    rates: FloatArray
    conditional: FloatArray


def open_tableau(
    gram: Gram, slab: Slab, prior_ss: float, exponent: float, included: BoolArray, memo: Any
) -> Tableau:
    p = len(included)
    capacity, numbers = MAX_MODEL_SIZE, np.zeros(3)
    for j in range(p):
        capacity += slab.log_odds[j] == np.inf
    capacity, numbers[_PRIOR_SS], numbers[_EXPONENT] = min(capacity, p), prior_ss, exponent
    counts, odds = np.zeros(2, np.int64), np.empty(3 * p)
    counts[_AGE] = REFRESH_AFTER
    if memo is None:
        seen_keys, seen = np.empty(0, np.int64), np.empty((0, p))
    else:
        seen_keys, seen = memo
    return Tableau(
        gram,
        slab,
        included,
        np.zeros(p, np.bool_),
        seen_keys,
        seen,
        np.zeros(1, np.int64),
        counts,
        numbers,
        np.zeros(1),
        np.empty(capacity, np.int64),
        np.empty((2, capacity, p)),
        np.empty((2, p)),
        np.empty((2, p)),
        np.empty(p),
        np.empty((2, p)),
        odds,
        odds[:p],
        odds[p : 2 * p],
        odds[2 * p :],
    )


def swappable_member(tableau: Tableau, share: float) -> int:
    slab, included, count = tableau.slab, tableau.included, 0
    for j in range(len(included)):
        count += included[j] and slab.mean[j] == 0 and slab.log_odds[j] < np.inf
    count = int(share * count)
    for j in range(len(included)):
        count -= included[j] and slab.mean[j] == 0 and slab.log_odds[j] < np.inf
        if count < 0:
            return j
    return -1


def replacements(tableau: Tableau, column: int) -> FloatArray:
    slab, table, pivots, numbers = tableau.slab, tableau.table, tableau.pivots, tableau.numbers
    key, slots = swap_key(tableau.key[0], slab.keys[column]), len(tableau.seen_keys)
    weights, place = tableau.scratch[0], key & (slots - 1)
    if slots:
        weights = tableau.seen[place, : len(weights)]
        if tableau.seen_keys[place] == key:
            return weights
        tableau.seen_keys[place] = key
    _catch_up(tableau)
    own, slot = tableau.response[column], 0
    while tableau.members[slot] != column:
        slot += 1
    ss = max(numbers[_SS], numbers[_PRIOR_SS]) - own * own / pivots[0, column]
    best = -tableau.log_odds[column]
    for j in range(len(weights)):
        weights[j] = -np.inf
        scaled = table[0, slot, j] / pivots[0, column]
        pivot = pivots[0, j] - table[0, slot, j] * scaled
        prior_pivot = pivots[1, j] - table[1, slot, j] ** 2 / pivots[1, column]
        regular = pivot > tableau.floor[0, j] and prior_pivot > tableau.floor[1, j]
        if regular and slab.mean[j] == 0 and not tableau.included[j]:
            change = -((tableau.response[j] - own * scaled) ** 2) / pivot
            weights[j] = log_flip_ratio(
                slab.log_odds[j],
                pivot,
                prior_pivot,
                change,
                ss,
                numbers[_EXPONENT],
                tableau.variance[0],
            )
            best = max(best, weights[j])
    weights[column], total = -tableau.log_odds[column], 0.0
    for j in range(len(weights)):
        total += np.exp(weights[j] - best)
        weights[j] = total
    return weights


def flip(tableau: Tableau, column: int, then: int) -> None:
    included, key, slots = tableau.included, 0, len(tableau.seen_keys)
    for j in range(len(included)):
        included[j] ^= (j == column) | (j == then)
        key ^= tableau.slab.keys[j] * included[j]
    tableau.key[0], slot = key, key & (slots - 1)
    if slots and tableau.seen_keys[slot] == key:
        assign(tableau.odds, tableau.seen[slot])
        return
    if column < 0 and not slots:
        tableau.counts[_AGE] = REFRESH_AFTER
    _catch_up(tableau)
    _look(tableau)
    if slots:
        tableau.seen_keys[slot] = key
        assign(tableau.seen[slot], tableau.odds)


def _catch_up(tableau: Tableau) -> None:
    """Sweep the columns that flipped; or, when the tableau is old, all members from nothing."""
    slab, included, p = tableau.slab, tableau.included, len(tableau.included)
    columns, count = np.empty(p + 1, np.int64), 0
    for entering in range(2):  # drops go first: the models in between must not be singular
        for j in range(p):
            if included[j] != tableau.swept[j] and included[j] == entering:
                columns[count], count, tableau.swept[j] = j, count + 1, included[j]
                tableau.counts[_AGE] += REFRESH_AFTER if slab.mean[j] != 0 else 1
    afresh = tableau.counts[_AGE] >= REFRESH_AFTER
    if afresh:
        count = 0
        for j in range(p):
            columns[count] = j
            count += included[j]
        columns[count] = p
    rows = gram_rows(tableau.gram, columns[: count + afresh])
    if afresh:
        response, pivots = tableau.response, tableau.pivots
        for k in range(p):
            response[k] = rows[count, k]
            pivots[1, k] = slab.weight * slab.base[k, k] + slab.ridge[k]
            pivots[0, k] = pivots[1, k] + tableau.gram.diagonal[k]
            tableau.floor[0, k] = SINGULAR * pivots[0, k]
            tableau.floor[1, k] = SINGULAR * pivots[1, k]
        ss = tableau.numbers[_PRIOR_SS] + rows[count, p]
        for j in columns[:count]:
            for k in range(p if slab.mean[j] != 0 else 0):
                pull = (slab.weight * slab.base[j, k] + (j == k) * slab.ridge[j]) * slab.mean[j]
                response[k] += pull
                ss += pull * slab.mean[k] * included[k]
        tableau.numbers[_SS] = ss
        tableau.counts[_SIZE] = tableau.counts[_AGE] = 0
    for i in range(count):
        _sweep(tableau, columns[i], rows[i], 1.0 if included[columns[i]] else -1.0)


def _sweep(tableau: Tableau, j: int, gram_row: FloatArray, direction: float) -> None:
    """Sweep column j in (direction 1, which needs its Gram row) or out (-1)."""
    slab, table, members, pivots = tableau.slab, tableau.table, tableau.members, tableau.pivots
    row, scaled, response = tableau.scratch[0], tableau.scratch[1], tableau.response
    size, p = tableau.counts[_SIZE], len(response)
    slot = size
    if direction < 0:
        size = slot = size - 1
        while members[slot] != j:
            slot -= 1
        members[slot] = members[size]
    elif size == len(members):
        raise OverflowError(TOO_LARGE)
    for side in range(2):
        if direction > 0:
            for k in range(p):
                scaled[k] = slab.weight * slab.base[j, k] + (1 - side) * gram_row[k]
                row[k] = scaled[k]
            for i in range(size):
                if scaled[members[i]] != 0:  # an independent slab's side is all zeros
                    add_multiple(row, -scaled[members[i]], table[side, i])
            for i in range(size):
                row[members[i]] = table[side, i, j]
        else:
            for k in range(p):
                row[k] = table[side, slot, k]
                table[side, slot, k] = table[side, size, k]
        inverse = 1 / pivots[side, j]
        for k in range(p):
            scaled[k] = row[k] * inverse
            pivots[side, k] -= row[k] * scaled[k]
        pivots[side, j] = scaled[j] = -inverse
        for i in range(size):
            cross = table[side, i, j]
            if cross != 0:
                add_multiple(table[side, i], -cross, scaled)
                table[side, i, j] = direction * cross * inverse
        if direction > 0:
            for k in range(p):
                table[side, size, k] = scaled[k]
        if side == 0:
            own = response[j]
            tableau.numbers[_SS] -= own * own * inverse
            for k in range(p):
                response[k] -= own * scaled[k]
            response[j] = direction * own * inverse
    if direction > 0:
        members[size] = j
        size += 1
    tableau.counts[_SIZE] = size


def _look(tableau: Tableau) -> None:
    slab, table, members, pivots = tableau.slab, tableau.table, tableau.members, tableau.pivots
    changes, shift, response = tableau.scratch[0], tableau.scratch[1], tableau.response
    size, p, numbers = tableau.counts[_SIZE], len(response), tableau.numbers
    for j in range(p):
        changes[j] = -(response[j] ** 2) / pivots[0, j]
    for j in slab.off_zero:
        pull = mean_shift = shift_size = response_shift = 0.0
        for i in range(size):
            precision = slab.weight * slab.base[j, members[i]] + (members[i] == j) * slab.ridge[j]
            shift[i] = precision * slab.mean[j]
            pull += precision * slab.mean[members[i]]
            mean_shift += shift[i] * response[members[i]]
            response_shift += shift[i] * table[0, i, j]
        for i in range(size):
            for k in range(size):
                shift_size -= shift[i] * table[0, i, members[k]] * shift[k]
        diagonal = slab.weight * slab.base[j, j] + slab.ridge[j]
        changes[j] = off_zero_ss_change(
            slab.mean[j],
            diagonal,
            pivots[0, j],
            response[j],
            pull,
            mean_shift,
            shift_size,
            response_shift,
        )
    ss, total = max(numbers[_SS], numbers[_PRIOR_SS]), 0.0
    for j in range(p):
        log_odds = -np.inf
        regular = pivots[0, j] > tableau.floor[0, j] and pivots[1, j] > tableau.floor[1, j]
        if regular or tableau.included[j]:
            log_odds = log_flip_ratio(
                slab.log_odds[j],
                pivots[0, j],
                pivots[1, j],
                changes[j],
                ss,
                numbers[_EXPONENT],
                tableau.variance[0],
            )
        odds = np.exp(min(log_odds, 700.0))
        total += min(odds, 1.0)
        tableau.log_odds[j], tableau.rates[j] = log_odds, total
        tableau.conditional[j] = (1.0 if tableau.included[j] else odds) / (1 + odds)
