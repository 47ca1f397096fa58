"""Finding the terms that foretell the size of the errors."""

from collections.abc import Sequence

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._volatility import absolute_errors, foretelling
from pyboomss.terms._derived import Volatility
from pyboomss.terms._term import Term
from pyboomss.terms.search._pools import Pools
from pyboomss.terms.search._screen import Screen

_MOST_TERMS, _ROUNDS = 12, 2
_RIDGE_IF_LINEAR, _RIDGE_IF_BENT = 0.05, 30.0


def learn_volatility(pools: Pools, terms: Sequence[Term]) -> Volatility | None:
    """From the bends that foretell the size of a ridge regression's errors, if any do."""
    rows = pools.screen()
    y = pools.y[rows.now]

    def columns(terms: Sequence[Term]) -> FloatArray:
        return np.array([np.ones(len(y)), *(pools.column(term)[rows.now] for term in terms)]).T

    x = columns(terms)
    x[:, 1:] = (x[:, 1:] - x[:, 1:].mean(axis=0)) / x[:, 1:].std(axis=0).clip(1e-300)
    ridge = np.array([0.0, *(_RIDGE_IF_LINEAR if t.linear else _RIDGE_IF_BENT for t in terms)])
    found = None
    errors = np.zeros(len(pools.y))
    for _ in range(_ROUNDS):
        sizes = pools.column(found)[rows.now] if found else np.ones(len(y))
        errors[rows.now] = absolute_errors(x, y, ridge, sizes)
        screen = Screen(pools.column, errors, rows.now, rows.before, rows.rho, rows.independent)
        picked = screen.pick([term for term in terms if term.bounded], _MOST_TERMS)
        if not picked:
            break
        intercept, *slopes = foretelling(columns(picked), errors[rows.now]).tolist()
        found = Volatility(tuple(picked), tuple(slopes), intercept)
    return found
