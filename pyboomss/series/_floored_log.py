"""The log that the automatic model tries. It must survive a later reading of zero."""

from dataclasses import dataclass, replace

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.series._history import History
from pyboomss.series._transforms import Transform
from pyboomss.storage._schema import stored


@stored("FlooredLog")
@dataclass
class FlooredLog(Transform):
    """The log above `floor`, and its tangent below."""

    floor: float = 1.0

    def forward(self, y: FloatArray) -> FloatArray:
        return np.log(np.maximum(y, self.floor)) + np.minimum(y / self.floor - 1, 0)

    def inverse(self, z: FloatArray) -> FloatArray:
        beyond = z - np.log(self.floor)
        below = np.minimum(beyond, 0).round(12)  # so that zero comes back as zero
        with np.errstate(over="ignore"):
            return self.floor * (np.exp(np.maximum(beyond, 0)) + below)


def logged(history: History, learned: int) -> History:
    """Of one that has no transform and no fills yet. The floor lies under all readings above 0."""
    seen = history.actual("original")[: learned + 1]
    smallest = seen[seen > 0].min(initial=np.inf)
    transform = FlooredLog("log", float(smallest / 2) if np.isfinite(smallest) else 1.0)
    values = history.values.copy()
    values[-1] = transform.forward(values[-1])
    treatment = replace(history.treatment, transform=transform)
    return replace(history, treatment=treatment, values=values)


def unlogged(history: History, values: FloatArray) -> FloatArray:
    """On the scale that the user asked for, which all the models of an average share."""
    transform = history.treatment.transform
    return transform.inverse(values) if isinstance(transform, FlooredLog) else values


def relogged(history: History, values: FloatArray) -> FloatArray:
    """Back from `unlogged`."""
    transform = history.treatment.transform
    return transform.forward(values) if isinstance(transform, FlooredLog) else values
