"""What a fit says by input, rather than by column."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray
from pyboomss.forecasting._response import drawn_gains, timing
from pyboomss.results._fit import Fit
from pyboomss.terms._term import Term

_MOST_TIMED = 5


class Inputs:
    """An input is a column of X, the target's own past, or the season."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self._timings: dict[str, dict[str, float]] = {}

    def of(self, term: Term) -> list[str]:
        return self.fit.setup.inputs_of(term)

    def inclusion(self) -> pd.Series:
        return pd.Series(self._any_in(self.of), name="inclusion_probability", dtype=float)

    def inclusion_by_kind(self) -> pd.DataFrame:
        found = self._any_in(lambda term: [(name, term.kind) for name in self.of(term)])
        kinds: dict[str, dict[str, float]] = {}
        for (name, kind), probability in found.items():
            kinds.setdefault(kind, {})[name] = probability
        return pd.DataFrame(kinds, self.inclusion().index)

    @cached_property
    def leading(self) -> list[str]:
        """The covariates that selected terms read, the largest share of the fit first."""
        fit = self.fit
        used = np.flatnonzero(fit.estimate.selected)
        shares: dict[str, FloatArray] = {}
        for j, column in zip(used.tolist(), fit.window.recent(used), strict=True):
            name = fit.setup.candidates.terms[j].driver
            shares[name] = shares.get(name, 0) + fit.estimate.params[j + 1] * column
        # Evaporation may act only through the rain's store.
        reads = fit.setup.candidates.reads(fit.estimate.selected)
        names = [name for name in fit.history.names[:-1] if name in reads]
        return sorted(names, key=lambda name: -np.std(shares.get(name, 0.0)))

    @property
    def timings(self) -> pd.DataFrame:
        rows = {name: self._timing(name) for name in self.leading[:_MOST_TIMED]}
        return pd.DataFrame.from_dict(rows, orient="index")

    def gains(self, names: Sequence[str]) -> pd.DataFrame:
        rows = []
        for name in names:
            own = self._timing(name)
            with one_blas_thread():
                drawn = drawn_gains(self.fit.window, self.fit.estimate, name)
            low, high = np.percentile(drawn, [2.5, 97.5])
            rows.append([own["total"], low, high, own["half by"], own["90% by"]])
        return pd.DataFrame(rows, list(names), ["gain", "lo-95", "hi-95", "50% by", "90% by"])

    def _timing(self, name: str) -> dict[str, float]:
        if name not in self._timings:
            self._timings[name] = timing(self.fit.window, self.fit.estimate, name)
        return self._timings[name]

    def _any_in(self, groups_of: Callable[[Term], Iterable[Hashable]]) -> dict:
        """By group: the probability that any of its terms is in."""
        draws, terms = self.fit.estimate.draws, self.fit.setup.candidates.terms
        places: dict[Hashable, list[int]] = {}
        for place in (np.flatnonzero(self.fit.estimate.active) + 1).tolist():
            for group in dict.fromkeys(groups_of(terms[place - 1])):
                places.setdefault(group, []).append(place)
        result = {}
        for group, own in places.items():
            each = draws.inclusion[own]
            if self.fit.plan.traits.closed_form:
                share = 1 - np.prod(1 - each)
            else:
                share = draws.values[:, np.isin(draws.used, own)].any(axis=1).mean()
            # The terms' own probabilities are the more exact, and bound this one.
            result[group] = np.clip(share, each.max(), min(each.sum(), 1.0))
        return result
