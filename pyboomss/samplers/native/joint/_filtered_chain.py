"""One chain of the joint sampler for any process, through the filter.

A round moves the process's parameters, whitens the columns under them, and walks over the models.
The states are integrated out of both, so a covariate that resembles a level does not hold it back.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.process._filter import Filter
from pyboomss.process._matrices import solve
from pyboomss.process._smoother import draw
from pyboomss.process._student import Squares
from pyboomss.samplers._draws import Chain, Start, batch_sizes
from pyboomss.samplers.native._mode_search import keys_of, walks_for
from pyboomss.samplers.native._run import Kernels, Run
from pyboomss.samplers.native.glm._student import draw_tail_thickness
from pyboomss.samplers.native.joint._marginal import Marginal, Point, ProcessProblem, Weighed
from pyboomss.samplers.native.joint._process_modes import TAILS, ModeMixture, choose, find_modes
from pyboomss.samplers.native.joint._signed import SignedWalk
from pyboomss.samplers.native.linear._chain import Walker

SWAP_RATE = 0.5
_PSEUDO_COUNT = 3  # jumps that are taken to have failed, so that a short burn-in proves little
# Iterations in a round. Whitening many columns is dear, and they need the longer walk.
_ROUND_LENGTHS, _COLUMNS_AN_ITERATION = (10, 50), 10
# Rounds, where sizes or missing values are drawn too: at a chain's start, and between two searches.
_SETTLING, _SEARCH_ROUNDS = 4, 15
_SCOUTED = 750  # readings


class ModeSearch(NamedTuple):
    """What the chains of a fit share, and what a warm window keeps."""

    modes: ModeMixture
    nu: float
    signed_values: FloatArray
    rough: bool  # it is for a short run


def mode_search(
    problem: ProcessProblem, kernels: Kernels, rng: np.random.Generator, rough: bool
) -> ModeSearch:
    sampler = scout = FilteredSampler(problem, kernels, rng)
    if rough and _is_long(problem):
        # The latest readings show at little cost which start leads to the top.
        scout = FilteredSampler(problem.latest(_SCOUTED), kernels, rng)
    modes = scout.search_modes(problem.parameters.starts(), rough).modes
    search = ModeSearch(modes, sampler.nu, sampler.marginal.signed_values, rough)
    if not sampler.draws_in_turn:
        return search if scout is sampler else sampler.search_modes([modes.highest.centre], rough)
    # Fills, outliers or the signed columns' share have misled that search, so it is made again.
    sampler.begin(search, None)
    if not rough or problem.signed is not None:  # whose coefficients take many rounds to settle
        sampler.sample(_SEARCH_ROUNDS * sampler.round_length, 1)
    starts = [sampler.now.point.place] if rough else problem.parameters.starts()
    return sampler.search_modes(starts, rough)


def _is_long(problem: ProcessProblem) -> bool:
    return len(problem.readings.times) > 2 * _SCOUTED


def chain_by_filter(sampler: "FilteredSampler", search: ModeSearch, run: Run) -> Chain:
    """Its columns are beta, the signed ones and the fields of `Natural`. Its sigma is the unit."""
    sampler.begin(search, run)
    if run.burn:
        sampler.sample(run.burn, run.thin)
        sampler.tune()
    stretches = [sampler.sample(count, run.thin) for count in batch_sizes(run.niter - run.burn)]
    draws = np.concatenate([draws for draws, _ in stretches])
    batches = np.array([inclusion for _, inclusion in stretches])
    nu = None if sampler.problem.tails is None else draws[:, -1].copy()
    start = Start(sampler.now.model[None], np.empty((1, 0)))
    return Chain.of(draws[:, :-2], draws[:, -2].copy(), nu, batches, start)


class FilteredSampler:
    now: Weighed
    modes: ModeMixture

    def __init__(self, problem: ProcessProblem, kernels: Kernels, rng: np.random.Generator) -> None:
        self.problem = problem
        self.parameters = problem.parameters
        self.marginal = self._marginal_of(problem)
        self.kernels = kernels
        self.rng = rng
        self.nu = 0.0 if problem.tails is None else float(problem.tails.first_scalars(1.0)[1])
        self.draws_unseen = problem.tails is not None or problem.missing is not None
        self.draws_in_turn = self.draws_unseen or problem.signed is not None
        columns = len(problem.slab.mean)
        self.round_length = int(np.clip(columns // _COLUMNS_AN_ITERATION, *_ROUND_LENGTHS))
        self.rounds = self.landings = 0
        self.rounds_a_turn = 1  # of the moves other than jumps
        self._whitened_at: Point | None = None

    def _marginal_of(self, problem: ProcessProblem) -> Marginal:
        return Marginal(problem)

    def search_modes(self, starts: Iterable[FloatArray], rough: bool) -> ModeSearch:
        modes = find_modes(self.marginal, self.best_model, starts, rough)
        return ModeSearch(modes, self.nu, self.marginal.signed_values, rough)

    def begin(self, search: ModeSearch, run: Run | None) -> None:
        """At one of the modes; and, if the run explores, in a model from its own search there."""
        self.modes, self.nu, self.marginal.signed_values, rough = search
        if rough and _is_long(self.problem):  # each round is dear, and the parameters hardly vary
            self.round_length = _ROUND_LENGTHS[1]
        mode, place = self.modes.draw(self.rng)
        start = self.marginal.weigh(place, mode.model)
        if start is None:  # the draw is not stationary
            start = self.marginal.weigh(mode.centre, mode.model)
        if start is None:
            raise np.linalg.LinAlgError("The filter fails at the peak.")
        self.now = start
        for _ in range(_SETTLING if self.draws_in_turn else 0):
            beta, sigma, _ = self._walk(1)
            self._draw_in_turn(beta, sigma)
        if run is not None:
            known = self.now.model[None]
            known = known if run.start is None else np.concatenate([known, run.start.models])
            walker = self._walker(self.now.point)
            run = run._replace(start=Start(known, np.empty((len(known), 0))))
            found = walker.survey(run, walks_for(run.niter))
            self._adopt(walker.first_model(found))

    def tune(self) -> None:
        """The oftener the jumps land, the less the other moves are needed. Fixed from here on."""
        landing = self.landings / (self.rounds + _PSEUDO_COUNT)
        self.rounds_a_turn = 4 if landing > 0.6 else 2 if landing > 0.3 else 1

    def best_model(self, here: Weighed) -> BoolArray:
        """Of the present one and those of a short walk."""
        walker = self._walker(here.point)
        own = here.model[None]
        found = walker.weigh(own, keys_of(own, walker.slab.keys), 1).merged(walker.short_walk())
        return found.models[found.log_weights.argmax()].copy()

    def sample(self, count: int, thin: int) -> tuple[FloatArray, FloatArray]:
        """Draws of [beta, signed, natural parameters, sigma, nu]; and how likely each is in."""
        steps = count * thin
        rounds = math.ceil(steps / self.round_length)
        kept, inclusion, done = [], [], 0
        for number in range(1, rounds + 1):
            length = steps * number // rounds - done
            self._move_parameters()
            beta, sigma, conditional = self._walk(length)
            rest = np.hstack([self.marginal.signed_values, *self.now.point.natural])
            draws = np.column_stack(
                [beta, np.tile(rest, (length, 1)), sigma, np.full(length, self.nu)]
            )
            kept.append(draws[(thin - 1 - done) % thin :: thin])
            inclusion.append(np.append(conditional, rest != 0) * length / steps)
            done += length
            self._draw_in_turn(beta, sigma)
        return np.concatenate(kept), np.sum(inclusion, axis=0)

    def _walker(self, point: Point) -> Walker:
        if point is not self._whitened_at:
            self._whitened = self.marginal.whitened(point)
            gram = self._whitened.T @ self._whitened
            # The walk has lm.spike's exponent, which is one short of this posterior's.
            noise = self.problem.noise._replace(df=self.problem.noise.df + 2)
            self._walker_there = Walker(gram, self.problem.slab, noise, self.kernels, self.rng)
            self._whitened_at = point
        return self._walker_there

    def _walk(self, length: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Draws of beta and sigma, and the mean probability of each column given the others."""
        model = self.now.model.copy()
        walker = self._walker(self.now.point)
        models, keys, conditional = walker.walk(model, length, 1, SWAP_RATE, 0.0)
        beta, sigma = walker.draw(models, keys, np.ones_like(model), self.problem.noise)
        self._adopt(model)
        return beta, sigma, conditional

    def _adopt(self, model: BoolArray) -> None:
        if not np.array_equal(model, self.now.model):
            self.now = self.marginal.weigh_point(self.now.point, model, self._whitened)

    def _draw_in_turn(self, betas: FloatArray, sigmas: FloatArray) -> None:
        if self.draws_unseen:
            self._draw_unseen(betas, sigmas)
        if (signed := self.problem.signed) is None:
            return
        precision, pull = self.marginal.signed_likelihood(self.now)
        variance = sigmas[-1] ** 2
        walk = SignedWalk(signed, precision / variance, pull / variance, self.rng)
        self.marginal.signed_values = walk.advanced(self.marginal.signed_values)
        self._whitened_at = None
        self.now = self.marginal.weigh_point(self.now.point, self.now.model)

    def _draw_unseen(self, betas: FloatArray, sigmas: FloatArray) -> None:
        """The missing values, nu and the shocks' sizes, given the last beta and sigma."""
        problem, marginal, point = self.problem, self.marginal, self.now.point
        beta, sigma = betas[-1], sigmas[-1]
        residuals = (marginal.response(point) - beta @ marginal.data[:-1]) / sigma
        filtered = point.filter
        if problem.missing is not None:
            process = replace(point.process, feedback=problem.missing.own.feedback(beta))
            outside = ~problem.readings.observed
            readings = replace(marginal.readings, observed=~problem.missing.where, ignored=outside)
            filtered = Filter(process, readings)
        elif not isinstance(filtered, Filter):
            filtered = Filter(point.process, marginal.readings)
        paths, shifts = draw(filtered, residuals[:, None], self.rng)
        if problem.missing is not None:
            problem.missing.own.shift(marginal.data, sigma * shifts[:, 0])
        if problem.tails is not None:
            squares = Squares.of(paths, point.process, problem.readings)
            self.nu = draw_tail_thickness(self.nu, np.concatenate(squares), problem.tails, self.rng)
            marginal.readings = squares.sized(problem.readings, self.nu, self.rng)
            point = point._replace(filter=Filter(point.process, marginal.readings))
        self._whitened_at = None
        self.now = marginal.weigh_point(point, self.now.model)

    def _move_parameters(self) -> None:
        before = self.now
        self._jump()
        self.rounds += 1
        self.landings += self.now is not before
        if self.rounds % self.rounds_a_turn:
            return
        turn = self.rounds // self.rounds_a_turn % 3
        if turn == 0:
            self._slide()
        elif self.parameters.first_lag:
            self._renew()
        if turn == 1:
            self._flip()

    def _jump(self) -> None:
        """To a draw from the modes. Columns flip if the two modes' models differ in them."""
        here = self._log_densities(self.now.point.place)
        if not np.isfinite(here).any():
            return
        source = self.modes.modes[choose(np.exp(here - here.max()), self.rng)]
        mode, place = self.modes.draw(self.rng)
        model = self.now.model ^ source.model ^ mode.model
        there = self._log_densities(place)
        self._propose(place, model, np.logaddexp.reduce(here) - np.logaddexp.reduce(there))

    def _flip(self) -> None:
        """A lag comes in or goes out. This reaches those that no mode has."""
        place, optional = self.now.point.place.copy(), self.parameters.optional
        entering = self.rng.random() < 0.5
        choices = np.flatnonzero(optional & ((place == 0) == entering))
        if len(choices) == 0:
            return
        lag = self.rng.choice(choices)
        ways_back = optional.sum() - len(choices) + 1
        # Any scale will do, from that of a lag's standard error up.
        sd = len(self.now.errors) ** (-self.rng.random() / 2)
        value = sd * self.rng.standard_normal() if entering else place[lag]
        log_density = -((value / sd) ** 2) / 2 - math.log(sd * math.sqrt(2 * math.pi))
        place[lag] = value if entering else 0.0
        log_correction = -log_density if entering else log_density
        self._propose(place, self.now.model, log_correction + math.log(len(choices) / ways_back))

    def _renew(self) -> None:
        """One of the states' parameters is drawn from its prior, which switches it off or on."""
        parameters, place = self.parameters, self.now.point.place
        j = self.rng.integers(parameters.first_lag)
        new = place.copy()
        new[j] = self.rng.normal(parameters.mean[j], parameters.precision[j] ** -0.5)
        log_correction = float(parameters.log_prior(place) - parameters.log_prior(new))
        self._propose(new, self.now.model, log_correction)

    def _slide(self) -> None:
        """An elliptical slice step about a mode, with Student tails. It always moves."""
        place = self.now.point.place
        included = self.parameters.included(place)
        mode = self.modes.near(included, self.rng)
        shared = included[mode.free]
        free = mode.free[shared]
        if len(free) == 0:
            return
        factor = np.linalg.cholesky(mode.precision[np.ix_(shared, shared)])

        def against_ellipse(weighed: Weighed) -> float:
            away = (weighed.point.place - mode.centre)[free] @ factor
            fall = (TAILS + len(free)) / 2 * math.log1p(away @ away / TAILS)
            return float(weighed.log_weight) + fall

        offset = (place - mode.centre)[free]
        scale = (TAILS + ((offset @ factor) ** 2).sum()) / self.rng.chisquare(TAILS + len(free))
        other = solve(factor, self.rng.standard_normal(len(free)), True) * math.sqrt(scale)
        level = against_ellipse(self.now) - self.rng.standard_exponential()
        angle = 2 * math.pi * self.rng.random()
        low, high = angle - 2 * math.pi, angle
        while high - low > 1e-6:
            trial = place.copy()
            trial[free] = mode.centre[free] + offset * math.cos(angle) + other * math.sin(angle)
            there = self.marginal.weigh(trial, self.now.model)
            if there is not None and against_ellipse(there) > level:
                self.now = there
                return
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = self.rng.uniform(low, high)

    def _propose(self, place: FloatArray, model: BoolArray, log_correction: float) -> None:
        there = self.marginal.weigh(place, model)
        bar = self.now.log_weight - log_correction - self.rng.standard_exponential()
        if there is not None and there.log_weight > bar:
            self.now = there

    def _log_densities(self, place: FloatArray) -> FloatArray:
        return self.modes.log_densities(place, self.parameters.included(place))
