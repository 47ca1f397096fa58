"""The arguments that steer R's moves beyond `lm.spike`. NumPy has its own, and no use for them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyboomss._checks import Options, number_between, quoted, whole_number
from pyboomss.errors import InputError
from pyboomss.storage._schema import stored

Weights = Sequence[float] | Mapping[str, float] | None
MOVES = ("DA", "RWM", "TIM")
_MOST_THREADS = 256


@stored("Tuning")
@dataclass(frozen=True)
class Tuning(Options):
    """What is None is left to R."""

    initial_value: tuple[float, ...] | None = None  # in the columns' order
    nthreads: int | None = None
    clt_threshold: int | None = None
    mh_chunk_size: int | None = None
    proposal_df: float | None = None
    rwm_scale_factor: float | None = None
    sampler_weights: tuple[float, ...] | None = None
    proposal_weights: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        given = self.given()
        for name, least in {"nthreads": 0, "clt_threshold": 1, "mh_chunk_size": 1}.items():
            if name in given:
                self._settle(**{name: whole_number(name, given[name], least)})
        if "nthreads" in given:
            number_between("nthreads", self.nthreads, 0, _MOST_THREADS, closed=True)
        if "proposal_df" in given:  # at zero or less, R's proposals are normal
            self._settle(proposal_df=number_between("proposal_df", self.proposal_df, -math.inf))
        if "rwm_scale_factor" in given:
            factor = number_between("rwm_scale_factor", self.rwm_scale_factor, 0)
            self._settle(rwm_scale_factor=factor)
        for name in given.keys() & {"sampler_weights", "proposal_weights"}:
            self._settle(**{name: _weights(name, given[name])})

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def check_moves(self, moves: int) -> None:
        """`moves` is how many kinds the family has."""
        names = quoted(MOVES) if moves == len(MOVES) else "data augmentation and Metropolis"
        for name in self.given().keys() & {"sampler_weights", "proposal_weights"}:
            if len(getattr(self, name)) != moves:
                raise InputError(f"{name} needs {moves} numbers, for {names}.")
        slack = 0.01 if moves == len(MOVES) else 1e-12  # R's own
        if self.sampler_weights and abs(sum(self.sampler_weights) - 1) >= slack:
            raise InputError(f"sampler_weights must add up to 1; got {self.sampler_weights}.")


def _weights(name: str, given: Any) -> tuple[float, ...]:
    if isinstance(given, Mapping):
        if given.keys() != set(MOVES):
            raise InputError(f"{name} must name {quoted(MOVES)}; got {quoted(given)}.")
        given = [given[move] for move in MOVES]
    weights = [number_between(f"Each of {name}", each, 0, closed=True) for each in np.ravel(given)]
    if not 0 < sum(weights) < math.inf:
        raise InputError(f"{name} needs a weight above zero, and none that is infinite.")
    return tuple(weights)
