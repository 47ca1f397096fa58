"""The parameters of a process that acts on the link of counts or events."""

from collections.abc import Iterator

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.process._likelihood import Counts
from pyboomss.process._parameters import LagPrior, Natural, Parameters
from pyboomss.process._process import VAGUE, Process
from pyboomss.process._readings import Readings
from pyboomss.process._state_list import StateList, finds_height, with_states
from pyboomss.process._states import Level, Unknown
from pyboomss.series.frames._outcomes import Outcome

DISPERSION = "dispersion"
_ERRORS = Unknown(mean=-1.0, sd=1.5, if_steady=-0.5, if_free=-0.5)
_ROOT_OF_DISPERSION = Unknown(mean=-1.0, sd=2.0, if_steady=-0.5, if_free=-0.5)
# A few small counts cannot rule out a huge drift, so the priors have to.
_WIDEST_PRIOR, _LARGEST_SD = 2.0, 4.0
# Nor can they show a slight one. Over the record, a level moves by about so many times the noise.
_LEVEL_MOVES, _LEVEL_SD = 2.5, 1.0  # the second is of its log
_LEAST_HEIGHT_SD = 2.5


class LinkParameters(Parameters):
    """Each sd is a multiple of the counts' `noise`, as there is no sigma to be measured by.

    A count has a shock of its own. So the errors are only what their lags carry on, and vanish
    with those. Successes among several trials have no dispersion, and keep the errors for that.
    """

    def __init__(
        self, states: StateList, readings: Readings, lags: LagPrior, scattered: bool, counts: Counts
    ) -> None:
        self.has_errors = len(lags.mean) > 0
        self.has_dispersion = not counts.outcome.is_binary
        self.errors_stay = counts.outcome.is_binary and counts.sizes.max() > 1
        others = {"errors": _ERRORS} if self.has_errors else {}
        if self.has_dispersion:
            others[DISPERSION] = _ROOT_OF_DISPERSION
        super().__init__(states, readings, lags, scattered, others=others)
        self.precision[: self.first_lag] = self.precision[: self.first_lag].clip(_WIDEST_PRIOR**-2)
        if Level() in states:  # which is then the first
            self.mean[0] = np.log(_LEVEL_MOVES / np.sqrt(len(counts.y)))
            self.precision[0] = _LEVEL_SD**-2
        self.noise = counts.noise
        # A level starts within the range of the links. A vaguer start would cost digits.
        self.unit = (_LEAST_HEIGHT_SD + 2 * float(counts.links.std())) / VAGUE

    def set_prior(self, label: str, mean: float, sd: float) -> None:
        """Of the log of the sd itself."""
        super().set_prior(label, mean - np.log(self.noise), sd)

    def starts(self) -> Iterator[FloatArray]:
        """What persists may also lie in the target's own lags, with no error lag to start from."""
        yield from super().starts()
        if finds_height(self.states) and not self.has_errors:
            yield np.array([unknown.if_steady for unknown in self.flat])

    def natural(self, point: FloatArray) -> Natural:
        unknowns = self._unknowns_at(point)
        states, _ = self._states(point)
        states[..., self._are_sds] = self._sd(states[..., self._are_sds])
        phi, fed, shock = self._lags(point)
        dispersion, sigma = phi[..., :0], np.zeros(point.shape[:-1])
        if self.has_dispersion:
            dispersion = self._sd(np.asarray(unknowns.pop()))[..., None] ** 2
        if self.has_errors:
            carried = 1.0 if self.errors_stay else np.linalg.norm(phi**self.interval, axis=-1)
            sigma = self._sd(np.asarray(unknowns.pop())) * shock * carried
        return Natural(phi, fed, sigma, states, dispersion)

    def process(self, natural: Natural) -> Process:
        errors = Process(natural.phi, natural.sigma, unit=self.unit)
        return with_states(errors, self.states, natural.states)

    def _sd(self, multiple: FloatArray) -> FloatArray:
        sd = self.noise * multiple
        return sd / np.hypot(1.0, sd / _LARGEST_SD)


def level_course(process: Process, outcome: Outcome | None, steps: IntArray) -> FloatArray:
    """The mean of a level's shocks, summed over so many `steps` from the first; after any batch.

    For counts, each shock has the mean that leaves the expected rate as it was. Or a rate would
    grow for ever by the mere doubt about it, and a part that has stopped selling would revive.
    """
    sds = [part.sd for part in process.states if part.name == "level"]
    if outcome is None or outcome.is_binary or not sds:
        return np.zeros((*process.batch, len(steps)))
    return np.multiply.outer(-np.square(sds[0]) / 2, steps)
