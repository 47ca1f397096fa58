"""Several fits that forecast as one, by the weighted mean of their quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyboomss._types import Data, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.forecasting._calibration import Calibration
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.series._appending import extended
from pyboomss.series._floored_log import relogged, unlogged
from pyboomss.storage._schema import stored


@stored("Member")
@dataclass(frozen=True)
class Member:
    setup: Setup
    plan: Plan
    estimate: Estimate
    weight: float = 1.0

    def appended(self, y: Data, X: Data | None, without_wild: bool) -> "Member":
        reads = self.setup.candidates.reads
        history = extended(self.setup.history, y, X, reads(), reads(self.estimate.selected))
        setup = replace(self.setup, history=history)
        return replace(self, setup=setup.with_wild_filled() if without_wild else setup)


def mean_of_paths(
    members: Sequence[Member],
    means: Sequence[FloatArray],
    paths: Sequence[FloatArray],
    calibration: Calibration,
) -> tuple[FloatArray, FloatArray]:
    """The forecast and its paths (draws x steps), on the first member's transformed scale.

    Each path keeps the ranks that it has in the heaviest member, and so that one's persistence.
    """
    mean, quantiles = np.zeros(paths[0].shape[1]), np.zeros(paths[0].T.shape)
    for member, own_mean, own_paths in zip(members, means, paths, strict=True):
        history = member.setup.history
        mean += member.weight * unlogged(history, own_mean)
        quantiles += member.weight * unlogged(history, np.sort(own_paths.T))
    history, count = members[0].setup.history, len(paths[0])
    calibration = calibration.on_scale_of(history)
    quantiles = calibration.applied(quantiles, (np.arange(count) + 0.5) / count)
    heaviest = int(np.argmax([member.weight for member in members]))
    ranks = paths[heaviest].argsort(axis=0).argsort(axis=0)
    joined = np.take_along_axis(quantiles.T, ranks, axis=0)
    return relogged(history, calibration.within_limits(mean)), relogged(history, joined)
