"""Inputs that act in proportion and in one direction, and the terms of their response."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name
from pyboomss.errors import InputError
from pyboomss.terms._derived import Smoothed, Spread
from pyboomss.terms._lags import Lag
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training

Signs: TypeAlias = Mapping[str, int] | None
_LONGEST_DAYS = 1000
_LIVES_IN_THE_DATA = 4
_FEWEST_IN_A_SPREAD = 4  # half-lives, which span a factor of five or more


def checked_signs(given: Any) -> dict[str, int]:
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"signs must be a dict such as {{'pump': -1}}; got {given!r}.")
    for name, sign in given.items():
        if isinstance(sign, bool) or not np.isscalar(sign) or sign not in (-1, 1):
            raise InputError(f"signs: that of {name!r} must be 1 or -1; got {sign!r}.")
    return {str(name): int(sign) for name, sign in given.items()}


def require_numbers(signs: Mapping[str, int], names: Sequence[str], owners: Sequence[str]) -> None:
    for name in signs:
        if name not in owners:
            raise unknown_name("signs", name, dict.fromkeys(owners))
        if name not in names:
            raise InputError(f"signs: {name!r} holds categories. Make it a column of 0 and 1.")


def refuse_bends(signs: Mapping[str, int], terms: Sequence[Term]) -> None:
    for term in terms:
        for name in term.reads:
            if name in signs and not term.linear:
                raise InputError(
                    f"signs makes {name!r} act in proportion, but the term {term.name!r} bends it. "
                    "Leave it out of one of them."
                )


def response_terms(training: Training, name: str) -> list[Term]:
    """Memories, which act at once and fade; and memories of those, which take time to peak.

    What spreads by diffusion, as drawdown does, comes on many time scales at once. A few memories
    would cut off its tail, so the means of whole ranges of them are offered too.
    Any sum of these with weights of one sign is a smooth response of that sign.
    """
    source = training.input(name)
    terms: list[Term] = []
    doubled: list[Smoothed] = []
    lives = _half_lives(training)
    for life in lives:
        start = _opening_value(training, source, life)
        single = replace(training.memory(source, life), initial=start)
        terms.append(single)
        if 2 * life <= lives[-1]:  # it lasts twice as long
            doubled.append(replace(single, of=single))
            terms.append(doubled[-1])
    for first in range(0, len(doubled), 2):
        for stop in range(first + _FEWEST_IN_A_SPREAD, len(doubled) + 1):
            terms.append(Spread(tuple(doubled[first:stop])))
    return terms


def _half_lives(training: Training) -> list[int]:
    longest = _LONGEST_DAYS / training.step if training.dated else _LONGEST_DAYS
    longest = min(longest, (training.stop - training.first) / _LIVES_IN_THE_DATA)
    longest = max(longest, training.half_lives(fine=True)[-1])
    lives = [lead * 10**power for power in range(5) for lead in (1, 2, 3, 5)]
    return [life for life in lives if life <= longest]


def _opening_value(training: Training, source: Lag, life: int) -> float:
    """What the input is taken to have been before its record. One that starts at zero was off."""
    values = training.values(source, 0)
    return 0.0 if values[0] == values[1] == 0 else float(values[:life].mean())
