"""The target and its controls as regions: one table without gaps, on one scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pyboomss._checks import how_many, quoted
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.effects._weights import Weights, synthetic_control
from pyboomss.series.fills._history import History
from pyboomss.series.frames._transforms import Transform
from pyboomss.series.later._future import next_steps

FEWEST_CONTROLS = 5
_FEWEST_READINGS = 3  # of the target, to learn weights from
# Among regions, the upper quartile of the size of a step is at most so many times the lower.
_ALIKE = 5.0
_MANY = 10  # controls
_BY_CHANCE = 0.01
_NEAR_TIE = 0.05  # in the log of the size of a step


@dataclass(frozen=True)
class Panel:
    """Its rows are the earlier steps, from `first` on the history's grid, and then the later."""

    y: FloatArray  # by earlier step, NaN where it was not read
    controls: FloatArray  # steps x controls, no two of them the same
    names: list[list[str]]  # by control: of the columns that hold it
    first: int
    transform: Transform  # that `y` and `controls` have had
    notes: list[str]

    @classmethod
    def of(cls, history: History, is_read: BoolArray) -> "Panel | str":
        """Or why there is none. `is_read` says of each later step whether the target was."""
        if history.target < FEWEST_CONTROLS:
            return f"it takes {FEWEST_CONTROLS} controls, and there are {history.target}"
        y = history.y[: history.last + 1]
        earlier = np.where(history.observed, history.values, np.nan)[:-1, : len(y)]
        values = np.c_[earlier, next_steps(history, len(is_read), None)[1]].T
        first = int(np.argmax(~np.isnan(y) & ~np.isnan(earlier).all(axis=0)))
        y = y[first:]
        table, notes = _usable(pd.DataFrame(values[first:], columns=history.names[:-1]), len(y))
        names = _same_columns(table)
        table = table[[same[0] for same in names]]
        if history.levels:
            return f"{quoted(history.levels)} holds categories, and is no region"
        if len(names) < FEWEST_CONTROLS:
            return (
                f"it takes {FEWEST_CONTROLS} different controls that vary, and have half of their "
                f"values both before the start and after it; there are {len(names)}"
            )
        at_the_end = table.iloc[len(y) + np.flatnonzero(is_read)[-1]]
        if np.isfinite(y).sum() < _FEWEST_READINGS or at_the_end.isna().all():
            return "the controls start too late, or end before the target does"

        transform = history.treatment.transform
        if transform.name is None and _is_steadier_as_log(y, table.to_numpy()):
            transform = Transform("log")
        controls = transform.forward(table.to_numpy())
        if (outside := (table.notna() & ~np.isfinite(controls)).any()).any():
            return f"the transform cannot take the values of {quoted(table.columns[outside])}"
        if unmatched := int(np.isfinite(history.y[:first]).sum()):
            notes.append(
                f"Left out {how_many(unmatched, 'reading')} from before the controls begin."
            )
        is_filled = table.isna()[np.r_[~np.isnan(y), is_read]]
        if gaps := int(is_filled.sum().sum()):
            notes.append(
                f"Filled {how_many(gaps, 'missing value')} of "
                f"{quoted(table.columns[is_filled.any()])}, from how the other controls moved."
            )
        return cls(transform.forward(y), _filled(controls), names, first, transform, notes)

    @property
    def read(self) -> IntArray:
        return np.flatnonzero(~np.isnan(self.y))

    @property
    def later(self) -> FloatArray:
        return self.controls[len(self.y) :]

    @property
    def is_of_one_kind(self) -> bool:
        """Whether the series are like regions, and not like a price, a temperature and a count."""
        values = np.c_[self.controls[self.read], self.y[self.read]]
        # Logs hide the units, and a few series of any kinds may then look alike.
        sizes = _step_sizes(values if len(self.names) >= _MANY else self.in_units(values))
        low, high = np.quantile(sizes, [0.25, 0.75])
        return bool(high <= _ALIKE * low and sizes[-1] <= _ALIKE * sizes[:-1].max())

    @property
    def moves_together(self) -> bool:
        """Whether the controls' earlier steps have more in common than chance would give them."""
        steps = np.diff(self.controls[: len(self.y)], axis=0)
        common = (steps / np.sqrt(np.mean(steps**2, axis=0))).sum(axis=1)
        return bool(chdtrc(len(steps), common @ common / steps.shape[1]) < _BY_CHANCE)

    def weights(self, cutoff: int, stop: int) -> Weights:
        """From the target's readings up to the row `cutoff`, for the rows from there to `stop`."""
        read = self.read[self.read <= cutoff]
        return synthetic_control(
            self.y[read], self.controls[read], self.controls[cutoff + 1 : stop]
        )

    def forecast(self, cutoff: int, steps: int) -> FloatArray:
        """In the target's units, and NaN beyond the earlier steps or with too few readings."""
        found = np.full(steps, np.nan)
        stop = min(cutoff + 1 + steps, len(self.y))
        if (self.read <= cutoff).sum() >= _FEWEST_READINGS and stop > cutoff + 1:
            means = self.weights(cutoff, stop).predict(self.controls[cutoff + 1 : stop])
            found[: len(means)] = self.in_units(means)
        return found

    def in_units(self, values: FloatArray) -> FloatArray:
        return self.transform.inverse_within_reach(values, self.y[self.read[0]])


def _usable(table: pd.DataFrame, earlier: int) -> tuple[pd.DataFrame, list[str]]:
    before, after = table.iloc[:earlier], table.iloc[earlier:]
    is_sparse = (before.notna().mean() < 0.5) | (after.notna().mean() < 0.5)
    is_constant = ~is_sparse & (before.nunique() < 2)
    reasons = {
        "missing for most of the time before the start, or after it": is_sparse,
        "constant before the start": is_constant,
    }
    notes = [
        f"Left out {quoted(table.columns[which])}: {reason}."
        for reason, which in reasons.items()
        if which.any()
    ]
    return table.loc[:, ~is_sparse & ~is_constant], notes


def _same_columns(table: pd.DataFrame) -> list[list[str]]:
    """A control's twin would predict it perfectly, and make its placebo worthless."""
    groups: dict[bytes, list[str]] = {}
    for name, column in table.items():
        groups.setdefault(column.to_numpy().tobytes(), []).append(str(name))
    return list(groups.values())


def _filled(controls: FloatArray) -> FloatArray:
    """A control keeps its distance from the common course; across a gap that changes evenly."""
    table = pd.DataFrame(controls)
    across_gaps = table.interpolate(limit_area="inside").diff().median(axis=1)
    common = table.diff().median(axis=1).fillna(across_gaps).fillna(0.0).cumsum()
    distances = table.sub(common, axis=0).interpolate(limit_direction="both")
    return table.fillna(distances.add(common, axis=0)).to_numpy()


def _step_sizes(values: FloatArray) -> FloatArray:
    """By series: the root mean square of its steps, beyond those that all take."""
    steps = np.diff(values, axis=0)
    steps = steps - np.median(steps, axis=1, keepdims=True)
    return np.sqrt(np.mean(steps**2, axis=0))


def _is_steadier_as_log(y: FloatArray, controls: FloatArray) -> bool:
    """By the likelihood of the earlier steps, as Box and Cox choose.

    Logs win a near tie. Single steps are mostly noise, and over years regions keep their ratios
    better than their differences.
    """
    if np.nanmin(y) <= 0 or np.nanmin(controls) <= 0:
        return False
    earlier = controls[: len(y)]
    logs = np.c_[_filled(np.log(earlier)), np.log(y)][~np.isnan(y)]
    as_logs = _step_sizes(logs) * np.exp(logs[1:].mean(axis=0))
    as_they_are = _step_sizes(np.exp(logs))
    moves = (as_logs > 0) & (as_they_are > 0)
    return bool(moves.any() and np.log(as_logs[moves] / as_they_are[moves]).mean() < _NEAR_TIE)
