"""`Step()`: looking for the times at which the target shifts for good."""

from collections.abc import Sequence

import numpy as np

from pyboomss.process._persistence import decay_of
from pyboomss.terms._changes import jump_at
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training
from pyboomss.terms.search._pools import Pools
from pyboomss.terms.search._screen import Screen

_MOST_STEPS, _MOST_DATES, _MOST_PLAIN = 3, 15, 30
_EDGE = 5  # readings; a step with fewer on one side is an outlier
# In squares of t: how far a date may be behind the best, and a later step must be beyond chance.
_NEARLY_AS_GOOD, _BEYOND_CHANCE = 10.0, 6.0


def likely_steps(training: Training, others: Sequence[Term]) -> dict[Term, int]:
    """Each with how many times it was chosen from. The likeliest is offered however slight."""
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
