"""Each model's mode, with the normal approximation there, from which all proposals are made."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers.native.multinomial._density import Entries, IndependentSlab, ModelDensity

_NEWTON_STEPS = 200
# A proposal must depend on its model alone. So the mode is found to a thousandth of an sd, wherever
# the search began.
_SETTLED = 1e-6
_NUMBERS_KEPT = 5_000_000


@dataclass
class Mode:
    included: BoolArray
    density: ModelDensity
    beta: FloatArray  # of the members
    chances: FloatArray
    spread: FloatArray  # times standard normals, it gives deviations from the mode
    constant: float  # added to the density at beta, it gives that of those normals
    log_weight: float  # Laplace's
    tableau: FloatArray | None = None


class Modes:
    """Remembers the latest models, since a chain mostly returns to them."""

    def __init__(self, entries: Entries, slab: IndependentSlab) -> None:
        self.entries, self.slab = entries, slab
        self.constants = slab.constants()
        self.whole = ModelDensity(entries, slab, np.ones(len(slab.mean), dtype=bool))
        self.known: dict[bytes, Mode] = {}
        self.numbers = 0

    def of(self, included: BoolArray, near: Mode | None) -> Mode:
        key = included.tobytes()
        if key not in self.known:
            if self.numbers > _NUMBERS_KEPT:
                self.known, self.numbers = {}, 0
            mode = self.known[key] = self._searched(included, near)
            self.numbers += mode.density.values.size + mode.chances.size + len(included) ** 2
        return self.known[key]

    def tableau(self, mode: Mode) -> FloatArray:
        """The quadratic about the mode, in all columns, swept on the members.

        Its last column is the right-hand side. A member has its mode there, and the negative of its
        variance on the diagonal. Any other column has its gradient, and its curvature given them.
        """
        if mode.tableau is None:
            members, beta = np.flatnonzero(mode.included), np.zeros(len(mode.included))
            beta[members] = mode.beta
            curvature = self.whole.curvature(mode.chances)
            covariance = mode.spread @ mode.spread.T
            slopes = covariance @ curvature[members]
            tableau = np.empty((len(beta), len(beta) + 1))
            tableau[:, :-1] = curvature - curvature[:, members] @ slopes
            slopes[:, members] = -covariance
            tableau[members, :-1] = slopes
            tableau[:, members] = slopes.T
            tableau[:, -1] = self.whole.gradient(beta, mode.chances)
            tableau[members, -1] = mode.beta
            mode.tableau = tableau
        return mode.tableau

    def _start(self, included: BoolArray, near: Mode | None) -> FloatArray:
        """Where the quadratic of a neighbour has this model's mode."""
        beta = np.zeros(len(included))
        if near is not None:
            tableau, flipped = self.tableau(near), np.flatnonzero(included != near.included)
            columns = tableau[:, flipped]
            moved = np.linalg.solve(columns[flipped], tableau[flipped, -1])
            beta = tableau[:, -1] - columns @ moved
            beta[flipped] = moved
        return beta[included]

    def _searched(self, included: BoolArray, near: Mode | None) -> Mode:
        """By Newton's method, with a step halved until it gains."""
        density = ModelDensity(self.entries, self.slab, included)
        beta = self._start(included, near)
        height, chances = density.at(beta)
        spread = np.empty((0, 0))
        for _ in range(_NEWTON_STEPS * bool(len(beta))):
            gradient = density.gradient(beta, chances)
            spread = _inverse_root(density.curvature(chances))
            step = spread @ (gradient @ spread)
            while step @ gradient > _SETTLED:
                next_height, next_chances = density.at(beta + step)
                if next_height > height:
                    break
                step /= 2
            else:
                break
            beta, height, chances = beta + step, next_height, next_chances
        constant = self.constants @ included + np.log(spread.diagonal()).sum()
        return Mode(included, density, beta, chances, spread, constant, constant + height)


def _inverse_root(precision: FloatArray) -> FloatArray:
    """The inverse of Cholesky's upper factor. LAPACK is called directly, as the matrix is small."""
    factor, failed = lapack.dpotrf(precision)
    if failed:
        raise np.linalg.LinAlgError
    return lapack.dtrtri(factor, overwrite_c=True)[0]
