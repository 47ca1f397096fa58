"""The `terms` that a user asks for, and the candidates that they become."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from pyboomss._checks import is_list
from pyboomss._limits import check_candidates
from pyboomss._progress import working
from pyboomss.errors import InputError
from pyboomss.series._history import History
from pyboomss.storage._schema import stored
from pyboomss.terms._candidates import Candidates
from pyboomss.terms._recipes import Recipe
from pyboomss.terms._training import Training
from pyboomss.terms.search._auto import automatic_terms

Terms: TypeAlias = Literal["auto"] | Recipe | Sequence[Literal["auto"] | Recipe] | None


@stored("Offer")
@dataclass(frozen=True)
class Offer:
    recipes: tuple[Recipe, ...]
    auto: bool
    causal: bool
    fixed: Sequence[str] | None

    @classmethod
    def of(cls, terms: Terms, causal: bool, fixed: Sequence[str] | None) -> "Offer | None":
        given = list(terms) if is_list(terms) else [] if terms is None else [terms]
        recipes = tuple(each for each in given if isinstance(each, Recipe))
        for each in given:
            if not (isinstance(each, Recipe) or (isinstance(each, str) and each == "auto")):
                raise InputError(
                    "terms must be 'auto', a term such as pb.terms.Memory('rain'), or a list of "
                    f"those; got {each!r}."
                )
        fixed = [*map(str, fixed)] if is_list(fixed) else fixed
        return cls(recipes, len(recipes) < len(given), causal, fixed) if given else None

    def candidates(self, history: History, lags: Candidates, first_row: int) -> Candidates:
        """The lags, and then the terms, as learned from the data up to `history.learned`."""
        training = Training(history, lags, self.causal, first_row)
        terms = [term for recipe in self.recipes for term in recipe._terms(training)]
        check_candidates(len(lags.terms) + len(terms))
        named = {term.name: term for term in (*lags.terms, *terms)}
        with working("Looking for terms"):
            automatic, volatility = automatic_terms(training, terms) if self.auto else ([], None)
        for term in automatic:
            if term.name not in named and np.ptp(training.values(term)) > 0:
                named[term.name] = term
        # A clash among the user's own terms is left for `Candidates` to report.
        terms = [*dict.fromkeys([*lags.terms, *terms, *named.values()])]
        return replace(Candidates.of(terms, self.fixed), volatility=volatility)
