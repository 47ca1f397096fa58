"""The `terms` that a user asks for, and the candidates that they become."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from pyboomss._checks import is_list
from pyboomss._limits import check_candidates
from pyboomss._progress import working
from pyboomss.errors import InputError
from pyboomss.process._persistence import decay_of
from pyboomss.series.fills._history import History
from pyboomss.storage._schema import stored
from pyboomss.terms._candidates import Candidates
from pyboomss.terms._changes import Step, Trend, jump_at
from pyboomss.terms._holidays import Holidays
from pyboomss.terms._recipes import Memory, Recipe, Season, terms_of
from pyboomss.terms._signed import refuse_bends, response_terms
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training
from pyboomss.terms.search._auto import automatic_terms
from pyboomss.terms.search._pools import Pools
from pyboomss.terms.search._screen import Screen

Terms: TypeAlias = Literal["auto"] | Recipe | Sequence[Literal["auto"] | Recipe] | None
OF_THE_CLOCK = (Holidays, Season, Step, Trend)
_MOST_STEPS, _MOST_DATES, _MOST_PLAIN = 3, 15, 30
_EDGE = 5  # readings; a step with fewer on one side is an outlier
# In squares of t: how far a date may be behind the best, and a later step must be beyond chance.
_NEARLY_AS_GOOD, _BEYOND_CHANCE = 10.0, 6.0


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


def likely_steps(training: Training, others: Sequence[Term]) -> dict[Term, int]:
    """For `Step()`: the times at which the target may shift for good.

    Each comes with how many times it was chosen from. The likeliest is offered however slight.
    """
    pools = Pools(training)
    if len(pools.real) <= 2 * _EDGE + 1:
        return {}
    count = len(pools.real)
    taken: list[Term] = []
    times: set[int] = set()
    for _ in range(_MOST_STEPS):
        screen = _screen(pools, taken, others)
        gains = screen.gains_of_steps()
        gains[:_EDGE] = 0.0
        gains[-_EDGE + 1 :] = 0.0
        if gains.max() <= (2 * np.log(count) + _BEYOND_CHANCE if taken else 0.0):
            break
        rows = np.argsort(-gains.round(6), kind="stable")[:_MOST_DATES]
        rows = rows[gains[rows] > max(gains.max() - _NEARLY_AS_GOOD, 0.0)]
        taken.append(jump_at(training, int(screen.now[rows[0]])))
        times.update(screen.now[rows].tolist())
    return {jump_at(training, time): count for time in sorted(times)}


def _screen(pools: Pools, taken: Sequence[Term], others: Sequence[Term]) -> Screen:
    """With the errors' persistence allowed for, but not that which the next step would explain."""
    first = pools.screen()
    first.take(taken)
    first.pick(others, _MOST_PLAIN)
    first.take([jump_at(pools.training, int(first.now[first.gains_of_steps().argmax()]))])
    screen = pools.screen(1, decay_of(first.now, first.errors, 1))
    screen.take(taken)
    screen.pick(others, _MOST_PLAIN)
    return screen
