"""The covariates' future: how far each is known at a cutoff, and in which scenarios."""

import numbers
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

from pyboomss._checks import how_many, is_list, unknown_name
from pyboomss._types import WHOLE_FUTURE, Data, IntArray, Known
from pyboomss.errors import InputError

NO_COVARIATES = "there are none"
NONE_USED = "none is used, so the forecasts do not depend on their future"


def known_steps(owners: Sequence[str], known: Known) -> IntArray:
    """By covariate, given the user's column behind each: the last step that may be read.

    Steps count from the cutoff, so a negative one is that of a covariate that is published late.
    """
    given: Mapping[str, object]
    if isinstance(known, Mapping):
        given = known
    elif isinstance(known, str):
        given = dict.fromkeys(owners if known == "all" else [known], "all")
    elif is_list(known):
        given = dict.fromkeys(map(str, known), "all")
    else:
        raise InputError(
            "known must be 'all', a list of covariates, even [], or a dict of steps such as "
            f"{{'rain': 3}}; got {known!r}."
        )
    steps = {}
    for name, value in given.items():
        if str(name) not in owners:
            raise unknown_name("known", str(name), dict.fromkeys(owners))
        steps[str(name)] = _checked(str(name), value)
    return np.array([steps.get(owner, 0) for owner in owners], dtype=np.int64)


def known_of(owners: Sequence[str], steps: IntArray) -> Literal["all"] | dict[str, int]:
    """The inverse of `known_steps`."""
    if (steps == WHOLE_FUTURE).all():
        return "all"
    return dict(zip(owners, steps.tolist(), strict=True))


def _checked(name: str, steps: object) -> int:
    if isinstance(steps, str) and steps == "all":
        return WHOLE_FUTURE
    if isinstance(steps, float) and steps.is_integer():
        steps = int(steps)
    if isinstance(steps, bool) or not isinstance(steps, numbers.Integral):
        raise InputError(
            f"known: {name!r} needs 'all' or a whole number of steps, such as 3 if it is known "
            f"three steps ahead, or -1 if it is published a step late; got {steps!r}."
        )
    return max(-WHOLE_FUTURE, min(int(steps), WHOLE_FUTURE))


def describe_known(owners: Sequence[str], known: IntArray, filled: int = 0) -> str:
    """`filled` counts the scored forecasts that read a fill as a known value."""
    but = f"; {filled:,} forecasts read values filled over a short gap" * bool(filled)
    if len(known) == 0:
        return NO_COVARIATES
    if (known == WHOLE_FUTURE).all():
        return (
            "all known: the forecasts are conditional on the covariates' future values "
            f"(known=[] forecasts them too){but}"
        )
    if not known.any():
        return (
            "unknown: every covariate is forecast too "
            "(name in known= those whose future you will have)"
        )

    groups: dict[int, list[str]] = {}
    for owner, steps in dict(zip(owners, known.tolist(), strict=True)).items():
        groups.setdefault(steps, []).append(owner)
    ahead, late = [], []
    for steps, names in sorted(groups.items(), reverse=True):
        span = how_many(abs(steps), "step")
        if steps == WHOLE_FUTURE:
            ahead.append(f"{', '.join(names)} known")
        elif steps > 0:
            ahead.append(f"{', '.join(names)} known {span} ahead")
        elif steps < 0:
            late.append(f"{', '.join(names)} published {span} late")
    parts = late
    if ahead:
        parts = [f"{' and '.join(ahead)}, so the forecasts are conditional on those", *late]
    if groups.keys() == {WHOLE_FUTURE, 0}:
        parts.append("the other covariates are unknown, and forecast too")
    else:
        parts.append("all other values of the covariates are unknown, and forecast too")
    return "; ".join(parts) + but


def scenarios_of(exog: Any) -> dict[Hashable, Data | None]:
    """By label. A list or a dict of tables is an ensemble; one of columns or rows is one table."""
    if isinstance(exog, Mapping | list | tuple):
        labelled = dict(exog) if isinstance(exog, Mapping) else dict(enumerate(exog))
        if labelled and all(hasattr(each, "columns") for each in labelled.values()):
            return labelled
        if any(hasattr(each, "columns") for each in labelled.values()):
            raise InputError("exog mixes tables with other things. An ensemble holds only tables.")
    return {None: exog}


@contextmanager
def in_scenario(label: Hashable) -> Iterator[None]:
    """So that an error says which one is at fault."""
    try:
        yield
    except InputError as error:
        if label is None:
            raise
        raise InputError(f"In the member {label!r} of exog: {error}") from error
