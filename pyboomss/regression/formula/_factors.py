"""The levels of a factor, in the order that R gives them."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss._types import IntArray
from pyboomss.errors import InputError

# The order of signs and of accents in Unicode's default collation.
_SIGNS = "\t\n\v\f\r _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
_SPELLED_OUT = str.maketrans(
    {"ø": "o\u0338", "ł": "l\u0335", "đ": "d\u0335", "æ": "ae\u0335", "œ": "oe\u0335"}
)


def _dictionary_order(text: str) -> tuple[Any, ...]:
    """R's order outside the C locale: letters decide, then accents, then lower case leads.

    It is spelled out so that the reference level is the same on every machine.
    """
    letters, accents = [], []
    for sign in unicodedata.normalize("NFKD", text.casefold()).translate(_SPELLED_OUT):
        if unicodedata.combining(sign):
            accents.append(1 + (_ACCENTS.index(sign) if sign in _ACCENTS else ord(sign)))
        else:
            letters.append((sign.isalnum(), _SIGNS.index(sign) if sign in _SIGNS else ord(sign)))
            accents.append(0)
    return letters, accents, [sign.isupper() for sign in text], text


def sorted_categories(values: pd.Series) -> pd.Series:
    """R's `factor`: categories stay as they are, and other values are sorted."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    found = values.dropna().unique().tolist()
    found.sort(key=_dictionary_order if values.dtype.kind in "OU" else None)
    return pd.Series(pd.Categorical(values, categories=found))


def learn_levels(values: pd.Series, name: str, drop_unused: bool) -> tuple[list[Any], bool]:
    """The levels in order, and whether the factor is an ordered one."""
    if values.dtype.kind == "b":
        return [False, True], False
    factor = sorted_categories(values).cat
    if drop_unused:
        factor = factor.remove_unused_categories().cat
    levels = storable(factor.categories)
    if len(levels) < 2:
        raise InputError(
            f"{name!r} has only the level {quoted(levels)} in the complete rows, and a factor "
            "needs two. Leave it out of the formula."
        )
    return levels, bool(factor.ordered)


def storable(categories: Iterable[Any]) -> list[Any]:
    """Levels such as the intervals of `pd.cut` are known by their text."""
    return [level if isinstance(level, int | float | str) else str(level) for level in categories]


def level_codes(values: pd.Series, name: str, levels: list[Any]) -> IntArray:
    rows, found = pd.factorize(values)
    position = {level: at for at, level in enumerate(levels)}
    seen = storable(found.astype(object).tolist())
    if unseen := [level for level in seen if level not in position]:
        raise InputError(
            f"{name!r} has the level {quoted(unseen)}, which the fit has not seen. "
            f"Its levels are {quoted(levels)}."
        )
    return np.array([position[level] for level in seen], dtype=int)[rows]
