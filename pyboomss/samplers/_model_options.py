"""The options of `lm.spike` that steer R's moves, under R's names in snake_case."""

from dataclasses import dataclass

from pyboomss._checks import number_between
from pyboomss.storage._schema import stored


@stored("SsvsOptions")
@dataclass(frozen=True)
class SsvsOptions:
    """R's `SsvsOptions`. They tune R's moves; the NumPy backend has no use for them.

    Parameters
    ----------
    adaptive_cutoff : float
        Above this many columns, R adapts how often it proposes each.
    adaptive_step_size : float
        How fast it adapts.
    target_acceptance_rate : float
        The rate that it aims for.
    correlation_swap_threshold : float
        Columns correlated at least this much are proposed for swaps.
    """

    adaptive_cutoff: float = 100
    adaptive_step_size: float = 0.001
    target_acceptance_rate: float = 0.345
    correlation_swap_threshold: float = 0.8

    def __post_init__(self) -> None:
        number_between("adaptive_cutoff", self.adaptive_cutoff, 0, closed=True)
        number_between("adaptive_step_size", self.adaptive_step_size, 0)
        number_between("target_acceptance_rate", self.target_acceptance_rate, 0, 1)
        number_between(
            "correlation_swap_threshold", self.correlation_swap_threshold, 0, closed=True
        )


@stored("OdaOptions")
@dataclass(frozen=True)
class OdaOptions:
    """R's `OdaOptions`. They choose R's moves; the NumPy backend has no use for them.

    Parameters
    ----------
    fallback_probability : float
        The chance that an iteration makes the usual moves, and not orthogonal data augmentation.
    eigenvalue_fudge_factor : float
        The margin on the largest eigenvalue, which keeps the augmented design defined.
    """

    fallback_probability: float = 0.0
    eigenvalue_fudge_factor: float = 0.01

    def __post_init__(self) -> None:
        number_between("fallback_probability", self.fallback_probability, 0, 1, closed=True)
        number_between("eigenvalue_fudge_factor", self.eigenvalue_fudge_factor, 0)


ModelOptions = SsvsOptions | OdaOptions
