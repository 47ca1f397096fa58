"""The candidates: the terms on offer, in the order of their coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from pyboomss._checks import is_list, unknown_name
from pyboomss._types import BoolArray, FloatArray, Reads, longest_lag
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import INTERCEPT, require_distinct
from pyboomss.storage._schema import stored
from pyboomss.terms._lags import Lag
from pyboomss.terms._term import Term, reads_of


@stored("Candidates")
@dataclass(frozen=True)
class Candidates:
    terms: Sequence[Term]
    fixed: BoolArray
    volatility: Term | None = None  # the size of each step's shock, where that varies
    # By the name of a term that a search chose: how many it was chosen from
    searched: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, terms: Sequence[Term], fixed: Sequence[str] | None) -> "Candidates":
        names = [term.name for term in terms]
        require_distinct([INTERCEPT, *names])
        if not (isinstance(fixed, str | None) or is_list(fixed)):
            raise InputError(f"fixed must be a list of candidates' names; got {fixed!r}.")
        always = [fixed] if isinstance(fixed, str) else [] if fixed is None else [*map(str, fixed)]
        for name in always:
            if name not in names and name != INTERCEPT:
                raise unknown_name("fixed", name, names)
        return cls(terms, np.array([name in always for name in names], dtype=bool))

    def with_terms(self, terms: Sequence[Term]) -> "Candidates":
        """Those whose names are new, after the others."""
        new = [term for term in terms if term.name not in self.names]
        fixed = np.append(self.fixed, np.zeros(len(new), dtype=bool))
        return replace(self, terms=[*self.terms, *new], fixed=fixed)

    def with_fixed(self, terms: Sequence[Term]) -> "Candidates":
        """These are always in. Each takes the place of any of its name."""
        by_name = {term.name: term for term in terms}
        whole = self.with_terms(terms)
        placed = [by_name.get(term.name, term) for term in whole.terms]
        return replace(whole, terms=placed, fixed=whole.fixed | np.isin(whole.names, [*by_name]))

    @cached_property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @cached_property
    def longest(self) -> int:
        return longest_lag(self.reads())

    def reads(self, among: BoolArray | None = None) -> Reads:
        return reads_of(self.terms if among is None else [*compress(self.terms, among)])

    def reading(self, names: Sequence[str]) -> BoolArray:
        """By candidate: whether it reads any of these series."""
        wanted = set(names)
        return np.array([not wanted.isdisjoint(term.reads) for term in self.terms], dtype=bool)

    @cached_property
    def lags(self) -> dict[str, dict[int, int]]:
        """By series and plain lag of it: the candidate's place."""
        lags: dict[str, dict[int, int]] = {}
        for place, term in enumerate(self.terms):
            if isinstance(term, Lag):
                lags.setdefault(term.input, {})[term.lag] = place
        return lags

    def feedback(self, target: str, slopes: FloatArray) -> FloatArray:
        """The `slopes` of the target's lags 1, 2, ..., with zeros for those not on offer."""
        own = self.lags.get(target, {})
        feedback = np.zeros((*slopes.shape[:-1], max(own, default=0)))
        feedback[..., [lag - 1 for lag in own]] = slopes[..., list(own.values())]
        return feedback
