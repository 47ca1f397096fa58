"""One chain for a Gaussian regression, from the search for modes to the draws."""

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers._draws import Chain, Start, batch_sizes
from pyboomss.samplers.native._mode_search import Found, commonest, groups, keys_of, search
from pyboomss.samplers.native._run import Kernels, Run
from pyboomss.samplers.native._structures import ModeTable, Noise, Slab, StoredGram

# Rates are per iteration.
_SWAP_RATE, _JUMP_RATE = 0.1, 0.1
_SEARCH_SWAP_RATE, _SEARCH_LENGTH, _SEARCHES = 4.0, 10, 18
_TABLE_SIZE, _HANDED_ON = 2000, 200


class Walker:
    """The walk over models for Gaussian errors."""

    def __init__(
        self, gram: FloatArray, slab: Slab, noise: Noise, kernels: Kernels, rng: np.random.Generator
    ) -> None:
        self.slab = slab
        self.posterior = StoredGram.of(gram), slab, noise
        self.kernels = kernels
        self.rng = rng
        self.memo = kernels.memo(len(slab.mean))
        self.forced = slab.log_odds == np.inf
        self.mode_table = ModeTable.empty(len(slab.mean))
        self.origins = self.forced[None]

    def suggest(self, model: BoolArray) -> None:
        """A model for the survey to weigh, beside those that its walks find."""
        allowed = model & (self.slab.log_odds > -np.inf)
        self.origins = np.r_[self.origins, [allowed | self.forced]]

    def walk(
        self, model: BoolArray, count: int, spacing: int, swap_rate: float, jump_rate: float
    ) -> tuple[BoolArray, IntArray, FloatArray]:
        return self.kernels.walk_gaussian(
            *self.posterior,
            self.mode_table,
            model,
            count,
            float(spacing),
            swap_rate,
            jump_rate,
            self.memo,
            self.rng,
        )

    def weigh(self, models: BoolArray, keys: IntArray, most: int) -> Found:
        chosen = commonest(keys, most)
        weights = self.kernels.weigh_models(*self.posterior, models[chosen])
        return Found(keys[chosen], models[chosen], np.empty((len(chosen), 0)), weights)

    def short_walk(self, start: BoolArray | None = None) -> Found:
        start = self.forced.copy() if start is None else start
        models, keys, _ = self.walk(start, _SEARCH_LENGTH, 1, _SEARCH_SWAP_RATE, 0.0)
        return self.weigh(models[_SEARCH_LENGTH // 2 :], keys[_SEARCH_LENGTH // 2 :], _TABLE_SIZE)

    def first_found(self) -> Found:
        """Weighing the forced columns before any walk turns their collinearity into an error."""
        return self.weigh(self.origins, keys_of(self.origins, self.slab.keys), len(self.origins))

    def survey(self, run: Run, most_walks: int = _SEARCHES) -> Found:
        """The models to start from: those handed on, and those that a search finds."""
        found = self.first_found()
        if run.start is not None:
            keys = keys_of(run.start.models, self.slab.keys)
            found = found.merged(self.weigh(run.start.models, keys, _TABLE_SIZE))
        if run.explore:
            found = found.merged(
                search(self.short_walk, run.thin, _SEARCHES, min(most_walks, _SEARCHES))
            )
        return found.best(_TABLE_SIZE)

    def first_model(self, found: Found) -> BoolArray:
        return found.models[self.rng.choice(len(found.keys), p=found.probabilities())].copy()

    def draw(
        self, models: BoolArray, keys: IntArray, used: BoolArray, noise: Noise | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The coefficients of the `used` columns, and sigma. `noise` replaces the walk's."""
        gram, slab, own_noise = self.posterior
        wanted = models, *groups(keys), used.cumsum() - 1
        return self.kernels.draw_given_models(gram, slab, noise or own_noise, *wanted, self.rng)


def gaussian_chain(walker: Walker, run: Run) -> Chain:
    found = walker.survey(run)
    model, walker.mode_table = walker.first_model(found), found.mode_table()
    if run.burn:
        models, keys, _ = walker.walk(model, run.burn, run.thin, _SWAP_RATE, _JUMP_RATE)
        if run.explore:
            found = found.merged(walker.weigh(models, keys, _TABLE_SIZE)).best(_TABLE_SIZE)
            walker.mode_table = found.mode_table()
    sizes = batch_sizes(run.niter - run.burn)
    stretches = [walker.walk(model, size, run.thin, _SWAP_RATE, _JUMP_RATE) for size in sizes]
    models = np.concatenate([stretch[0] for stretch in stretches])
    keys = np.concatenate([stretch[1] for stretch in stretches])
    used = np.logical_or.reduce(models)
    beta, sigma = walker.draw(models, keys, used)
    # A warm run hands on few models, since the next one must weigh each of them again.
    count = _HANDED_ON * run.thin if run.explore else _HANDED_ON // 8
    good = np.concatenate([found.best(count).models, models[commonest(keys, count)]])
    start = Start(good, np.empty((len(good), 0)))
    batches = np.array([stretch[2] for stretch in stretches])
    return Chain(used.nonzero()[0], beta, sigma, None, batches, start)
