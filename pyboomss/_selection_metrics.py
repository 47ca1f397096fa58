"""The score of a variable selection, where the truth is known."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name, warn
from pyboomss.errors import InputError


def selection_metrics(
    selected: Iterable[Hashable],
    truth: Iterable[Hashable],
    candidates: Iterable[Hashable] | None = None,
) -> pd.Series:
    """Compare a selection with the truth.

    Parameters
    ----------
    selected, truth : collection of names, or boolean mask
        What was selected, and what should have been.
    candidates : collection of names, optional
        All that was on offer; not needed where a mask shows it.

    Returns
    -------
    Series
        The counts tp, fp, fn and tn, and the accuracy.
    """
    given = {"selected": _collection("selected", selected), "truth": _collection("truth", truth)}
    masks = [values for values in given.values() if _is_mask(values)]
    if candidates is not None:
        offered = _collection("candidates", candidates)
    elif masks:
        labelled = [mask.index for mask in masks if isinstance(mask, pd.Series)]
        offered = labelled[0] if labelled else range(len(masks[0]))
    else:
        raise InputError("Counting true negatives needs candidates: the names that were on offer.")
    everything = set(offered)
    if len(everything) != len(offered):
        raise InputError("candidates holds a name twice. Give each candidate once.")
    chosen, true = (_members(name, values, list(offered)) for name, values in given.items())
    counts = {
        "tp": len(chosen & true),
        "fp": len(chosen - true),
        "fn": len(true - chosen),
        "tn": len(everything - chosen - true),
    }
    if not everything:
        warn("accuracy is NaN because there are no candidates.")
    accuracy = (counts["tp"] + counts["tn"]) / len(everything) if everything else math.nan
    return pd.Series({**counts, "accuracy": accuracy})


def _collection(name: str, values: Any) -> Any:
    if not pd.api.types.is_list_like(values) or isinstance(values, dict):
        raise InputError(f"{name} must be a list of names or a boolean mask; got {values!r}.")
    if getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must have one dimension; got shape {values.shape}.")
    return values if isinstance(values, pd.Series) else list(values)


def _is_mask(values: Any) -> bool:
    return len(values) > 0 and all(isinstance(value, bool | np.bool_) for value in values)


def _members(name: str, values: Any, offered: list[Any]) -> set[Any]:
    if _is_mask(values):
        if len(values) != len(offered):
            raise InputError(f"{name} has {len(values)} entries for {len(offered)} candidates.")
        labels = values.index if isinstance(values, pd.Series) else offered
        named, members = labels, {label for label, on in zip(labels, values, strict=True) if on}
    else:
        named, members = values, set(values)
    known = set(offered)
    for label in named:
        if label not in known:
            raise unknown_name(f"{name} (names or a boolean mask)", label, offered)
    return members
