"""Which steps were read, and how much each counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray, Numbers
from pyboomss.process._process import VAGUE, Process


def block_length(total: int, longest: int) -> int:
    """One that divides `total`, if one not much shorter does: each length has its own matrices."""
    if total <= longest:
        return max(total, 1)
    return next((n for n in range(longest, longest // 2, -1) if total % n == 0), longest)


@dataclass(frozen=True)
class Readings:
    """All by step. A size multiplies an sd: it is a volatility, or what makes a shock Student's."""

    observed: BoolArray
    shock_sizes: FloatArray | None = None
    noise_sizes: FloatArray | None = None
    # Read, and so known to later lags of the target; but the terms cannot be trusted there.
    ignored: BoolArray | None = None
    working_sds: FloatArray | None = None  # of counts' working readings, in place of any noise

    @classmethod
    def stacked(cls, each: Sequence["Readings"]) -> "Readings":
        """For a batch of processes. They may differ only in their sizes."""
        first, sizes = each[0], {}
        for name in ("shock_sizes", "noise_sizes", "working_sds"):
            if getattr(first, name) is not None:
                sizes[name] = np.array([getattr(own, name) for own in each])
        return replace(first, **sizes)

    @property
    def alike(self) -> bool:
        """Whether every step has the same sds."""
        by_step = self.shock_sizes, self.noise_sizes, self.ignored, self.working_sds
        return all(each is None for each in by_step)

    @cached_property
    def times(self) -> IntArray:
        return np.flatnonzero(self.observed)

    @cached_property
    def intervals(self) -> FloatArray:
        """By reading: the steps since the one before; infinite for the first."""
        return np.diff(self.times, prepend=-np.inf)

    @cached_property
    def usual_interval(self) -> float:
        return float(np.median(self.intervals[1:]))

    def blocks(self, longest: int) -> list[tuple[slice, IntArray]]:
        """The steps of each block, and which of them were read. All but the last are as long."""
        if longest not in self._blocks:
            total = len(self.observed)
            length = block_length(total, longest)
            blocks = [slice(first, min(first + length, total)) for first in range(0, total, length)]
            self._blocks[longest] = [(steps, self.observed[steps].nonzero()[0]) for steps in blocks]
        return self._blocks[longest]

    @cached_property
    def _blocks(self) -> dict[int, list[tuple[slice, IntArray]]]:
        return {}

    def during(self, steps: slice | IntArray) -> "Readings":
        return Readings(
            self.observed[steps],
            None if self.shock_sizes is None else self.shock_sizes[..., steps],
            None if self.noise_sizes is None else self.noise_sizes[..., steps],
            None if self.ignored is None else self.ignored[steps],
            None if self.working_sds is None else self.working_sds[..., steps],
        )

    def by_step(self, by_reading: FloatArray) -> FloatArray:
        """With zeros between the readings."""
        values = np.zeros((*by_reading.shape[:-1], len(self.observed)))
        values[..., self.times] = by_reading
        return values

    def working(self, variances: FloatArray) -> "Readings":
        """With these, by reading, for the noise."""
        found = replace(self, working_sds=self.by_step(np.sqrt(variances)))
        vars(found).update(times=self.times, _blocks=self._blocks)  # they are slow to find
        return found

    def near_gaps(self, depth: int) -> tuple[IntArray, "Readings"]:
        """The missing steps and the `depth` after each, end to end; and their readings.

        Only those tell of the gaps of a target whose shocks are independent, given so many lags.
        """
        near = np.unique(np.flatnonzero(~self.observed)[:, None] + np.arange(depth + 1))
        near = near[near < len(self.observed)]
        return near, self.during(near)

    def extended(self, steps: int) -> "Readings":
        """With more steps, which are unread and ordinary."""

        def padded(values: Any, filling: float) -> Any:
            return None if values is None else np.pad(values, (0, steps), constant_values=filling)

        return Readings(
            padded(self.observed, False),
            padded(self.shock_sizes, 1.0),
            padded(self.noise_sizes, 1.0),
            padded(self.ignored, False),
            padded(self.working_sds, 0.0),
        )

    def shock_sds(self, process: Process) -> FloatArray:
        return self._sds(process, process.sigma, self.shock_sizes)

    def noise_sds(self, process: Process) -> FloatArray:
        if self.working_sds is not None:
            return self.working_sds
        sds = self._sds(process, process.noise, self.noise_sizes)
        if self.ignored is not None:
            sds[..., self.ignored] = VAGUE * np.asarray(process.unit)[..., None]
        return sds

    def _sds(self, process: Process, usual: Numbers, sizes: FloatArray | None) -> FloatArray:
        sds = np.empty((*process.batch, len(self.observed)))
        sds[:] = np.asarray(usual)[..., None]
        return sds if sizes is None else sds * sizes
