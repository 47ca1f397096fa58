"""The terms among which `terms="auto"` looks, and the rows on which it does."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._persistence import pairs_apart
from pyboomss.terms._clock import Harmonic, Jump, Slope, Weekdays
from pyboomss.terms._derived import Blend, Change, Product, Ramp, Smoothed, smoothed
from pyboomss.terms._lags import Lag
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training, evenly
from pyboomss.terms.search._screen import Screen

_MOST_ROWS, _BROAD, _BLENDED = 6000, 5, 8
_STEPS, _GATES, _HINGES = (0, 5, 15, 30, 50, 70, 90, 100), (5, 30, 70, 95), range(10, 100, 10)


class Pools:
    def __init__(self, training: Training) -> None:
        self.training, history = training, training.history
        self.target = history.names[-1]
        lags = {} if history.calendar.spacing else training.lags.lags.get(self.target, {})
        self.own_lags = [Lag(self.target, lag) for lag in lags]
        self.past = training.input(self.target) if lags else None
        self.own = [self.past, Change(self.past)] if self.past else []
        times = np.arange(training.first, training.stop)
        real = np.all([history.observed[-1, times - lag] for lag in (0, *lags)[:3]], axis=0)
        self.real, self.y = times[real], training.values(Lag(self.target, 0), 0)
        self.column, self.ramps = lru_cache(400)(self._column), cache(training.ramps)

    def screen(self, stride: int = 1, decay: float = 0.0) -> Screen:
        """Each reading, less what one at least `stride` earlier foretells of its error."""
        now, before = self.real[pairs_apart(self.real, stride)]
        independent = min(len(now), np.ptp(self.real) / stride, _MOST_ROWS)
        if len(now) > (most := min(_MOST_ROWS, int(4 * independent))):
            kept = np.sort(np.argsort(evenly(len(now)))[:most])
            now, before = now[kept], before[kept]
        screen = Screen(self.column, self.y, now, before, decay ** (now - before), independent)
        screen.take(self.own_lags[:10])
        return screen

    def leading(self, screen: Screen, inputs: Sequence[Lag]) -> list[Lag]:
        """Those that the screen has used, and then those whose bends would add the most."""
        ramps = [ramp for term in inputs for ramp in self._halves(term)]
        ranks = dict.fromkeys(
            term.driver for term in (*screen.taken, *screen.ranked(ramps), *inputs)
        )
        by_name = {term.driver: term for term in inputs}
        return [by_name[name] for name in ranks if name in by_name]

    def may_bend(self, terms: Sequence[Term]) -> list[Term]:
        """An input with a sign acts in proportion, and so does a step or a trend."""
        signed = self.training.signed
        free = [term for term in terms if signed.isdisjoint(term.reads)]
        return [term for term in free if not isinstance(term, Jump | Slope)]

    def steps(self, term: Term) -> list[Ramp]:
        return self.ramps(term, _STEPS)

    def singles(self, states: Sequence[Term]) -> list[Term]:
        """Ramps of one thing each: narrow ones, and thresholds with a slope to either end."""
        found: list[Term] = []
        for term in (*self.own, *states, *self.later(states)):
            found += self.steps(term)
            for knot in _HINGES if term != self.past else ():
                found += [*self.ramps(term, (knot, 100)), *self.ramps(term, (0, knot), True)]
        return found

    def products(
        self,
        screen: Screen,
        inputs: Sequence[Term],
        stores: Sequence[Term],
        seasons: Sequence[Term],
    ) -> list[Term]:
        """Of a driver and a gate; and their memories, unless the target's lags remember them."""
        gates = [
            ramp for term in (*self.own, *inputs, *stores) for ramp in self._gates(term, _GATES)
        ]
        gates += self._gates(self.past, _STEPS) if self.past else []
        clocks = [
            term
            for term in seasons
            if _is_gate(term) or (isinstance(term, Weekdays) and term in screen.taken)
        ]
        driving = (*self.own[1:], *inputs, *self.later(inputs), *stores)
        drivers: list[Term] = [ramp for term in driving for ramp in self._halves(term)]
        drivers += [term for term in seasons if term in screen.taken]
        found: list[Term] = [
            Product(driver, gate)
            for driver in drivers
            for gate in (*gates, *clocks)
            if (driver.parts or driver) != (gate.parts or gate)
        ]
        if self.past or not inputs:
            return found
        stirred: list[Term] = [ramp for term in inputs for ramp in self._halves(term)]
        stirred += [
            Product(high, gate)
            for term in inputs[:2]
            for high in self._halves(term)[:1]
            for gate in gates
        ]
        blanks = [self.training.memory(inputs[0], life) for life in self.training.half_lives()[1:]]
        for term in stirred:
            mean = float(self.column(term)[self.training.first :].mean())
            found += [replace(blank, of=term, initial=mean) for blank in blanks]
        return found

    def bends(self, screen: Screen) -> list[Term]:
        """A ceiling or a floor on the sum of several memories."""
        terms = self.may_bend(screen.taken)[:_BLENDED]
        if self.past or len(terms) < 2 or not any(term.levels for term in terms):
            return []
        columns = np.array([self.column(term)[self.real] for term in terms]).T
        sds = columns.std(axis=0)
        y = self.y[self.real] - self.y[self.real].mean()
        weights = np.linalg.lstsq((columns - columns.mean(axis=0)) / sds, y, rcond=None)[0] / sds
        blend = Blend(
            tuple(terms),
            tuple(weights.tolist()),
            float(self.y[self.real].mean() - columns.mean(axis=0) @ weights),
        )
        ceilings = [ramp for knot in (25, 50, 75) for ramp in self.ramps(blend, (knot, 100))]
        return [
            *ceilings,
            *(ramp for knot in (10, 25) for ramp in self.ramps(blend, (0, knot), True)),
        ]

    def family(self, term: Term) -> list[Term]:
        """With the neighbours that the sampler may prefer."""
        if isinstance(term, Ramp):
            return [term, *self.steps(term.of)]
        if isinstance(term, Product) and isinstance(gate := term.state, Ramp):
            knots = _STEPS if gate.of == self.past else _GATES
            ways = [
                [Product(term.of, each) for each in self.ramps(gate.of, knots, falling)]
                for falling in (False, True)
            ]
            # A gate that is nearly always open would hide from the prior how few rows it rests on.
            rarer = [min(pair, key=self._size) for pair in zip(*ways, strict=True)]
            return [term, term.of, *rarer]
        return [term]

    def is_broad(self, term: Term) -> bool:
        """A bend that rests on a few rows would be fitted to their errors."""
        if term.linear:
            return True
        values = self.column(term)[self.real]
        squares = (values - np.median(values)) ** 2
        return bool(squares.sum() ** 2 > _BROAD * (squares**2).sum())

    def _column(self, term: Term) -> FloatArray:
        """From time 0. Most of a pool is never offered, so the source is not asked to keep it."""
        if isinstance(term, Product):
            return self.column(term.of) * self.column(term.state)
        if isinstance(term, Ramp):
            return term.at(self.column(term.of))
        if isinstance(term, Smoothed):
            return smoothed(self.column(term.of), term.half_life, term.initial)
        return self.training.values(term, 0)

    def _size(self, term: Term) -> float:
        return round(float(np.abs(self.column(term)[self.real]).mean()), 9)

    def _halves(self, term: Term) -> list[Ramp]:
        """How far it is above its median, and below, and into its tails."""
        rising = [*self.ramps(term, (50, 100)), *self.ramps(term, (90, 100))]
        return [*rising, *self.ramps(term, (0, 50), True), *self.ramps(term, (0, 10), True)]

    def _gates(self, term: Term, knots: Sequence[float]) -> list[Ramp]:
        return [*self.ramps(term, knots), *self.ramps(term, knots, True)]

    def later(self, inputs: Sequence[Term]) -> list[Term]:
        """The next two lags on offer of the first three."""
        firsts, lags = (
            [term for term in inputs[:3] if isinstance(term, Lag)],
            self.training.lags.lags,
        )
        return [
            Lag(term.input, lag)
            for term in firsts
            for lag in lags.get(term.input, ())
            if 0 < lag - term.lag <= 2
        ]


def _is_gate(term: Term) -> bool:
    """Whether it may switch an effect on, even with none of its own."""
    return (
        len(term.days) > 1
        if isinstance(term, Weekdays)
        else isinstance(term, Harmonic) and term.order == 1
    )
