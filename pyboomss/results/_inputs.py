"""What a fit says by input, rather than by column."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.forecasting._response import timing
from pyboomss.results._fit import Fit
from pyboomss.terms._term import Term

_MOST_TIMED = 5


class Inputs:
    """An input is a column of X, the target's own past, or the season."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    def of(self, term: Term) -> list[str]:
        history = self.fit.history
        owners = [*history.owners, self.fit.target]
        return [owners[history.position[name]] for name in term.reads] or [term.driver]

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
        """The covariates that drive selected terms, the largest share of the fit first."""
        fit = self.fit
        used = np.flatnonzero(fit.estimate.selected)
        shares: dict[str, FloatArray] = {}
        for j, column in zip(used.tolist(), fit.window.recent(used), strict=True):
            name = fit.setup.candidates.terms[j].driver
            shares[name] = shares.get(name, 0) + fit.estimate.params[j + 1] * column
        names = [name for name in fit.history.names[:-1] if name in shares]
        return sorted(names, key=lambda name: -np.std(shares[name]))

    @cached_property
    def timings(self) -> pd.DataFrame:
        window, params = self.fit.window, self.fit.estimate.params
        rows = {name: timing(window, params, name) for name in self.leading[:_MOST_TIMED]}
        return pd.DataFrame.from_dict(rows, orient="index")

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
