"""The priors of a series that is fitted under what its set has shown."""

import math

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.design._pooled import NOISE, Normal
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.process._state_list import finds_height
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, Prior, SpikeSlabPrior
from pyboomss.terms._common import OF_THE_MEAN, Common

# Until the set has been fitted: a series follows its mean, more or less.
_FOLLOWS, _DEPARTS = Normal(1.0, 0.7), Normal(0.0, 1.0)
_MOST_DF = 30.0  # of sigma's prior


def prior_under_pool(setup: Setup, usual: Prior) -> IndependentSpikeSlabPrior:
    """The `usual` prior serves the terms of which the set has shown nothing."""
    pooled, history = setup.pooled, setup.history
    assert pooled is not None
    size, terms = pooled.size(history), setup.candidates.terms
    # A slab is a multiple of sigma, which counts do not have.
    sigma = 1.0 if history.link else _sigma(setup, size)
    means, sds = np.zeros(len(terms)), _usual_sds(setup, usual)
    chances = usual._chances(max(len(terms), 2))[: len(terms)]
    for place, term in enumerate(terms):
        known = pooled.coefficients.get(term.name)
        if known is None and isinstance(term, Common):
            known = _FOLLOWS if term.name in OF_THE_MEAN else _DEPARTS
        if known is None:
            continue
        chances[place] = known.chance
        if known.sd > 0:
            unit = 1.0 if history.names[-1] in term.reads else size
            means[place] = known.mean * unit
            sds[place] = known.sd * unit / sigma

    df, sdy = usual.prior_df, usual.sdy
    if setup.states and not history.link and (noise := pooled.parameters.get(NOISE)):
        df = min(1 / (2 * noise.sd**2), _MOST_DF)
        sdy = size * math.exp(noise.mean) / math.sqrt(1 - usual.expected_r2)
    return IndependentSpikeSlabPrior(
        expected_model_size=max(float(chances.sum()), 1.0),
        prior_inclusion_probabilities=chances.tolist(),
        optional_coefficient_estimate=means.tolist(),
        prior_beta_sd=sds.tolist(),
        scale_by_residual_variance=True,
        prior_df=df,
        sdy=sdy,
    )


def _sigma(setup: Setup, size: float) -> float:
    """Roughly what the sampler will find."""
    pooled = setup.pooled
    assert pooled is not None
    if pooled.noise is not None:
        return size * math.exp(pooled.noise)
    if NOISE in pooled.parameters:
        return size * math.exp(pooled.parameters[NOISE].mean)
    return pooled.spread(setup.history) / 2


def _usual_sds(setup: Setup, usual: Prior) -> FloatArray:
    """Beside a level, only a column's changes tell of its coefficient."""
    if isinstance(usual, IndependentSpikeSlabPrior):
        return np.array(usual.prior_beta_sd, dtype=float)
    assert isinstance(usual, SpikeSlabPrior) and setup.history.learned is not None
    window = Window.ending(setup, setup.history.learned)
    columns = np.nan_to_num(window.recent(np.arange(len(setup.candidates.terms))))
    spreads = columns.std(axis=1)
    if finds_height(setup.states) and columns.shape[1] > 1:
        spreads = np.sqrt(np.mean(np.diff(columns) ** 2, axis=1))
    return usual.prior_information_weight**-0.5 / np.where(spreads > 0, spreads, 1.0)
