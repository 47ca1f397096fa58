"""Checks of arguments, and the wording that their errors share."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self, TypeGuard

import numpy as np

from pyboomss.errors import InputError, PyboomssWarning

_PACKAGE_FOLDER = str(Path(__file__).parent)
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


@dataclass(frozen=True)
class Options:
    """Base of the groups of options. Each checks its own as it is built."""

    @classmethod
    def among(cls, arguments: Mapping[str, Any], **settled: Any) -> Self:
        """This group's share of a call's `arguments`, such as its `locals()`."""
        return cls(**{name: arguments[name] for name in cls.names() if name in arguments} | settled)

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    def _settle(self, **checked: Any) -> None:
        vars(self).update(checked)


def warn(message: str, topic: str | None = None) -> None:
    """Warn, pointing at the user's line rather than ours.

    Within `each_warning_once`, warnings on one `topic` count as the same.
    """
    if (said := _said.get()) is not None:
        if (topic or message) in said:
            return
        said.add(topic or message)
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, PyboomssWarning, stacklevel=level)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For work that several models of the same data each do."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


def whole_number(name: str, value: Any, minimum: int = 0) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def number_between(
    name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False
) -> float:
    """`value` as a float inside (low, high), or [low, high] if `closed`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not (low <= value <= high if closed else low < value < high):
        if math.isinf(low):
            span = "that is finite"
        elif math.isinf(high):
            span = f"of at least {low:g}" if closed else f"above {low:g}"
        else:
            span = f"{'' if closed else 'strictly '}between {low:g} and {high:g}"
        raise InputError(f"{name} must be a number {span}; got {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {quoted(choices)}; got {value!r}.")
    return value


def switch(name: str, value: Any) -> bool:
    """`bool` would read "no" and "False" as yes."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether `value` holds several items, as text, a dict or an array of no dimensions do not."""
    single = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) != 1
    return isinstance(value, Iterable) and not single


def quoted(names: Iterable[Any], most: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    shown = [repr(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def how_many(count: int, noun: str) -> str:
    """As in "1 step" and "1,200 steps"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def in_words(names: Sequence[str], conjunction: str = "and", most: int = 12) -> str:
    """As in "rain, evap and pump"."""
    shown = [*names[:most], *[f"{len(names) - most:,} more"] * (len(names) > most)]
    return f" {conjunction} ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def unknown_name(where: str, name: Any, names: Iterable[Any]) -> InputError:
    """The error for a name that is not among `names`, with the nearest one suggested."""
    by_text = {str(known).casefold(): known for known in names}
    nearest = difflib.get_close_matches(str(name).casefold(), by_text, n=1)
    hint = f" Did you mean {by_text[nearest[0]]!r}?" if nearest else ""
    choices = f"The choices are {quoted(by_text.values())}" if by_text else "There are none"
    return InputError(f"{where}: there is no {name!r}.{hint} {choices}.")
