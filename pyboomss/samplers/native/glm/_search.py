"""Finding the good models of a logit, probit, Poisson or quantile regression before sampling.

Where a row holds many trials or a large count, latent variables pin the chain to where it is. So
the chain starts among these models, and its independence proposals move between them.
"""

import heapq
from itertools import count

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers.native._mode_search import NEGLIGIBLE
from pyboomss.samplers.native._structures import Slab
from pyboomss.samplers.native.glm._density import Mode, ModelDensity, flip_gains
from pyboomss.samplers.native.glm._latent import Latent

_PATIENCE = 64  # models in a row that are no better; enough for all those of six columns
_WIDEST_START = 60
_COLLINEAR = 1e-5  # the share of a column's length that is its own


def good_modes(columns: FloatArray, slab: Slab, latent: Latent) -> list[Mode]:
    """The modes of the models that are not negligible."""
    search = _Search(columns, slab, latent)
    # Columns may stand in for one another, as a factor's do for the intercept, in a way that no
    # single flip undoes. So the climbs start from both ends, with the first column and without.
    starts = [search.forced]
    allowed = slab.log_odds > -np.inf
    if allowed.sum() <= min(_WIDEST_START, columns.shape[1] / 2):
        starts.append(allowed)
    for start in starts:
        search.climb(start)
        search.climb(search.flipped(start, [0]))
    search.look_around()
    best = search.best_weight()
    return [
        ModelDensity(columns, slab, latent, mode.members).allowing_for_skew(mode)
        for mode in search.modes()
        if mode.log_weight >= best - NEGLIGIBLE
    ]


class _Search:
    def __init__(self, columns: FloatArray, slab: Slab, latent: Latent) -> None:
        self.posterior = columns, slab, latent
        self.forced = slab.log_odds == np.inf
        self.free = np.isfinite(slab.log_odds)
        # Outside `fit`, so that forced columns that are collinear are an error.
        density = ModelDensity(*self.posterior, np.flatnonzero(self.forced))
        self.origin = density.mode(np.zeros(self.forced.sum()), 1.0)
        self.seen: dict[bytes, Mode | None] = {self.forced.tobytes(): self.origin}

    def modes(self) -> list[Mode]:
        return [mode for mode in self.seen.values() if mode is not None]

    def best_weight(self) -> float:
        return max(mode.log_weight for mode in self.modes())

    def flipped(self, model: BoolArray, which: list[int]) -> BoolArray:
        model = model.copy()
        model[which] ^= self.free[which]
        return model

    def fit(self, model: BoolArray, near: Mode) -> Mode | None:
        """The model's mode, or None if its columns are collinear."""
        key = model.tobytes()
        if key not in self.seen:
            self.seen[key] = None
            beta = np.zeros(len(model))
            beta[near.members] = near.beta
            try:
                density = ModelDensity(*self.posterior, np.flatnonzero(model))
                lengths = np.sqrt(density.prior_precision.diagonal())
                if (density.prior_pivots > _COLLINEAR * lengths).all():
                    # Without a column, the others' coefficients may be a worse start than none.
                    start = max(beta[model], np.zeros(model.sum()), key=density.at)
                    self.seen[key] = density.mode(start, near.fitted_sd)
            except np.linalg.LinAlgError:
                pass
        return self.seen[key]

    def climb(self, model: BoolArray) -> None:
        """Make the flips that promise a gain, several at a time, for as long as they bring one."""
        mode = self.fit(model, self.origin)
        while mode is not None:
            mode = self._better_than(mode)

    def look_around(self) -> None:
        """Fit the neighbours of the models seen, the most promising first."""
        queue: list[tuple[float, int, int, Mode]] = []
        ties = count()

        def offer_neighbours(mode: Mode) -> None:
            gains = flip_gains(*self.posterior, mode)
            for column in self._by_promise(gains)[:_PATIENCE]:
                promise = mode.log_weight + gains[column]
                if promise < best - reach:
                    break
                heapq.heappush(queue, (-promise, next(ties), column, mode))

        best = self.best_weight()
        few_models = 2 ** min(self.free.sum(), 20) <= _PATIENCE
        reach = np.inf if few_models else NEGLIGIBLE
        for mode in self.modes():
            if mode.log_weight > best - reach:
                offer_neighbours(mode)
        patience = _PATIENCE
        while queue and patience:
            shortfall, _, column, near = heapq.heappop(queue)
            if -shortfall < best - reach:
                return
            model = self.flipped(self._model_of(near), [column])
            if model.tobytes() in self.seen:
                continue
            patience -= 1
            if (found := self.fit(model, near)) is None:
                continue
            if found.log_weight > best:
                best, patience = found.log_weight, _PATIENCE
            if found.log_weight > best - reach:
                offer_neighbours(found)

    def _better_than(self, mode: Mode) -> Mode | None:
        gains = flip_gains(*self.posterior, mode)
        promising = [column for column in self._by_promise(gains) if gains[column] > 0]
        flips = promising[: len(mode.members) + 1]
        while flips:
            other = self.fit(self.flipped(self._model_of(mode), flips), mode)
            if other is not None and other.log_weight > mode.log_weight:
                return other
            flips = flips[: len(flips) // 2]
        return None

    def _by_promise(self, gains: FloatArray) -> list[int]:
        order = np.argsort(-gains, kind="stable")
        return order[self.free[order]].tolist()

    def _model_of(self, mode: Mode) -> BoolArray:
        model = np.zeros_like(self.forced)
        model[mode.members] = True
        return model
