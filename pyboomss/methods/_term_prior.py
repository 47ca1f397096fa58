"""The default prior among hundreds of terms."""

import numpy as np

from pyboomss.design._design import Design
from pyboomss.design._setup import Setup
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.methods._selection import stepwise
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, Prior, SpikeSlabPrior

_ONE_IN, _LARGEST_SIZE, _MOST_ROWS = 15, 30, 10_000
# A slab's precision in rows of data: for any term, and more for each unit of a bend's kurtosis.
_PRECISION, _FOR_KURTOSIS = 0.05, 3.0
# Where wild rows already count for less, kurtosis matters less, and all bends are shrunk alike.
_FOR_KURTOSIS_IF_WEIGHTED, _FOR_BEND_IF_WEIGHTED = 0.3, 60.0
# A strong effect is spared: but for the wildest bends, slabs may add only this share to sigma^2.
_MOST_COST, _WILD = 0.05, 100


def prior_among_terms(setup: Setup) -> Prior:
    """A bend that acts only in a few wild rows is shrunk, as if as many had shown no effect."""
    assert setup.history.learned is not None
    terms, window = setup.candidates.terms, Window.ending(setup, setup.history.learned)
    size = float(np.clip(len(terms) / _ONE_IN, 1, _LARGEST_SIZE))
    if not (setup.standardize and terms):
        return SpikeSlabPrior(expected_model_size=size, prior_information_weight=2 * _PRECISION)
    design = Design.of(window, RunningSums())
    rows = design.rows_at(np.flatnonzero(window.usable)[-_MOST_ROWS:])[:, 1:-1] ** 2
    bent = np.array([not terms[j].linear for j in design.active.tolist()], dtype=bool)
    kurtosis = bent * (rows**2).mean(axis=0)
    excess, broad = (kurtosis - 3).clip(0), kurtosis < _WILD
    extra = _FOR_KURTOSIS * excess
    if setup.candidates.volatility:
        extra = _FOR_KURTOSIS_IF_WEIGHTED * excess + _FOR_BEND_IF_WEIGHTED * bent
    gram = design.gram[np.ix_(*[np.r_[True, broad, True]] * 2)]
    pilot = np.append(-stepwise(gram, design.n, 1), 1.0)
    allowed = _MOST_COST * abs(pilot @ gram @ pilot) / np.mean(setup.strides)
    extra[broad] *= min(allowed / max(float(extra[broad] @ pilot[1:-1] ** 2), 1e-300), 1.0)
    sds = np.ones(len(terms))
    sds[design.active] = (_PRECISION + extra) ** -0.5 / design.scales[1:-1]
    return IndependentSpikeSlabPrior(
        expected_model_size=size, prior_beta_sd=sds.tolist(), scale_by_residual_variance=True
    )
