"""The default prior among hundreds of terms."""

from collections import Counter
from collections.abc import Set

import numpy as np

from pyboomss._least_squares import stepwise
from pyboomss._types import FloatArray
from pyboomss.design._design import Design
from pyboomss.design._setup import Setup
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.process._likelihood import Counts
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, Prior, SpikeSlabPrior
from pyboomss.terms._clock import Weekdays

_PSEUDO_COUNT = 3  # among k inputs, each matters with a chance of one in k plus this
_IF_SIGNED = 0.25  # whoever gives a sign has reason to expect an effect
_ONE_IN, _LARGEST_SIZE, _MOST_ROWS = 15, 30, 10_000
# A slab's precision in rows of data: for any term, and more for each unit of a bend's kurtosis.
_PRECISION, _FOR_KURTOSIS = 0.05, 3.0
# Where outliers already count for less, kurtosis matters less, and all bends are shrunk alike.
_FOR_KURTOSIS_IF_WEIGHTED, _FOR_BEND_IF_WEIGHTED = 0.3, 60.0
# A strong effect is spared: but for extreme bends, slabs may add only this share to sigma^2.
_MOST_COST, _GROSS = 0.05, 100


def prior_among_terms(setup: Setup) -> Prior:
    """A bend that acts only in a few outlying rows is shrunk, as if as many had shown no effect."""
    assert setup.history.learned is not None
    terms, window = setup.candidates.terms, Window.ending(setup, setup.history.learned)
    size = _expected_size(len(terms))
    # A slab is a multiple of sigma, for which counts have only their noise.
    unit = Counts.of(setup.history, window.times).noise if setup.history.link else 1.0
    if not (setup.standardize and terms):
        weight = 2 * _PRECISION / unit**2
        return SpikeSlabPrior(expected_model_size=size, prior_information_weight=weight)
    design = Design.of(window, RunningSums())
    rows = design.rows_at(np.flatnonzero(window.usable)[-_MOST_ROWS:])[:, 1:-1] ** 2
    bent = np.array([not terms[j].linear for j in design.active.tolist()], dtype=bool)
    kurtosis = bent * (rows**2).mean(axis=0)
    excess, broad = (kurtosis - 3).clip(0), kurtosis < _GROSS
    extra = _FOR_KURTOSIS * excess
    if setup.candidates.volatility:
        extra = _FOR_KURTOSIS_IF_WEIGHTED * excess + _FOR_BEND_IF_WEIGHTED * bent
    gram = design.gram[np.ix_(*[np.r_[True, broad, True]] * 2)]
    weights = np.append(-stepwise(gram, design.n, 1), 1.0)
    allowed = _MOST_COST * abs(weights @ gram @ weights) / np.mean(setup.strides)
    extra[broad] *= min(allowed / max(float(extra[broad] @ weights[1:-1] ** 2), 1e-300), 1.0)
    sds = np.ones(len(terms))
    sds[design.active] = unit * (_PRECISION + extra) ** -0.5 / design.scales[1:-1]
    return IndependentSpikeSlabPrior(
        expected_model_size=size, prior_beta_sd=sds.tolist(), scale_by_residual_variance=True
    )


def groups_of(setup: Setup) -> list[list[str]]:
    """By candidate: the inputs that it reads. A year's cycle is no evidence for a week's."""
    terms = setup.candidates.terms
    return [["weekdays"] if isinstance(t, Weekdays) else setup.inputs_of(t) for t in terms]


def chances_among_terms(setup: Setup, supported: Set[str]) -> FloatArray:
    """By candidate: its prior probability.

    Each input has one and the same chance of mattering, however many terms it has. Its straight
    terms share half of that, and its bends the other half. A term that a search chose shares it
    with all that the search looked at. Only the terms of `supported` inputs have a chance each.
    """
    candidates, groups = setup.candidates, groups_of(setup)
    sorts = [term.linear and term.name not in candidates.searched for term in candidates.terms]
    counts = Counter((name, sort) for own, sort in zip(groups, sorts, strict=True) for name in own)
    inputs = {name for own in groups for name in own}
    of_a_sort = 1 / (2 * (len(inputs) + _PSEUDO_COUNT))
    chances = np.full(len(groups), _expected_size(len(groups)) / max(len(groups), 2))
    for place, (term_name, own) in enumerate(zip(candidates.names, groups, strict=True)):
        for name in set(own) - supported:
            rivals = max(counts[name, sorts[place]], candidates.searched.get(term_name, 1))
            share = _IF_SIGNED if name in setup.signs else of_a_sort
            chances[place] = min(chances[place], share / rivals)
    return chances


def _expected_size(count: int) -> float:
    return float(np.clip(count / _ONE_IN, 1, _LARGEST_SIZE))
