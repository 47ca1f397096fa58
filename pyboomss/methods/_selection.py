"""From inclusion probabilities to the one model that is reported."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers._draws import Draws

# A threshold may add this share to the squared errors. Past it, the fit is made good.
MATERIAL = 0.1
MATERIAL_AMONG_TERMS = 0.005  # most of these have near-copies, so the fit is always made good


class Selection(NamedTuple):
    threshold: float
    chosen: BoolArray
    coefficients: FloatArray
    refitted: bool = False
    widening: float = 1.0  # of the errors' sd, for a material loss that remains


def default_threshold(given: float | None, count: int) -> float:
    return 1 / max(count, 2) if given is None else given


def select(
    draws: Draws,
    threshold: float,
    always: BoolArray | bool,
    gram: FloatArray | None,
    material: float = MATERIAL,
    signs: IntArray | None = None,
) -> Selection:
    """The columns above the threshold, at their posterior means. `gram` is that of [X, y].

    Near-copies share their probability, so that all may fall below it, or one pass with only its
    share of the effect. Then the likeliest are kept, and stand in for the rest.
    """
    mean, chosen = draws.mean, always | (draws.inclusion > threshold)
    if gram is None:
        return Selection(threshold, chosen, mean * chosen)
    cross, errors = gram[:-1, :-1], np.append(-mean, 1.0)
    squares = max(errors @ gram @ errors, 1e-12 * gram[-1, -1])

    def loss(coefficients: FloatArray) -> float:
        return (mean - coefficients) @ cross @ (mean - coefficients) / squares

    if loss(mean * chosen) <= material:
        return Selection(threshold, chosen, mean * chosen)
    while True:
        coefficients = _nearest(cross, mean, chosen, signs)
        if (lost := loss(coefficients)) <= material:
            return Selection(threshold, chosen, coefficients, True)
        if min(draws.inclusion[~chosen].sum(), 1) <= threshold * material / MATERIAL:
            return Selection(threshold, chosen, coefficients, True, np.sqrt(1 + lost))
        share_of_loss = mean * (cross @ (mean - coefficients))
        chosen[np.where(chosen, -np.inf, share_of_loss).argmax()] = True


def _nearest(
    cross: FloatArray, mean: FloatArray, chosen: BoolArray, signs: IntArray | None
) -> FloatArray:
    """The `chosen` columns' best stand-in for `mean`. One that would get the wrong sign is zero."""
    coefficients = np.zeros(len(mean))
    own = cross[np.ix_(chosen, chosen)]
    coefficients[chosen] = np.linalg.lstsq(own, cross[chosen] @ mean, rcond=None)[0]
    if signs is None or not (wrong := signs * coefficients < 0).any():
        return coefficients
    return _nearest(cross, mean, chosen & ~wrong, signs)
