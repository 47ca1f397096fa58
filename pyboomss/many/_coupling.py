"""Paths of series that were fitted apart, put in an order in which their errors move together.

It is a Gaussian copula. Between series it has the correlation of their errors one step ahead, and
between steps that of each series' own paths. The former is held as loadings, one for each past
time, so that nothing has a row and a column for every series.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermevander
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtri

from pyboomss._types import FloatArray
from pyboomss.predict._paths import Paths

_RECENT = 250  # times
_WILDEST = 4.0  # an error, in sds; one spike in two series must not tie them for good
# Shrinking suits each single correlation, but a sum adds up the bias of all its pairs. Unshrunk,
# its variance is just that of the summed errors. So the prior of independence is a weak one.
_INDEPENDENT_TIMES = 2.0
_TYPICAL_TIMES = 10.0  # the weight of the prior that a series follows the rest as others do
_DEGREES, _HALVINGS = 12, 14
_RAREST = 0.002  # the share of paths at each end that is drawn in, lest one path decide a sum


def loadings_of(errors: Sequence[pd.Series]) -> FloatArray:
    """Series x times. The product of two rows is the correlation of those series' errors."""
    recent = [own.dropna().tail(_RECENT) for own in errors]
    if not (read := [own.index for own in recent if len(own)]):
        return np.zeros((len(errors), 1))
    times = read[0].append(read[1:]).unique().sort_values()[-_RECENT:]
    table = np.full((len(errors), len(times)), np.nan)
    for row, own in zip(table, recent, strict=True):
        if len(own) and own.any():
            row[:] = own.reindex(times)
    is_read = ~np.isnan(table)
    table = _standardized(_standardized(table).clip(-_WILDEST, _WILDEST))
    return _completed(np.nan_to_num(table), is_read) / np.sqrt(len(times) + _INDEPENDENT_TIMES)


def _standardized(table: FloatArray) -> FloatArray:
    """About zero, not the mean: a bias that series share adds up too."""
    counts = (~np.isnan(table)).sum(axis=1, keepdims=True).clip(1)
    variances = np.nansum(table**2, axis=1, keepdims=True) / counts
    return table / np.sqrt(variances.clip(1e-300))


def _completed(table: FloatArray, is_read: np.ndarray) -> FloatArray:
    """Where a series has no error, what the others' mean error would lead one to expect of it."""
    others = (table.sum(axis=0) - table) / (is_read.sum(axis=0) - is_read).clip(1)
    products = (table * others).sum(axis=1)
    squares = (is_read * others**2).sum(axis=1)
    if not squares.any():
        return table
    typical = products.sum() / squares.sum()
    prior = _TYPICAL_TIMES * squares.sum() / is_read.sum()
    slopes = (products + prior * typical) / (squares + prior)
    completed = np.where(is_read, table, slopes[:, None] * others)
    return completed / np.sqrt((completed**2).mean(axis=1, keepdims=True).clip(1))


def own_shares(loadings: FloatArray) -> FloatArray:
    """By series: the share of its errors' variance that it has in common with no other."""
    return 1 - (loadings**2).sum(axis=1)


def tamed(paths: Paths) -> Paths:
    """Under a log, a few paths with Student errors may be larger than all the rest together."""
    last = int(_RAREST * paths.count)
    ordered = np.sort(paths.draws)
    return Paths(paths.draws.clip(ordered[:, [last]], ordered[:, [-1 - last]]), paths.mean)


def coupled(
    parts: Sequence[Paths], loadings: FloatArray, rng: np.random.Generator
) -> Iterator[Paths]:
    """One series at a time. Each step keeps its values, and only their order changes."""
    shape = parts[0].draws.shape
    common = rng.standard_normal((loadings.shape[1], *shape))
    for paths, row, share in zip(parts, loadings, own_shares(loadings), strict=True):
        shocks = np.tensordot(row, common, 1) + np.sqrt(share) * rng.standard_normal(shape)
        scores = _persistence(paths) @ shocks
        yield Paths(scores, paths.mean).reordered(np.sort(paths.draws))


def _persistence(paths: Paths) -> FloatArray:
    """Steps x steps, lower triangular: what each step's shock adds to the normal scores.

    The scores need more correlation than the values have, and much more for small counts. The
    values' covariance is a power series in it (Mehler's formula), which bisection inverts.
    """
    centred = paths.draws - paths.draws.mean(axis=1, keepdims=True)
    wanted = centred @ centred.T / paths.count
    terms = np.sort(centred) @ _polynomials(paths.count)
    rest = np.sqrt((wanted.diagonal() - (terms**2).sum(axis=1)).clip(0))
    series = np.array([np.outer(term, term) for term in (*terms.T, rest)])
    found = np.zeros(wanted.shape)
    for halving in range(1, _HALVINGS + 1):
        covariances = found * polyval(found, series, tensor=False)
        found += np.sign(wanted - covariances) / 2**halving
    np.fill_diagonal(found, 1.0)
    values, vectors = np.linalg.eigh(found)
    return np.linalg.cholesky(vectors * values.clip(1e-6) @ vectors.T)


@cache
def _polynomials(count: int) -> FloatArray:
    """Ranks x degrees from 1: Hermite's of the normal scores, made orthonormal over those."""
    scores = ndtri((np.arange(count) + 0.5) / count)
    basis, triangle = np.linalg.qr(hermevander(scores, _DEGREES))
    return (basis * np.sign(triangle.diagonal()))[:, 1:] / np.sqrt(count)
