"""`terms="auto"`: what to offer, from the step, the length and a first screen."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._persistence import decay_of, stride_for
from pyboomss.terms._derived import Change, Product, Smoothed, Volatility
from pyboomss.terms._lags import Lag
from pyboomss.terms._recipes import Season
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training
from pyboomss.terms.search._pools import Pools
from pyboomss.terms.search._screen import Screen

_FEWEST_ROWS, _ROWS_FOR_GRID, _MOST_INPUTS, _LEADING = 20, 1000, 10, 5
_MOST_PLAIN, _MOST_BENT, _ROUNDS, _MOST_STORES = 60, 20, 2, 4
# Shares of the squared errors: a ramp that removes the first goes before any product, and a bend
# that removes less than the second is not offered.
_PLAIN_TO_SEE, _SLIGHT = 0.15, 0.005
# The knots of the states, in percent.
_LEVEL, _CHANGE = (0, 10, 30, 60, 100), (2, 10, 30, 70, 90, 98)
_RECENT, _SECOND = (0, 30, 70, 95), (2, 15, 50, 90)
_RECENT_STEPS = 10
_MOST_FORETELLING, _VOLATILITY_ROUNDS = 12, 2
_RIDGE_IF_LINEAR, _RIDGE_IF_BENT = 0.05, 30.0


def automatic_terms(
    training: Training, given: Sequence[Term]
) -> tuple[dict[Term, int], Term | None]:
    """The terms to offer, each with how many it was chosen from; and any volatility."""
    pools = Pools(training)
    if len(pools.real) < _FEWEST_ROWS:
        return {}, None
    offered = _offered(pools, given)
    terms = {term: among for term, among in offered.items() if pools.is_broad(term)}
    if not pools.past:
        return terms, None
    return terms, learn_volatility(pools, [*dict.fromkeys([*training.lags.terms, *given, *terms])])


def _offered(pools: Pools, given: Sequence[Term]) -> dict[Term, int]:
    """Seasons and memories are always offered, and bends where the screen finds them."""
    training = pools.training
    seasons = Season()._allowed(training)
    lags = [term for term in training.lags.terms if pools.target not in term.reads]
    first = pools.screen()
    first.pick([*lags, *given, *seasons], _MOST_PLAIN)
    inputs, lives = pools.leading(first, training.inputs())[:_MOST_INPUTS], training.half_lives()
    offered = [*seasons, *(training.memory(*pair) for pair in product(inputs, lives))]
    if pools.past:
        offered += [training.memory(pools.past, life) for life in lives[1:5]]
        offered += _changes_of_persistent(training, inputs)
    plain = [*lags, *given, *offered]
    screen = _screen(pools, plain)
    screen.pick(plain, _MOST_PLAIN)
    remembered = {term.of for term in screen.taken if isinstance(term, Smoothed)}
    finer = product([term for term in inputs if term in remembered], training.half_lives(fine=True))
    offered += [training.memory(*pair) for pair in finer]
    offered += [ramp for state in pools.own for ramp in pools.steps(state)]
    bends = pools.bends(screen)
    offered += bends
    if pools.past and inputs and len(pools.real) >= _ROWS_FOR_GRID:
        offered += grid_of_products(pools, pools.leading(screen, inputs))
    # The expected level is made of picks, so its bends are no fresh evidence.
    found = dict.fromkeys(offered, 1) | dict.fromkeys(bends, len(plain) * len(bends))
    for term, among in _screened(pools, screen, plain, inputs, seasons).items():
        found.setdefault(term, among)
    return found


def _changes_of_persistent(training: Training, inputs: Sequence[Lag]) -> list[Term]:
    """Beside the target's last value, such an input shows only in the difference of two lags."""
    return [
        Change(term)
        for term in inputs
        if training.values(Change(term)).std() < training.values(term).std()
    ]


def _screen(pools: Pools, plain: Sequence[Term]) -> Screen:
    """For the next step; or, where the errors persist, for slow behaviour."""
    if pools.past:
        return pools.screen()
    first = pools.screen()
    first.pick(plain, _MOST_PLAIN // 2)
    stride = max(int(stride_for(first.now, first.errors)), 1)
    return pools.screen(stride, decay_of(first.now, first.errors, stride))


def _screened(
    pools: Pools,
    screen: Screen,
    plain: Sequence[Term],
    inputs: Sequence[Lag],
    seasons: Sequence[Term],
) -> dict[Term, int]:
    stores = [term for term in pools.may_bend(screen.taken) if term.levels]
    stores = [term for term in stores if pools.target not in term.reads][:_MOST_STORES]
    picked = screen.pick(pools.singles([*inputs, *stores]), _MOST_BENT, _PLAIN_TO_SEE)
    for _ in range(_ROUNDS):
        leading = pools.leading(screen, inputs)[:_LEADING]
        bent = [
            *pools.singles([*leading, *stores]),
            *pools.products(screen, leading, stores, seasons),
        ]
        picked += (more := screen.pick([*plain, *bent], _MOST_BENT))
        if not more:
            break
    kept = [term for term in picked if screen.shares[term] > _SLIGHT]
    return {each: screen.among[term] for term in kept for each in pools.family(term)}


def grid_of_products(pools: Pools, inputs: Sequence[Lag]) -> list[Term]:
    """The leading input's highs and the target's last move, each in every state.

    They are offered unscreened: many that are each too slight to be seen add up.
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


def learn_volatility(pools: Pools, terms: Sequence[Term]) -> Volatility | None:
    """From the bends that foretell the size of a ridge regression's errors, if any do.

    With it, a few storms do not decide the fit for every calm day.
    """
    rows = pools.screen()
    y = pools.y[rows.now]

    def columns(terms: Sequence[Term]) -> FloatArray:
        return np.array([np.ones(len(y)), *(pools.column(term)[rows.now] for term in terms)]).T

    x = columns(terms)
    x[:, 1:] = (x[:, 1:] - x[:, 1:].mean(axis=0)) / x[:, 1:].std(axis=0).clip(1e-300)
    ridge = np.array([0.0, *(_RIDGE_IF_LINEAR if t.linear else _RIDGE_IF_BENT for t in terms)])
    found = None
    errors = np.zeros(len(pools.y))
    for _ in range(_VOLATILITY_ROUNDS):
        sizes = pools.column(found)[rows.now] if found else np.ones(len(y))
        errors[rows.now] = absolute_errors(x, y, ridge, sizes)
        screen = Screen(pools.column, errors, rows.now, rows.before, rows.rho, rows.independent)
        picked = screen.pick([term for term in terms if term.bounded], _MOST_FORETELLING)
        if not picked:
            break
        intercept, *slopes = foretelling(columns(picked), errors[rows.now]).tolist()
        found = Volatility(tuple(picked), tuple(slopes), intercept)
    return found


def absolute_errors(
    columns: FloatArray, y: FloatArray, ridge: FloatArray, sizes: FloatArray
) -> FloatArray:
    """Of a ridge regression in which each row is divided by the size of its shock."""
    weighted = columns.T / sizes**2
    coefficients = np.linalg.solve(weighted @ columns + np.diag(ridge), weighted @ y)
    return np.abs(y - columns @ coefficients)


def foretelling(columns: FloatArray, errors: FloatArray) -> FloatArray:
    """The coefficients by which `columns` give the size of each error, over the mean size."""
    return np.linalg.lstsq(columns, errors / errors.mean(), rcond=None)[0]
