"""Choosing one of a result's plots by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from pyboomss._checks import quoted, unknown_name
from pyboomss.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kinds = Mapping[str, Callable[..., "Axes"]]


def draw(kinds: Kinds, kind: Any, subject: Any, ax: Axes | None, options: dict[str, Any]) -> Axes:
    """Each kind is a function of the subject and the axes, and then of its own options."""
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"kind must be one of {quoted(kinds, len(kinds))}; got {kind!r}.")
    allowed = list(inspect.signature(kinds[kind]).parameters)[2:]
    for name in options:
        if name not in allowed:
            raise unknown_name(f"Options of the {kind!r} plot", name, allowed)
    return kinds[kind](subject, ax, **options)
