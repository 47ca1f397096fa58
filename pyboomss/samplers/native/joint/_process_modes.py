"""The modes of a process's posterior, each with its model and a normal approximation.

They are found before the chains start. They only shape proposals, so an error here costs
acceptances and leaves the posterior as it is.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._matrices import solve
from pyboomss.samplers.native._mode_search import NEGLIGIBLE
from pyboomss.samplers.native.joint._marginal import Marginal, Weighed

_SCORING_STEPS, _HALVINGS, _LONGEST_STEP = 20, 6, 2.0
_NO_GAIN, _NO_GAIN_IF_ROUGH = 0.03, 0.5
_ROUNDS, _ROUNDS_IF_ROUGH = 4, 2  # of fitting the process and the model in turn
_NUDGE_OF_LOG, _NUDGE_OF_LAG = 1e-3, 1e-5
_OFF = 3.0  # less in the log of a drift
_LEAST_LAG_PRECISION = 3.0  # as the stationary region is narrower than the slab
_SAME_MODE = 2.0  # in sds
_PROBES = np.array([-10, -4, -1.5, 0, 1.5, 4, 10])
_WORTH_PROBING, _SURELY_NORMAL = 3.0, 0.25  # in log mass below the best; an sd
TAILS = 6.0  # the degrees of freedom of a proposal


class Mode(NamedTuple):
    model: BoolArray
    centre: FloatArray
    free: IntArray  # the parameters that are in
    precision: FloatArray  # among those
    log_mass: float


class ModeMixture:
    """A mixture of Student densities, one about each mode."""

    def __init__(self, modes: list[Mode]) -> None:
        best = max(mode.log_mass for mode in modes)
        self.modes = [mode for mode in modes if mode.log_mass > best - NEGLIGIBLE]
        self.shares = softmax([mode.log_mass for mode in self.modes])
        self.factors = [np.linalg.cholesky(mode.precision) for mode in self.modes]
        self.patterns = np.zeros((len(self.modes), len(modes[0].centre)), dtype=bool)
        for pattern, mode in zip(self.patterns, self.modes, strict=True):
            pattern[mode.free] = True
        self.sizes = self.patterns.sum(axis=1)
        self.constants = (
            np.log(self.shares)
            + [np.log(factor.diagonal()).sum() for factor in self.factors]
            + gammaln((TAILS + self.sizes) / 2)
            - self.sizes / 2 * np.log(TAILS * np.pi)
        )

    @property
    def highest(self) -> Mode:
        return self.modes[int(self.shares.argmax())]

    def draw(self, rng: np.random.Generator) -> tuple[Mode, FloatArray]:
        number = choose(self.shares, rng)
        mode = self.modes[number]
        step = solve(self.factors[number], rng.standard_normal(len(mode.free)), transposed=True)
        place = mode.centre.copy()
        place[mode.free] += step * np.sqrt(TAILS / rng.chisquare(TAILS))
        return mode, place

    def log_densities(self, place: FloatArray, included: BoolArray) -> FloatArray:
        """By mode, times its share."""
        densities = np.full(len(self.modes), -np.inf)
        for number in np.flatnonzero((self.patterns == included).all(axis=1)):
            mode = self.modes[number]
            away = (place - mode.centre)[mode.free] @ self.factors[number]
            fall = (TAILS + self.sizes[number]) / 2 * np.log1p(away @ away / TAILS)
            densities[number] = self.constants[number] - fall
        return densities

    def near(self, included: BoolArray, rng: np.random.Generator) -> Mode:
        """One of those whose lags differ least from these."""
        apart = (self.patterns != included).sum(axis=1)
        return self.modes[choose(self.shares * (apart == apart.min()), rng)]


def choose(weights: FloatArray, rng: np.random.Generator) -> int:
    cumulative = weights.cumsum()
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], "right"))


def find_modes(
    marginal: Marginal,
    best_model: Callable[[Weighed], BoolArray],
    starts: Iterable[FloatArray],
    rough: bool,
) -> ModeMixture:
    """From each start, climb in the model, the parameters and the choice of lags by turns.

    A `rough` search stops each climb sooner, and leaves the plateaus for the chain to find.
    """
    found: list[Mode] = []
    forced = marginal.problem.slab.log_odds == np.inf
    no_gain = _NO_GAIN_IF_ROUGH if rough else _NO_GAIN
    for start in starts:
        here = marginal.weigh(start, forced)
        if here is None:
            continue
        climb = _Climb(marginal, marginal.weigh_point(here.point, best_model(here)), no_gain)
        for _ in range((_ROUNDS_IF_ROUGH if rough else _ROUNDS) - 1):
            model = best_model(climb.here)
            if np.array_equal(model, climb.here.model):
                break
            climb = _Climb(marginal, marginal.weigh_point(climb.here.point, model), no_gain)
        for mode in _modes_near(climb, found):
            found = _with_mode(found, mode)
    if rough:
        return ModeMixture(found)
    for mode in list(_without_each_state(marginal, max(found, key=lambda mode: mode.log_mass))):
        found = _with_mode(found, mode)
    least = max(mode.log_mass for mode in found) - _WORTH_PROBING
    return ModeMixture(
        [_widened(marginal, mode) if mode.log_mass > least else mode for mode in found]
    )


def _without_each_state(marginal: Marginal, best: Mode) -> Iterator[Mode]:
    """Other states may stand in for one that is off. That is a plateau, where no climb ends."""
    for j in marginal.parameters.switches:
        if best.precision[j, j] < 1:  # it is off already, or nearly
            continue
        start = best.centre - _OFF * (np.arange(len(best.centre)) == j)
        if (here := marginal.weigh(start, best.model)) is not None:
            yield _Climb(marginal, here, _NO_GAIN, held=j).mode()


def _widened(marginal: Marginal, mode: Mode) -> Mode:
    """With the mean and sd measured along each state's axes.

    Where a state may not be needed, its posterior is a cliff on one side, the prior on the other.
    """
    centre = mode.centre.copy()
    stretch = np.ones(len(mode.free))
    for j in range(marginal.parameters.first_lag):
        sd = mode.precision[j, j] ** -0.5
        if sd < _SURELY_NORMAL:
            continue
        offsets = _PROBES * min(sd, 1.0)
        axis = np.arange(len(centre)) == j
        probes = marginal.weigh(mode.centre + np.outer(offsets, axis), mode.model)
        if probes is None:
            continue
        grid = np.linspace(offsets[0], offsets[-1], 200)
        shares = softmax(np.interp(grid, offsets, probes.log_weight))
        mean = shares @ grid
        centre[j] += mean
        stretch[j] = max(np.sqrt(shares @ (grid - mean) ** 2), _SURELY_NORMAL) / sd
    return mode._replace(centre=centre, precision=mode.precision / np.outer(stretch, stretch))


def _modes_near(climb: "_Climb", found: list[Mode]) -> Iterator[Mode]:
    """This mode and those with a lag more or less; and so on from any that is higher."""
    height = -np.inf
    while True:
        own = climb.mode()
        yield own
        # Between scattered readings a lag that is out is not a small one: each has its own start.
        seen = any(_same(own, mode) for mode in found)
        if climb.parameters.scattered or seen or own.log_mass <= height:
            return
        height = own.log_mass
        others = sorted(climb.neighbours(), key=lambda pair: pair[0].log_mass)
        if not others or others[-1][0].log_mass <= height:
            yield from (mode for mode, _ in others)
            return
        climb = _Climb(climb.marginal, others[-1][1], climb.no_gain)


def _with_mode(found: list[Mode], new: Mode) -> list[Mode]:
    return found if any(_same(new, mode) for mode in found) else [*found, new]


def _same(first: Mode, second: Mode) -> bool:
    if not (np.array_equal(first.free, second.free) and np.array_equal(first.model, second.model)):
        return False
    away = (first.centre - second.centre)[first.free]
    return bool(away @ second.precision @ away < _SAME_MODE**2)


class _Climb:
    """Fisher's scoring, from `here` to the mode of its model and its lags."""

    def __init__(
        self, marginal: Marginal, here: Weighed, no_gain: float, held: int | None = None
    ) -> None:
        self.no_gain = no_gain
        self.held = held
        self.marginal = marginal
        self.parameters = marginal.parameters
        self.here = here
        self.included = self.parameters.included(here.point.place)
        for _ in range(_SCORING_STEPS):
            self._expand(np.flatnonzero(self.included))
            step, gain = self._step_to(self.included)
            step /= max(abs(step).max(initial=0.0) / _LONGEST_STEP, 1.0)
            if gain < no_gain or self._move(step) < no_gain:
                break

    def mode(self) -> Mode:
        return self._mode_at(self.here, self.included)

    def neighbours(self) -> Iterator[tuple[Mode, Weighed]]:
        """With one lag flipped, as far as one step of scoring finds them."""
        optional = self.parameters.optional
        if optional.any():
            self._expand(np.flatnonzero(self.included | optional))
        for flip in np.eye(len(optional), dtype=bool)[optional]:
            step, gain = self._step_to(self.included ^ flip)
            if gain < -NEGLIGIBLE:
                continue
            there = self.marginal.weigh(self.here.point.place + step, self.here.model)
            if there is not None:
                yield self._mode_at(there, self.included ^ flip), there

    def _precision(self, included: BoolArray) -> FloatArray:
        own = self.parameters.precision.copy()
        if not self.parameters.scattered:
            lags = own[self.parameters.first_lag :]
            lags.clip(_LEAST_LAG_PRECISION, out=lags)
        return (self.information + np.diag(own))[np.ix_(included, included)]

    def _mode_at(self, top: Weighed, included: BoolArray) -> Mode:
        precision = self._precision(included)
        log_volume = (len(precision) * np.log(2 * np.pi) - np.linalg.slogdet(precision)[1]) / 2
        free = np.flatnonzero(included)
        return Mode(top.model, top.point.place, free, precision, top.log_weight + log_volume)

    def _step_to(self, included: BoolArray) -> tuple[FloatArray, float]:
        """To the top for these lags, if the log likelihood were quadratic; and the gain there."""
        parameters, place = self.parameters, self.here.point.place
        step = place * included - place
        slope = self.gradient - self.information @ step
        slope -= parameters.precision * (place + step - parameters.mean)
        moved = included & (np.arange(len(place)) != self.held)
        step[moved] += np.linalg.solve(self._precision(moved), slope[moved])
        gain = float(self.gradient @ step - step @ self.information @ step / 2)
        return step, gain + float(parameters.log_prior(place + step) - parameters.log_prior(place))

    def _move(self, step: FloatArray) -> float:
        """By `step`, halved until it gains. It returns the gain."""
        for halvings in range(_HALVINGS):
            there = self.marginal.weigh(self.here.point.place + step / 2**halvings, self.here.model)
            if there is not None and (gain := float(there.log_weight - self.here.log_weight)) > 0:
                self.here = there
                return gain
        return 0.0

    def _expand(self, wanted: IntArray) -> None:
        """The gradient and the information, from how each reading's error and its sd respond."""
        place, count = self.here.point.place, len(self.here.errors)
        is_lag = (wanted >= self.parameters.first_lag) & (not self.parameters.scattered)
        # Downwards, since persistent errors lie next to the edge of the stationary region.
        nudges = -np.where(is_lag, _NUDGE_OF_LAG, _NUDGE_OF_LOG)
        nudged = place + nudges[:, None] * np.eye(len(place))[wanted]
        allowed = self.parameters.allows(nudged)
        wanted, nudges = wanted[allowed], nudges[allowed]
        self.gradient = np.zeros(len(place))
        of_errors, of_sds = np.zeros((2, len(place), count))
        # The first of the batch is the point itself, so that all are rounded alike.
        batch = np.vstack([place, nudged[allowed]])
        found = self.marginal.weigh(batch, self.here.model) if len(wanted) else None
        if found is not None:
            wider = found.point.filter.sds[1:] / found.point.filter.sds[0]
            self.gradient[wanted] = (found.log_likelihood[1:] - found.log_likelihood[0]) / nudges
            of_errors[wanted] = (found.errors[1:] * wider - found.errors[0]) / nudges[:, None]
            of_sds[wanted] = np.log(wider) / nudges[:, None]
        self.information = self.marginal.information(self.here, of_errors, of_sds)
