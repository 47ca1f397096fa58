"""Checks of the forecaster's switches and lists."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyboomss.errors import InputError


def switch(name: str, value: Any) -> bool:
    """`bool` would read "no" and "False" as yes."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def is_list(value: Any) -> bool:
    """Whether `value` holds several items, as text, a dict or an array of no dimensions do not."""
    single = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) != 1
    return isinstance(value, Iterable) and not single
