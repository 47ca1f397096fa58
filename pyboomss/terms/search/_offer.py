"""The `terms` that a user asks for, and the candidates that they become."""

from collections.abc import Mapping, Sequence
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
from pyboomss.terms._changes import Step, Trend
from pyboomss.terms._holidays import Holidays
from pyboomss.terms._recipes import Memory, Recipe, Season, terms_of
from pyboomss.terms._signed import refuse_bends, response_terms
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training
from pyboomss.terms.search._auto import automatic_terms
from pyboomss.terms.search._steps import likely_steps

Terms: TypeAlias = Literal["auto"] | Recipe | Sequence[Literal["auto"] | Recipe] | None
OF_THE_CLOCK = (Holidays, Season, Step, Trend)


@stored("Offer")
@dataclass(frozen=True)
class Offer:
    recipes: tuple[Recipe, ...]
    auto: bool
    causal: bool
    fixed: Sequence[str] | None
    signs: Mapping[str, int]

    @classmethod
    def of(
        cls, terms: Terms, causal: bool, fixed: Sequence[str] | None, signs: Mapping[str, int]
    ) -> "Offer | None":
        given = list(terms) if is_list(terms) else [] if terms is None else [terms]
        recipes = tuple(each for each in given if isinstance(each, Recipe))
        for each in given:
            if not (isinstance(each, Recipe) or (isinstance(each, str) and each == "auto")):
                raise InputError(
                    "terms must be 'auto', a term such as pb.terms.Memory('rain'), or a list of "
                    f"those; got {each!r}."
                )
        fixed = [*map(str, fixed)] if is_list(fixed) else fixed
        if not (given or signs):
            return None
        return cls(recipes, len(recipes) < len(given), causal, fixed, signs)

    @property
    def names_inputs(self) -> bool:
        """Whether any recipe needs more than the clock."""
        return not all(isinstance(recipe, OF_THE_CLOCK) for recipe in self.recipes)

    def candidates(self, history: History, lags: Candidates, first_row: int) -> Candidates:
        """The lags, and then the terms, as learned from the data up to `history.learned`."""
        training = Training(history, lags, self.causal, first_row, self.signs)
        recipes = [recipe for recipe in self.recipes if recipe != Step()]
        terms = terms_of(recipes, training)
        refuse_bends(self.signs, terms)
        own_names = {term.name for term in terms}
        for name in self.signs:
            terms += [term for term in response_terms(training, name) if term.name not in own_names]
        check_candidates(len(lags.terms) + len(terms))
        found: dict[Term, int] = {}
        volatility = None
        with working("Looking for terms"):
            if Step() in self.recipes:
                found = likely_steps(training, [*lags.terms, *terms, *self._slow_terms(training)])
            if self.auto:
                automatic, volatility = automatic_terms(training, [*terms, *found])
                found = automatic | found
        named = {term.name: term for term in (*lags.terms, *terms)}
        searched: dict[str, int] = {}
        for term, among in found.items():
            if term.name not in named and np.ptp(training.values(term)) > 0:
                named[term.name] = term
                searched |= {term.name: among} if among > 1 else {}
        # A clash among the user's own terms is left for `Candidates` to report.
        terms = [*dict.fromkeys([*lags.terms, *terms, *named.values()])]
        return replace(Candidates.of(terms, self.fixed), volatility=volatility, searched=searched)

    def _slow_terms(self, training: Training) -> list[Term]:
        """Those that "auto" will offer, without which a wet year could pass for a step."""
        if not self.auto:
            return []
        return [*Season()._allowed(training), *Memory()._terms(training)]
