"""Whether a covariate that starts late is worth the earlier rows, which a fit with it must lose."""

import numpy as np

from pyboomss._types import FloatArray, IntArray, Reads
from pyboomss.series.fills._history import History

_FREE = 0.1  # the share of the readings that a covariate may cost without a test
_FEWEST_ROWS, _ROWS_A_COLUMN = 20, 4
_FADING = (0.9, 0.99)  # of the memories that stand for any slow effect


def not_worth_their_rows(history: History, reads: Reads, learned: int) -> list[int]:
    """The late covariates that explain nothing beside the others, by the data up to `learned`."""
    readings = np.flatnonzero(history.observed[-1, : learned + 1])
    begun = [series for series in range(history.target) if history.published(series, learned).any()]
    costs = np.searchsorted(readings, history.begins)
    late = [series for series in begun if costs[series] > _FREE * len(readings)]
    if not late:
        return []
    lagged = {series: _lagged(history, series, reads, learned) for series in begun}

    def explains(series: int) -> bool:
        real = history.published(series, learned)[readings]
        own = [*lagged[series], *(_memory(lagged[series][0], fading) for fading in _FADING)]
        others = [column for each in begun if each not in late for column in lagged[each]]
        return _explains(own, others, history.values[-1], readings, 2 + np.flatnonzero(real[2:]))

    # Beside those that are kept, a weaker one may show.
    while useful := [series for series in late if explains(series)]:
        # One that has begun by then costs nothing more, unless the other is too scarce for a fit.
        usable = history.mostly_observed(history.first, learned)
        paid = max((costs[series] for series in useful if usable[series]), default=0)
        owners = {history.owners[series] for series in useful}
        late = [each for each in late if costs[each] > paid and history.owners[each] not in owners]
    return late


def _lagged(history: History, series: int, reads: Reads, learned: int) -> list[FloatArray]:
    """About its mean, which also stands in where it has no value."""
    values, real = history.values[series, : learned + 1], history.published(series, learned)
    centred = np.where(real, values - values[real].mean(), 0.0)
    lags = reads.get(history.names[series], [0])
    return [np.r_[np.zeros(lag), centred][: learned + 1] for lag in lags]


def _memory(values: FloatArray, fading: float) -> FloatArray:
    from scipy.signal import lfilter  # slow to import

    return np.asarray(lfilter([1 - fading], [1, -fading], values))


def _explains(
    own: list[FloatArray],
    others: list[FloatArray],
    y: FloatArray,
    readings: IntArray,
    places: IntArray,
) -> bool:
    """Whether the best of its `own` columns lowers the BIC, with a charge for the search."""
    if (count := len(places)) < _FEWEST_ROWS:
        return True  # too few to tell
    now, before = readings[places], readings[places - 1]
    # The last readings take up errors that persist, and so a column needs its last value too.
    base = [np.ones(count), y[before], y[readings[places - 2]]]
    base += [column[now] for column in others[: count // _ROWS_A_COLUMN]]
    alone = _squares(base, y[now])
    best = min(_squares([*base, column[now], column[before]], y[now]) for column in own)
    charge = np.log(count) + 2 * np.log(len(own)) + 2
    return bool(best < alone * np.exp(-charge / (count - len(base))))


def _squares(columns: list[FloatArray], y: FloatArray) -> float:
    """What a regression with a constant leaves."""
    centred = np.array(columns).T - np.mean(columns, axis=1)
    x, y = centred / np.maximum(centred.std(axis=0), 1e-300), y - y.mean()
    return float(np.sum((y - x @ np.linalg.lstsq(x, y, rcond=1e-9)[0]) ** 2))
