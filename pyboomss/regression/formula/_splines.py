"""Spline bases: `bs` and `ns` of R's splines package, and BoomSpikeSlab's own three.

SciPy computes them all. What is R's here is where the knots go, and what happens beyond them.
"""

from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import warn, whole_number
from pyboomss._limits import check_candidates
from pyboomss._types import FloatArray
from pyboomss.regression.formula._values import Constants, State, quantiles, require_finite

_CUBIC = 3
_HIGHEST_DEGREE = 30


def bs(
    x: FloatArray,
    df: int | None = None,
    knots: Constants | None = None,
    degree: int = _CUBIC,
    intercept: bool = False,
    Boundary_knots: Constants | None = None,
    *,
    state: State,
) -> pd.DataFrame:
    if whole_number("The degree of bs", degree, 1) > _HIGHEST_DEGREE:
        raise ValueError(f"its degree may be up to {_HIGHEST_DEGREE}")
    if not state:
        state |= _placed_knots(x, df, knots, Boundary_knots, int(degree) + bool(intercept))
    low, high = state["ends"]
    if beyond := int(((x < low) | (x > high)).sum()):
        warn(
            f"{beyond:,} row(s) lie beyond {low:g} to {high:g}, the ends of a bs() spline, which "
            "goes on there as a polynomial and may stray far. ns() goes on straight."
        )
    basis = _b_splines([low, *state["inner"], high], int(degree))(x)
    return _numbered(basis if intercept else basis[:, 1:])


def ns(
    x: FloatArray,
    df: int | None = None,
    knots: Constants | None = None,
    intercept: bool = False,
    Boundary_knots: Constants | None = None,
    *,
    state: State,
) -> pd.DataFrame:
    """Cubic splines that do not bend at the ends, and are straight beyond them."""
    if not state:
        state |= _placed_knots(x, df, knots, Boundary_knots, 1 + bool(intercept))
    low, high = state["ends"]
    splines, first = _b_splines([low, *state["inner"], high], _CUBIC), 0 if intercept else 1
    inside = x.clip(low, high)
    basis = splines(inside) + splines(inside, nu=1) * (x - inside)[:, None]
    # Adding zero clears a negative zero, whose sign would flip a column against R's.
    bends = splines([low, high], nu=2)[:, first:] + 0.0
    straight = np.linalg.qr(bends.T, mode="complete")[0][:, 2:]
    return _numbered(basis[:, first:] @ straight)


def boom_basis(
    kind: str, x: FloatArray, knots: Constants | None = None, numknots: int = 3, *, state: State
) -> pd.DataFrame:
    """The B, M or I basis. Beyond the outer knots it is 0; but above them, I is 1."""
    require_finite(x)
    if not state:
        state["knots"] = _boom_knots(x, knots, numknots)
    places = np.array(state["knots"])
    splines, inside = _b_splines(places.tolist(), _CUBIC), x.clip(places[0], places[-1])
    if kind == "B":
        return _numbered(splines(inside) * (x == inside)[:, None])
    areas = (splines.t[_CUBIC + 1 :] - splines.t[: -_CUBIC - 1]) / (_CUBIC + 1)
    if kind == "M":
        is_within = (x >= places[0]) & (x < places[-1])
        return _numbered(splines(inside) / areas * is_within[:, None])
    integrals = splines.antiderivative()
    return _numbered((integrals(inside) - integrals(places[0])) / areas)


def _boom_knots(x: FloatArray, knots: Constants | None, numknots: int) -> list[float]:
    if knots is None:
        count = whole_number("numknots", numknots, 3)
        check_candidates(count)
        shares = np.linspace(1 / count, 1 - 1 / count, count)
        knots = quantiles(x[~np.isnan(x)], shares).tolist()
    places = _finite_knots(knots)
    if len(set(places)) < max(len(places), 2):
        raise ValueError("it needs two knots or more, and no two alike. Pass knots, or fewer")
    return places


def _placed_knots(
    x: FloatArray, df: int | None, knots: Constants | None, ends: Constants | None, fewest_df: int
) -> State:
    """The ends and the inner knots. Each degree of freedom over `fewest_df` is an inner knot."""
    require_finite(x)
    known = x[~np.isnan(x)]
    ends = _finite_knots([known.min(), known.max()] if ends is None else ends)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError("it needs two different ends, from a column that varies")
    low, high = ends
    if knots is not None or df is None:
        inner = _finite_knots(knots or [])
    else:
        count = whole_number("A spline's df", df, fewest_df) - fewest_df
        check_candidates(count)
        shares = np.linspace(0, 1, count + 2)[1:-1]
        placed = quantiles(known[(known >= low) & (known <= high)], shares)
        inner = _off_the_ends(placed, low, high).tolist()
    if not all(low < knot < high for knot in inner):
        raise ValueError(
            f"its inner knots must lie strictly between {low:g} and {high:g}. Pass such knots, or "
            "wider Boundary.knots"
        )
    return {"ends": ends, "inner": inner}


def _off_the_ends(knots: FloatArray, low: float, high: float) -> FloatArray:
    """Where ties put a knot on an end, R 4.3 and later move it an eighth of the way to the next."""
    knots = knots.copy()
    for end in (low, high):
        others = knots[knots != end]
        if 0 < len(others) < len(knots):
            nearest = others[np.abs(others - end).argmin()]
            knots[knots == end] += (nearest - end) / 8
    return knots


def _finite_knots(knots: Constants) -> list[float]:
    places = np.array(knots, dtype=float)
    if not np.isfinite(places).all():
        raise ValueError("its knots must be finite")
    check_candidates(len(places))
    return np.sort(places).tolist()


def _b_splines(knots: list[float], degree: int) -> Any:
    """A function from points to all the B-splines on these knots, the ends among them."""
    from scipy.interpolate import BSpline

    padded = np.array([*[knots[0]] * degree, *knots, *[knots[-1]] * degree])
    return BSpline(padded, np.eye(len(padded) - degree - 1), degree)


def _numbered(basis: FloatArray) -> pd.DataFrame:
    return pd.DataFrame(basis, columns=pd.RangeIndex(1, basis.shape[1] + 1))
