"""A result's weighted members, as a rule one."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from pyboomss._types import Data, FloatArray, IntArray, Known
from pyboomss.intervals._calibration import Calibration
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict.covariates._known import known_of, known_steps
from pyboomss.predict.covariates._ragged_edge import steps_given
from pyboomss.results._fit import Fit
from pyboomss.series.fills._history import History
from pyboomss.storage._schema import stored


@stored("Average")
@dataclass(frozen=True)
class Average:
    """The first member is the one whose coefficients are shown.

    A member without weight is a stand-in for the one after it: a model with the covariates
    that this leaves out, or with a level.
    """

    members: tuple[Fit, ...]
    weights: tuple[float, ...] = (1.0,)
    h: int = ForecastOptions.h  # the horizon that it forecasts by default
    known: Known = "all"  # likewise
    calibration: Calibration | None = None  # from a cross-validation; a given model learns its own

    def __iter__(self) -> Iterator[tuple[Fit, float]]:
        return zip(self.members, self.weights, strict=True)

    @property
    def lead(self) -> Fit:
        return self.members[0]

    @property
    def history(self) -> History:
        return self.lead.history

    @property
    def bent_covariates(self) -> set[str]:
        """Those whose effect is no straight line in some member."""
        return {name for fit in self.members for name in fit.ranges.covariates(bent_only=True)}

    def given(self, covariates: Collection[str]) -> "Average":
        """The members that have a weight once the future of these covariates is given."""
        weights = self._with_stand_ins(covariates)
        return self._among(weights, [weight > 0 for weight in weights])

    @property
    def explaining(self) -> "Average":
        """With every stand-in in place, so that no cause is left out or mistaken for drift."""
        weights = self._with_stand_ins(None)
        for place, member in enumerate(self.members):  # several may have the same stand-in
            first = next(number for number, other in enumerate(self.members) if other is member)
            if first != place:
                weights[first], weights[place] = weights[first] + weights[place], 0.0
        return self._among(weights, [weight > 0 for weight in weights])

    def known_given(self, given: IntArray) -> Known:
        """`known`, but as far as the steps of a future that is `given` where those go further."""
        own = known_steps(self.history.owners, self.known)
        return known_of(self.history.owners, np.where(given > own.clip(0), given, own))

    def newly_known(self, known: Known) -> list[str]:
        """The covariates of which `known` has more of the future than was allowed for."""
        own, steps = (known_steps(self.history.owners, each) for each in (self.known, known))
        return list(dict.fromkeys(compress(self.history.owners, steps > own.clip(0))))

    def appended(self, y: Data, X: Data | None, without_gross_outliers: bool) -> "Average":
        """A future that comes with the new rows is read from now on."""
        members = tuple(
            fit.appended(y, X, without_gross_outliers, weight > 0) for fit, weight in self
        )
        longer = replace(self, members=members)
        if self.known == "all":
            return longer
        is_longer = _ends(longer.history) > _ends(self.history)
        given = steps_given(longer.history, ForecastOptions(self.h), None)
        known = self.known_given(given * is_longer)
        weights = self._with_stand_ins(self.newly_known(known))
        # A member whose stand-in took over would pass for a stand-in itself.
        kept = [new > 0 or old == 0 for old, new in zip(self.weights, weights, strict=True)]
        return replace(longer, known=known)._among(weights, kept)

    def _with_stand_ins(self, covariates: Collection[str] | None) -> list[float]:
        weights = list(self.weights)
        for place, (stand_in, member) in enumerate(pairwise(self.members)):
            added = stand_in.covariates - member.covariates
            if self.weights[place] == 0 and (covariates is None or added & set(covariates)):
                weights[place], weights[place + 1] = weights[place + 1], 0.0
        return weights

    def _among(self, weights: list[float], kept: list[bool]) -> "Average":
        members = tuple(compress(self.members, kept))
        return replace(self, members=members, weights=tuple(compress(weights, kept)))


def on_scale_of(lead: Fit, member: Fit, values: FloatArray) -> FloatArray:
    """From a member's transformed scale. The two can differ only by an automatic transform."""
    own, wanted = (each.history.treatment.transform for each in (member, lead))
    return values if own == wanted else wanted.forward(own.inverse(values))


def _ends(history: History) -> IntArray:
    """By covariate: the time of its last value."""
    return len(history.times) - 1 - history.observed[:-1, ::-1].argmax(axis=1)
