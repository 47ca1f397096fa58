"""What the first fit of each series shows, and the priors that the others make of that.

A series is taken to be like one of the others, picked at random. So its prior is the mixture of
their posteriors, as a normal with the same mean and variance.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.design._pooled import HEIGHT, NOISE, Normal
from pyboomss.process._decay import shock_for_interval
from pyboomss.process._link_parameters import DISPERSION
from pyboomss.process._state_list import labels_of
from pyboomss.results._fit import Fit
from pyboomss.storage._schema import stored
from pyboomss.terms._clock import STEP, TREND
from pyboomss.terms._common import Common
from pyboomss.terms._term import Term

# A few series may agree by chance, so each mixture has one more. Its coefficients are off by this
# share, and the logs of its sds by this much.
_SHARE_OFF, _LOG_OFF = 0.5, 1.0
_UNSEEN = 0.25  # of a series, that has a term; and as much, that has not
_ENOUGH = 0.5  # series with a term, to tell its size


@dataclass(frozen=True)
class Lesson:
    """The posterior of one series, in units of its size."""

    coefficients: dict[str, Normal]
    parameters: dict[str, Normal]
    terms: tuple[Term, ...]  # that any series with the same covariates could have
    readings: int

    @classmethod
    def of(cls, fit: Fit) -> "Lesson":
        assert fit.setup.pooled is not None
        size, candidates = fit.setup.pooled.size(fit.history), fit.setup.candidates
        draws = fit.estimate.draws
        coefficients, terms = {}, []
        for place in np.flatnonzero(fit.estimate.active).tolist():
            term = candidates.terms[place]
            if term.kind in ("ramp", "product") or term.name in candidates.searched:
                continue  # the same name means another term in another series
            values = draws.columns(np.array([place + 1]))[:, 0]
            is_own_past = fit.target in term.reads
            found = _normal(values[values != 0] / (1.0 if is_own_past else size))
            coefficients[term.name] = Normal(found.mean, found.sd, float(np.mean(values != 0)))
            if not (is_own_past or term.plain or isinstance(term, Common)):
                terms += [term] * (term.driver not in (STEP, TREND))
        return cls(coefficients, _parameters(fit, size), tuple(terms), fit.nobs)


def _parameters(fit: Fit, size: float) -> dict[str, Normal]:
    """A state's sd is a multiple of the errors'; but those of counts stand alone."""
    estimate, is_link = fit.estimate, bool(fit.history.link)
    sds = {}
    if estimate.state_draws is not None and not fit.window.members()[0].scattered:
        values = estimate.state_draws.spread_out(estimate.state_draws.values)
        values = values if is_link else values / estimate.ar_draws.sigma[:, None]
        sds = dict(zip(labels_of(fit.setup.states), values.T, strict=True))
        sds = {label: each for label, each in sds.items() if label.endswith("sd")}
    if estimate.dispersion is not None:
        sds[DISPERSION] = np.sqrt(estimate.dispersion)
    if not is_link:
        sds[NOISE] = _sigma(fit) / size
    found = {label: _normal(np.log(each)) for label, each in sds.items() if (each > 0).all()}
    return found | ({HEIGHT: _height(fit)} if is_link else {})


def _height(fit: Fit) -> Normal:
    """Of its later readings, since a new series starts now."""
    history, times = fit.history, fit.window.times
    assert history.outcome is not None
    later = times[len(times) // 2 :]
    link = history.outcome.pooled_link(history.counts[later], history.sizes[later])
    return Normal(float(link), 0.0)


def _sigma(fit: Fit) -> FloatArray:
    """Draws of the sd of all the shocks between two rows."""
    errors = fit.estimate.ar_draws
    if fit.estimate.state_draws is not None:
        return fit.estimate.state_draws.sigma
    interval = max(np.median(fit.setup.strides), fit.history.calendar.spacing)
    if interval == 1 or errors.p == 0:
        return errors.sigma
    return errors.sigma / shock_for_interval(errors.spread_out(errors.values)[:, 0], interval)


def _normal(draws: FloatArray) -> Normal:
    return Normal(float(draws.mean()), float(draws.std())) if len(draws) else Normal(0.0, 0.0)


@stored("Mixture")
@dataclass(frozen=True)
class Mixture:
    """Weighted sums over series, from which one can be taken out again.

    By name: of those that were offered it, of its chances, and of its first two moments.
    """

    sums: dict[str, FloatArray]
    of_logs: bool

    @classmethod
    def of(cls, weighted: Iterable[tuple[dict[str, Normal], float]], of_logs: bool) -> "Mixture":
        sums: dict[str, FloatArray] = {}
        for found, weight in weighted:
            for name, each in found.items():
                sums[name] = sums.get(name, 0.0) + weight * _moments(each)
        return cls(sums, of_logs)

    def priors(self, own: dict[str, Normal], weight: float) -> dict[str, Normal]:
        """For a series whose `own` posterior is in the sums with this weight."""
        priors = {}
        for name, sums in self.sums.items():
            mine = own.get(name)
            offered, present, first, second = sums - (weight * _moments(mine) if mine else 0.0)
            if offered < 1e-6:
                continue
            chance = (present + _UNSEEN) / (offered + 2 * _UNSEEN)
            if present < min(_ENOUGH, offered / 2):
                priors[name] = Normal(0.0, 0.0, float(chance))
                continue
            mean = first / present
            off = _LOG_OFF if self.of_logs else _SHARE_OFF * mean
            variance = (max(second - first * mean, 0.0) + off**2) / present
            prior = Normal(float(mean), float(np.sqrt(variance)), float(chance))
            priors[name] = prior.widened_for(mine) if mine else prior
        return priors


def _moments(each: Normal) -> FloatArray:
    return np.r_[1.0, each.chance * np.array([1.0, each.mean, each.mean**2 + each.sd**2])]
