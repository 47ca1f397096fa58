"""Several fits that forecast as one, by the weighted mean of their quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyboomss._types import Data, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.forecasting._calibration import Calibration
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.series._appending import extended
from pyboomss.series._floored_log import relogged, unlogged
from pyboomss.series._history import History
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


def mean_of_simulations(
    members: Sequence[Member], tables: Sequence[pd.DataFrame], calibration: Calibration, scale: str
) -> pd.DataFrame:
    """From their `tables` on the original scale, over the times that all of them reach."""
    history = members[0].setup.history
    times = tables[0].index
    for table in tables[1:]:
        times = times[times.isin(table.index)]
    columns = tables[0].columns.drop("y", errors="ignore")
    values = np.zeros((len(times), len(columns)))
    for member, table in zip(members, tables, strict=True):
        values += member.weight * table.loc[times, columns].to_numpy()
    mean = tables[0].loc[times].copy()
    mean[columns] = calibration.within_limits(values)
    return mean if scale == "original" else _transformed(history, mean, columns[1:])


def _transformed(history: History, table: pd.DataFrame, bounds: pd.Index) -> pd.DataFrame:
    values = history.treatment.transform.forward(table.to_numpy())
    table = pd.DataFrame(values, table.index, table.columns)
    # A decreasing transform swaps the bounds.
    pairs = np.sort(table[bounds].to_numpy().reshape(len(table), -1, 2))
    table[bounds] = pairs.reshape(len(table), -1)
    return table
