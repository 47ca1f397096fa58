"""Whether two sets of chains estimate the same thing, within Monte Carlo error."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from scipy import special

from pyboomss._types import FloatArray
from pyboomss.samplers._draws import BATCHES, Draws

# The chance of a false alarm in one regression, shared out among all its quantities.
FALSE_ALARM = 0.002
# A chain that enters a rare model is taken to stay there for up to this many draws.
_STAY = 20
# Chains further apart than this have not settled: in probability, and in posterior sds.
_PROBABILITIES_APART, _SDS_APART = 0.1, 0.5


@dataclass(frozen=True)
class Estimates:
    """One side's estimates of some quantities, which run along the last axis of each array."""

    batches: FloatArray  # chains x consecutive stretches x quantities
    mean: FloatArray
    variance: FloatArray  # of one draw
    span: FloatArray  # from the least draw to the greatest
    far_apart: FloatArray  # how much two settled chains may differ

    @classmethod
    def of_values(cls, values: FloatArray, chains: int) -> "Estimates":
        parts = np.array_split(values.reshape(chains, len(values) // chains, -1), BATCHES, axis=1)
        batches, variance = np.stack([part.mean(axis=1) for part in parts], 1), values.var(axis=0)
        far_apart = _SDS_APART * np.sqrt(variance)
        return cls(batches, values.mean(axis=0), variance, np.ptp(values, axis=0), far_apart)

    @classmethod
    def of_draws(cls, draws: Draws) -> "Estimates":
        """Every inclusion probability, every coefficient, sigma, and any tail thickness."""
        share, ones = draws.inclusion, np.ones(draws.p)
        inclusion = cls(
            draws.batches, share, share * (1 - share), ones, _PROBABILITIES_APART * ones
        )
        used = cls.of_values(draws.values, draws.chains)
        coefficients = cls(*(draws.spread_out(part) for part in used._parts()))
        scalars = [draws.sigma] + ([] if draws.tail_thickness is None else [draws.tail_thickness])
        noise = cls.of_values(np.column_stack(scalars), draws.chains)
        groups = zip(inclusion._parts(), coefficients._parts(), noise._parts(), strict=True)
        return cls(*(np.concatenate(group, axis=-1) for group in groups))

    @property
    def error(self) -> FloatArray:
        """The standard error: the largest of those among stretches, half chains and chains."""
        errors = []
        for pieces in (BATCHES, 2, 1):
            parts = np.array_split(self.batches, pieces, axis=1)
            means = np.concatenate([part.mean(axis=1) for part in parts])
            errors.append(means.std(axis=0, ddof=1) / np.sqrt(len(means)))
        return np.max(errors, axis=0)

    @property
    def df(self) -> int:
        """Of the error. Shorter stretches than half a chain may not be independent."""
        return 2 * len(self.batches) - 1

    @property
    def apart(self) -> FloatArray:
        return np.ptp(self.batches.mean(axis=1), axis=0)

    def error_given(self, variance: FloatArray) -> FloatArray:
        """The error if a draw had that variance: a side that met few rare events understates it."""
        ratio = np.divide(
            variance, self.variance, out=np.ones_like(variance), where=self.variance > 0
        )
        return self.error * np.sqrt(np.maximum(ratio, 1))

    def _parts(self) -> list[FloatArray]:
        return [getattr(self, field.name) for field in fields(self)]


def judge(r: Draws, numpy: Draws, exact: FloatArray | None = None) -> pd.DataFrame:
    """A row for each quantity of `Estimates.of_draws`; `exact` has their true values, if known."""
    sides = {"r": Estimates.of_draws(r), "numpy": Estimates.of_draws(numpy)}
    both, count = list(sides.values()), min(len(r.sigma), len(numpy.sigma))
    variance = np.maximum(both[0].variance, both[1].variance)
    span = np.maximum(both[0].span, both[1].span)
    difference = sides["numpy"].mean - sides["r"].mean
    mcse, tolerance = _tolerance(both, variance, span, count)
    rounding = 1e-9 * np.abs(both[0].mean)
    table = {name: side.mean for name, side in sides.items()} | {
        "difference": difference,
        "mcse": mcse,
        "tolerance": tolerance,
        "differs": np.abs(difference) > tolerance + rounding,
    }
    for name, side in sides.items():
        table[f"{name}_apart"] = side.apart
        table[f"{name}_unsettled"] = side.apart > side.far_apart + rounding
        if exact is not None:
            tolerance = _tolerance([side], variance, span, count)[1]
            # A column that no draw included has no scale; its inclusion probability speaks for it.
            table[f"{name}_off"] = (np.abs(side.mean - exact) > tolerance + rounding) & (span > 0)
    return pd.DataFrame(table if exact is None else table | {"exact": exact})


def verdict_of(judged: pd.DataFrame) -> str:
    # The error of chains that have not settled is itself unknown, so it convicts nobody.
    if judged[["r_unsettled", "numpy_unsettled"]].any(axis=None):
        return "undecided"
    return "disagree" if judged["differs"].any() else "agree"


def _tolerance(
    sides: Sequence[Estimates], variance: FloatArray, span: FloatArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """The standard error of the sides' difference, and how far chance alone may take it."""
    level = FALSE_ALARM / len(variance)
    # No run is credited with more than `count` independent draws, even if its chains coincide.
    squares = np.array([np.maximum(s.error_given(variance) ** 2, variance / count) for s in sides])
    total = squares.sum(axis=0)
    shares = np.divide(squares, total, out=np.ones_like(squares), where=total > 0)
    welch_df = 1 / sum(share**2 / side.df for share, side in zip(shares, sides, strict=True))
    # With chance `level`, a run never meets a model that holds this share of the posterior.
    unseen = -np.log(level) * _STAY / count
    mcse = np.sqrt(total)
    return mcse, np.hypot(special.stdtrit(welch_df, level / 2) * mcse, unseen * span)
