"""When the errors are wild, so that a few storms do not decide the fit for every calm day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.storage._schema import stored
from pyboomss.terms._derived import Blend
from pyboomss.terms._pools import Pools
from pyboomss.terms._screen import Screen
from pyboomss.terms._term import Series, Term

_MOST_TERMS, _ROUNDS = 12, 2
_RIDGE_IF_LINEAR, _RIDGE_IF_BENT = 0.05, 30.0


@stored("Volatility")
@dataclass(frozen=True)
class Volatility(Blend):
    """The size of a step's shock, in those of ordinary steps. Its terms are bounded, so it is too.

    No step counts for more than an ordinary one, lest a spell of frozen readings decide the fit.
    """

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return np.maximum(super().values(series, start, stop), 1.0)


def learn_volatility(pools: Pools, terms: Sequence[Term]) -> Volatility | None:
    """From the bends that foretell the size of a ridge regression's errors, if any do."""
    rows, found = pools.screen(), None
    y, sizes = pools.y[rows.now], np.zeros(len(pools.y))

    def columns(terms: Sequence[Term]) -> FloatArray:
        return np.array([np.ones(len(y)), *(pools.column(term)[rows.now] for term in terms)]).T

    x = columns(terms)
    x[:, 1:] = (x[:, 1:] - x[:, 1:].mean(axis=0)) / x[:, 1:].std(axis=0).clip(1e-300)
    ridge = np.diag([0.0, *(_RIDGE_IF_LINEAR if t.linear else _RIDGE_IF_BENT for t in terms)])
    for _ in range(_ROUNDS):
        weighted = x.T / (pools.column(found)[rows.now] ** 2 if found else 1)
        errors = np.abs(y - x @ np.linalg.solve(weighted @ x + ridge, weighted @ y))
        sizes[rows.now] = errors
        screen = Screen(pools.column, sizes, rows.now, rows.before, rows.rho, rows.independent)
        if not (picked := screen.pick([term for term in terms if term.bounded], _MOST_TERMS)):
            break
        intercept, *slopes = np.linalg.lstsq(columns(picked), errors / errors.mean(), rcond=None)[
            0
        ].tolist()
        found = Volatility(tuple(picked), tuple(slopes), intercept)
    return found
