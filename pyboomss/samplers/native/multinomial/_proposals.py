"""New models, proposed from the quadratic about a mode, with the chance of that proposal.

Each proposal has a way back, whose chance is worked out from the quadratic of the new model.
"""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray

# Even a column that a quadratic is sure of is proposed to leave now and then. Otherwise the move
# that brings it in could be refused for want of a way back.
_SUREST = 7.0
# Where all other models together have less weight than this beside the present one, a proposal
# is made only in proportion.
_WORTH_A_TRY = 0.1


class Quadratic(NamedTuple):
    tableau: FloatArray
    included: BoolArray
    constants: FloatArray  # by column: the prior's part in the log odds of inclusion


def scan(quadratic: Quadratic, order: IntArray, thresholds: FloatArray) -> tuple[BoolArray, float]:
    """A Gibbs scan: a column flips if the log odds of that pass its threshold.

    Gives the flips, in `order`, and their log chance if the thresholds are logistic draws.
    """
    rows = quadratic.tableau[order]
    matrix, right = rows[:, order], rows[:, -1]
    is_in, constants = quadratic.included[order], quadratic.constants[order]
    signs = np.where(is_in, -1.0, 1.0)
    floors = np.where(is_in, -_SUREST, -np.inf)
    pivots, log_odds = matrix.diagonal().copy(), np.empty(len(order))
    done: list[tuple[FloatArray, float]] = []
    start = 0
    while start < len(order):
        rest = slice(start, None)
        log_odds[rest] = _flip_odds(pivots[rest], right[rest], signs[rest], constants[rest])
        np.maximum(log_odds, floors, out=log_odds)
        passes = log_odds[rest] > thresholds[rest]
        place = start + int(passes.argmax())
        if not passes[place - start]:
            break
        # Only the columns still to come matter, and for them a sweep is an elimination.
        row = matrix[place]
        for earlier, pivot in done:
            row -= earlier * (earlier[place] / pivot)
        done.append((row, pivots[place]))
        shares = row / pivots[place]
        right -= shares * right[place]
        pivots -= shares * row
        start = place + 1
    flips = log_odds > thresholds
    return flips, -np.logaddexp(0, np.where(flips, -log_odds, log_odds)).sum()


def scan_chance(quadratic: Quadratic, order: IntArray, flips: BoolArray) -> float:
    return scan(quadratic, order, np.where(flips, -np.inf, np.inf))[1]


def block_chances(quadratic: Quadratic, block: IntArray) -> FloatArray:
    """The chance of proposing each set of flips in the `block`. Bit i of its place is column i's.

    Columns that are alike can seldom be exchanged, or brought in together, one flip at a time.
    """
    signs, constants = np.where(quadratic.included[block], -1.0, 1.0), quadratic.constants[block]
    # By column still to decide, its row of the tableau, for each set of flips so far.
    rows = quadratic.tableau[block][:, np.append(block, -1), None]
    log_odds = np.zeros(1)
    for sign, constant in zip(signs, constants, strict=True):
        pivots, first, rest = rows[0, 0], rows[0, 1:], rows[1:, 1:]
        gains = _flip_odds(pivots, first[-1], sign, constant)
        log_odds = np.concatenate([log_odds, log_odds + gains])
        rows = np.concatenate([rest, rest - first[:-1, None] * (first / pivots)], axis=2)
    weights = np.exp(log_odds - log_odds.max())
    weights[0] = 0
    return weights / max(weights.sum(), _WORTH_A_TRY)


def inclusion_odds(quadratic: Quadratic, prior_log_odds: FloatArray) -> FloatArray:
    tableau, signs = quadratic.tableau, np.where(quadratic.included, -1.0, 1.0)
    odds = signs * _flip_odds(tableau.diagonal(), tableau[:, -1], signs, quadratic.constants)
    return np.where(np.isfinite(prior_log_odds), odds, prior_log_odds)


def _flip_odds(
    pivots: FloatArray, right: FloatArray, signs: FloatArray, constants: FloatArray
) -> FloatArray:
    """`signs` are 1 for a column that would enter, and -1 for a member."""
    sizes = np.abs(pivots) + 1e-300
    return signs * (constants + right * right / (2 * sizes)) - np.log(sizes) / 2
