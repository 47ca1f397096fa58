"""The joint sampler for counts and events.

Its state holds the standard normals from which beta and the links are made. A move of the
parameters or of the model keeps those, so the links move along, and their weight hardly changes.
The working readings only make the chain mix; its posterior is the exact one.
"""

import math

import numpy as np
from scipy.special import softmax

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers.native._run import Kernels, Run
from pyboomss.samplers.native.joint._filtered_chain import SWAP_RATE, FilteredSampler, ModeSearch
from pyboomss.samplers.native.joint._link_marginal import LinkMarginal
from pyboomss.samplers.native.joint._marginal import Marginal, ProcessProblem, Weighed
from pyboomss.samplers.native.joint._process_modes import choose
from pyboomss.samplers.native.joint._signed import SignedWalk

_SEARCHES, _SAME_PLACE = 4, 0.3  # of the modes and the working readings, in turn
_SIGNED_ROUNDS = 8


def link_search(
    problem: ProcessProblem,
    kernels: Kernels,
    rng: np.random.Generator,
    rough: bool,
    earlier: ModeSearch | None,
) -> tuple[ProcessProblem, ModeSearch]:
    """The modes, unless an `earlier` window's serve; and the problem with cavities to suit them."""
    sampler = LinkSampler(problem, kernels, rng)
    marginal = sampler.marginal
    if earlier is not None:
        marginal.signed_values = earlier.signed_values
        marginal.prepare_for(earlier.modes.highest.centre, earlier.modes.highest.model)
        return marginal.prepared_problem(), earlier
    # Cavities favour the mode that they were made at, so each mode is judged under its own.
    first, found = marginal.cavity, []
    for start in problem.parameters.starts():
        marginal.cavity = first
        search = sampler.settled_from(start)
        found.append((search, marginal.cavity))
    search, marginal.cavity = max(found, key=lambda pair: pair[0].modes.highest.log_mass)
    marginal.signed_values = search.signed_values
    if not rough:
        centres = [search.modes.highest.centre, *(each.modes.highest.centre for each, _ in found)]
        search = sampler.search_modes(centres, rough=False)
    return marginal.prepared_problem(), search


class LinkSampler(FilteredSampler):
    marginal: LinkMarginal

    def _marginal_of(self, problem: ProcessProblem) -> Marginal:
        return LinkMarginal(problem)

    def settled_from(self, start: FloatArray) -> ModeSearch:
        """Climb and make the cavities anew, in turn."""
        search = self.search_modes([start], rough=True)
        for _ in range(_SEARCHES):
            mode = search.modes.highest
            self._settle_signed(mode.centre, mode.model)
            self.marginal.prepare_for(mode.centre, mode.model)
            search = self.search_modes([mode.centre], rough=True)
            if abs(search.modes.highest.centre - mode.centre).max(initial=0.0) < _SAME_PLACE:
                break
        return search

    def _settle_signed(self, place: FloatArray, model: BoolArray) -> None:
        """Roughly, for the search."""
        if self.problem.signed is not None and (here := self.marginal.weigh(place, model)):
            walk = self._signed_walk(here)
            for _ in range(_SIGNED_ROUNDS):
                self.marginal.signed_values = walk.advanced(self.marginal.signed_values)

    def begin(self, search: ModeSearch, run: Run | None) -> None:
        self.marginal.normals = self.rng.standard_normal(self.marginal.normals_needed)
        super().begin(search, run)

    def _walk(self, length: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The present model stands at a random place in a walk under the working readings.

        Any model of the walk may then take over, by the weight of its links (Neal, 1994).
        """
        marginal = self.marginal
        now = self.now
        normals = self._normals[:, None]
        walker = self._walker(now.point)
        before = int(self.rng.integers(length + 1))
        counts = [count for count in (before, length - before) if count]
        walks = [walker.walk(now.model.copy(), count, 1, SWAP_RATE, 0.0) for count in counts]
        models = np.concatenate([walk[0] for walk in walks])
        keys = np.concatenate([walk[1] for walk in walks])
        betas, _ = walker.draw(models, keys, np.ones_like(now.model), self.problem.noise)
        own = np.zeros(len(now.model))
        own[now.model] = now.beta + marginal.deviations(now, normals)[:, 0]
        models, betas = np.vstack([now.model, models]), np.vstack([own, betas])

        residuals = self._whitened[:, -1:] - self._whitened[:, :-1] @ betas.T
        links = marginal.links(now.point, residuals, marginal.replayed(now.point, normals))
        weights = softmax(marginal.log_excess(now.point, links))
        chosen = choose(weights, self.rng)
        self._take_over(models[chosen], betas[chosen])
        shown = self.rng.choice(len(weights), length, p=weights)
        return betas[shown], np.ones(length), weights @ models

    def _take_over(self, model: BoolArray, beta: FloatArray) -> None:
        """And then renew the normals, by an elliptical slice step. The links are linear in them."""
        marginal = self.marginal
        point = self.now.point
        normals = self._normals
        here = Marginal.weigh_point(marginal, point, model, self._whitened)
        normals[: len(model)] = self.rng.standard_normal(len(model))
        normals[: len(model)][model] = here.factor.T @ (beta[model] - here.beta)
        fresh = self.rng.standard_normal(len(normals))
        each = np.c_[np.zeros(len(normals)), normals, fresh]
        residuals = marginal.residuals(here, each)
        mean, old, new = marginal.links(point, residuals, marginal.replayed(point, each))

        level = marginal.log_excess(point, old) - self.rng.standard_exponential()
        angle = 2 * math.pi * self.rng.random()
        low, high = angle - 2 * math.pi, angle
        while True:
            links = mean + (old - mean) * math.cos(angle) + (new - mean) * math.sin(angle)
            excess = marginal.log_excess(point, links)
            if excess > level or high - low < 1e-9:
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = self.rng.uniform(low, high)
        marginal.normals = normals * math.cos(angle) + fresh * math.sin(angle)
        self.now = here._replace(log_weight=here.log_weight + excess)

    def _draw_in_turn(self, betas: FloatArray, sigmas: FloatArray) -> None:
        """The signed coefficients, as proposed under the working readings."""
        if self.problem.signed is None:
            return
        marginal = self.marginal
        now = self.now
        old = marginal.signed_values
        marginal.signed_values = self._signed_walk(now).reversibly(old)
        there = marginal.weigh_point(now.point, now.model)
        gain = (there.log_weight - there.log_likelihood) - (now.log_weight - now.log_likelihood)
        if gain > -self.rng.standard_exponential():
            self.now, self._whitened_at = there, None
        else:
            marginal.signed_values = old

    def _signed_walk(self, here: Weighed) -> SignedWalk:
        assert self.problem.signed is not None
        return SignedWalk(self.problem.signed, *self.marginal.signed_likelihood(here), self.rng)

    @property
    def _normals(self) -> FloatArray:
        assert self.marginal.normals is not None
        return self.marginal.normals
