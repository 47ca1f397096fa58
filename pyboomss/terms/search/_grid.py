"""Products that are offered unscreened: many that are each too slight to be seen add up."""

from collections.abc import Sequence

from pyboomss.terms._derived import Product
from pyboomss.terms._lags import Lag
from pyboomss.terms._term import Term
from pyboomss.terms.search._pools import Pools

# The knots of the states, in percent.
_LEVEL, _CHANGE = (0, 10, 30, 60, 100), (2, 10, 30, 70, 90, 98)
_RECENT, _SECOND = (0, 30, 70, 95), (2, 15, 50, 90)
_RECENT_STEPS = 10


def grid_of_products(pools: Pools, inputs: Sequence[Lag]) -> list[Term]:
    """The leading input's highs and the target's last move, each in every state.

    The states are the target's level and last move, the leading input of late, and the next input.
    """
    (level, change), first, ramps = pools.own, inputs[0], pools.ramps
    recent = pools.training.memory(Lag(first.input, first.lag + 1), _RECENT_STEPS)
    states = [*ramps(level, _LEVEL), *ramps(recent, _RECENT)]
    states += [ramp for second in inputs[1:2] for ramp in ramps(second, _SECOND)]
    found: list[Term] = [*states]
    for lag in (first, *pools.later([first])):
        for high in (*ramps(lag, (50, 100)), *ramps(lag, (90, 100))):
            found += [high, *(Product(high, gate) for gate in (*states, *ramps(change, _CHANGE)))]
    for move in (*ramps(change, (50, 100)), *ramps(change, (0, 50), True)):
        found += [move, *(Product(move, gate) for gate in states)]
    return found
