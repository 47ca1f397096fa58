"""The functions of a formula that make a factor, or take one apart."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name, whole_number
from pyboomss._limits import check_candidates
from pyboomss._types import FloatArray, IntArray
from pyboomss.regression.formula._factors import sorted_categories, storable
from pyboomss.regression.formula._values import (
    Constants,
    State,
    as_text,
    is_categorical,
    require_finite,
    text_of,
)

_MOST_DIGITS = 17  # which tell any two floats apart


def plain_factor(x: pd.Series) -> pd.Series:
    return sorted_categories(x)


def factor(
    x: pd.Series,
    levels: Constants | None = None,
    labels: Constants | None = None,
    *,
    ordered: bool | None = None,
    state: State,
) -> pd.Series:
    if levels is None and labels is None:
        found = sorted_categories(x)
        if ordered is not None:
            found = found.cat.as_ordered() if ordered else found.cat.as_unordered()
        return found.cat.remove_unused_categories()
    if not state:
        state["levels"] = levels or _levels_of(sorted_categories(x).cat.remove_unused_categories())
        if len(set(map(text_of, state["levels"]))) < len(state["levels"]):
            raise ValueError("a level is given twice")
        if (_codes(x, state["levels"]) < 0).all():
            raise ValueError(f"no row has any of these levels; one has {_an_example(x)}")
    levels = state["levels"]
    if labels is not None and len(labels) != len(levels):
        raise ValueError(f"it has {len(levels)} levels, but {len(labels)} labels")
    if ordered is None:
        ordered = is_categorical(x) and x.cat.ordered
    return _labelled(_codes(x, levels), labels or levels, ordered)


def ordered(
    x: pd.Series, levels: Constants | None = None, labels: Constants | None = None, *, state: State
) -> pd.Series:
    return factor(x, levels, labels, ordered=True, state=state)


def relevel(x: pd.Series, ref: Any, *, state: State) -> pd.Series:
    """`ref` is a level, or as a number its place from 1."""
    found = sorted_categories(x)
    levels = _levels_of(found)
    if not state:
        if found.cat.ordered:
            raise ValueError("an ordered factor has no reference level. Use factor(x, levels = )")
        texts = [text_of(level) for level in levels]
        if isinstance(ref, str):
            if ref not in texts:
                raise unknown_name("Among the levels for relevel", ref, texts)
            state["first"] = ref
        elif whole_number("relevel's ref", ref, 1) > len(levels):
            raise ValueError(
                f"a number is a level's place, and there are {len(levels)}. "
                f"For the level itself, write ref = '{text_of(ref)}'"
            )
        else:
            state["first"] = texts[int(ref) - 1]
    levels.sort(key=lambda level: text_of(level) != state["first"])
    return _labelled(_codes(x, levels), levels, False)


def interaction(*columns: pd.Series, drop: bool = False, sep: str = ".") -> pd.Series:
    """The first column's level changes fastest."""
    factors = [sorted_categories(column) for column in columns]
    names = [[text_of(level) for level in _levels_of(each)] for each in factors]
    check_candidates(math.prod(map(len, names)))
    codes = np.array([each.cat.codes for each in factors], dtype=int)
    strides = np.cumprod([1, *map(len, names[:-1])])
    joined = np.where((codes < 0).any(axis=0), -1, strides @ codes)
    levels = [str(sep).join(reversed(parts)) for parts in itertools.product(*reversed(names))]
    made = _labelled(joined, levels, False)
    return made.cat.remove_unused_categories() if drop else made


def cut(
    x: FloatArray,
    breaks: Constants,
    labels: Constants | None = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
    *,
    state: State,
) -> pd.Series:
    if not state:
        state["breaks"] = _even_breaks(x, breaks[0]) if len(breaks) == 1 else sorted(breaks)
    edges = np.array(state["breaks"], dtype=float)
    if len(np.unique(edges)) < len(edges):
        raise ValueError("two of its breaks are the same. Ask for fewer intervals")
    count = len(edges) - 1
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0 if right else -1]] = 0 if right else count - 1
    codes[codes >= count] = -1
    if labels is not None and labels[0] is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1.0))
    labels = labels or _interval_names(edges, right, include_lowest, int(dig_lab))
    if len(labels) != count:
        raise ValueError(f"it has {count} intervals, but {len(labels)} labels")
    return _labelled(codes, labels, ordered_result)


def _even_breaks(x: FloatArray, intervals: Any) -> list[float]:
    """The outer two lie a thousandth of the range beyond the data."""
    count = whole_number("The number of intervals of cut", intervals, 2)
    check_candidates(count)
    require_finite(x)
    low, high = np.nanmin(x), np.nanmax(x)
    edges = np.linspace(low, high, count + 1)
    edges[0] -= (high - low) / 1000
    edges[-1] += (high - low) / 1000
    return edges.tolist()


def _interval_names(edges: FloatArray, right: bool, closed_end: bool, digits: int) -> list[str]:
    texts = [f"{edge + 0.0:.{digits}g}".replace("inf", "Inf") for edge in edges]
    if len(set(texts)) < len(texts) and digits < _MOST_DIGITS:
        return _interval_names(edges, right, closed_end, digits + 1)
    opening, closing = "(]" if right else "[)"
    names = [f"{opening}{low},{high}{closing}" for low, high in itertools.pairwise(texts)]
    if closed_end:
        end = 0 if right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return names


def as_numeric(x: pd.Series, *, state: State) -> FloatArray:
    """As in R, a factor gives the places of its levels, and text the numbers that it spells."""
    if not state:
        state["levels"] = _levels_of(x) if is_categorical(x) else None
    if state["levels"] is not None:
        codes = _codes(x, state["levels"])
        return np.where(codes < 0, np.nan, codes + 1.0)
    if x.dtype.kind in "biuf":
        return x.to_numpy(float, na_value=np.nan)
    numbers = pd.to_numeric(as_text(x), errors="coerce").to_numpy(float, na_value=np.nan)
    if np.isnan(numbers).all() and x.notna().any():
        raise ValueError(
            f"{_an_example(x)} is no number. To number the levels, write as.numeric(factor(...))"
        )
    return numbers


def as_integer(x: pd.Series, *, state: State) -> FloatArray:
    return np.trunc(as_numeric(x, state=state))


def _levels_of(categories: pd.Series) -> list[Any]:
    return storable(categories.cat.categories.tolist())


def _codes(x: pd.Series, levels: list[Any]) -> IntArray:
    """The place of each row's value among the levels, or -1."""
    places = {text_of(level): place for place, level in enumerate(levels)}
    return np.array([places.get(text, -1) for text in as_text(x)], dtype=int)


def _labelled(codes: IntArray, labels: list[Any], ordered: bool) -> pd.Series:
    """Levels that share a label become one."""
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    merged = np.array([*(places[label] for label in labels), -1])[codes]
    return pd.Series(pd.Categorical.from_codes(merged, list(places), ordered=bool(ordered)))


def _an_example(x: pd.Series) -> str:
    return repr(text_of(x.dropna().iloc[0])) if x.notna().any() else "nothing"
