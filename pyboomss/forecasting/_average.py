"""Several fits that forecast as one, by the weighted mean of their quantiles."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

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

    @property
    def covariates(self) -> set[str]:
        """The user's columns that its candidates read."""
        history, reads = self.setup.history, self.setup.candidates.reads()
        pairs = zip(history.names, history.owners, strict=False)
        return {owner for name, owner in pairs if name in reads}

    def appended(self, y: Data, X: Data | None, without_wild: bool) -> "Member":
        candidates = self.setup.candidates
        reads, needed = candidates.reads(), candidates.reads(self.estimate.selected)
        if self.weight == 0:  # a stand-in must not demand covariates that no forecast reads yet
            reads, needed = {}, {}
        history = extended(self.setup.history, y, X, reads, needed)
        setup = replace(self.setup, history=history)
        return replace(self, setup=setup.with_wild_filled() if without_wild else setup)


def with_stand_ins(members: Sequence[Member], covariates: Collection[str] | None) -> list[Member]:
    """The members, with each weight moved to any stand-in that adds one of these covariates.

    A stand-in has no weight. It is the member after it, with the covariates that this leaves out
    or with a level. For None, all stand in.
    """
    found = list(members)
    for place, (stand_in, member) in enumerate(pairwise(members)):
        added = stand_in.covariates - member.covariates
        if stand_in.weight == 0 and (covariates is None or added & set(covariates)):
            found[place] = replace(stand_in, weight=member.weight)
            found[place + 1] = replace(member, weight=0.0)
    return found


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
