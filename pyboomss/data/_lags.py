"""The candidates: which lags of which series are on offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name, whole_number
from pyboomss._limits import MAX_GRID_ROWS, check_candidates
from pyboomss._stored import stored
from pyboomss._types import BoolArray, IntArray
from pyboomss.data._arguments import is_list
from pyboomss.data._frames import require_distinct
from pyboomss.errors import InputError

INTERCEPT = "Intercept"


@stored("Candidates")
@dataclass(frozen=True)
class Candidates:
    names: list[str]
    series: IntArray  # the covariates count from 0, and the target comes after them
    lags: IntArray
    fixed: BoolArray

    @property
    def longest(self) -> int:
        return int(self.lags.max(initial=0))

    def longest_of(self, series: int) -> int:
        return int(self.lags[self.series == series].max(initial=0))


def offer(
    covariates: Sequence[str],
    owners: Sequence[str],
    target: str,
    lags: Any,
    target_lags: Any,
    causal: bool,
    fixed: Any,
) -> Candidates:
    """`owners` names the user's column behind each covariate; a dict of lags is keyed by those."""
    named = isinstance(lags, pd.Series) and not pd.api.types.is_numeric_dtype(lags.index)
    if named or isinstance(lags, Mapping):
        by_name = {
            str(name): _lag_list(f"The lags of {name!r}", given, 0) for name, given in lags.items()
        }
        for name in sorted(by_name.keys() - set(owners)):
            raise unknown_name("lags", name, dict.fromkeys(owners))
        # A column that the dict does not name is offered as it stands.
        offered = [by_name.get(owner, range(int(causal), int(causal) + 1)) for owner in owners]
    else:
        offered = [_lag_list("lags", lags, 0)] * len(covariates)
    if causal:
        offered = [each[1:] if len(each) and each[0] == 0 else each for each in offered]
        if covariates and not any(map(len, offered)):
            raise InputError("causal=True leaves out lag 0, the only lag on offer. Raise lags.")
    offered.append(_lag_list("target_lags", target_lags, 1))
    check_candidates(sum(map(len, offered)))

    pairs = [(series, lag) for series, each in enumerate(offered) for lag in each]
    series_names = [*covariates, target]
    names = [series_names[series] + (f".L{lag}" if lag else "") for series, lag in pairs]
    if target in covariates:
        raise InputError(
            f"The target {target!r} is also a column of X. Drop it there; target_lags "
            "offers its past."
        )
    require_distinct([INTERCEPT, *names])
    if not (isinstance(fixed, str | None) or is_list(fixed)):
        raise InputError(f"fixed must be a list of candidates' names; got {fixed!r}.")
    always = [fixed] if isinstance(fixed, str) else [] if fixed is None else list(map(str, fixed))
    for name in always:
        if name not in names and name != INTERCEPT:
            raise unknown_name("fixed", name, names)
    series, lag = np.array(pairs, dtype=np.int64).reshape(-1, 2).T.copy()
    return Candidates(names, series, lag, np.array([name in always for name in names], dtype=bool))


def _lag_list(name: str, given: Any, first: int) -> Sequence[int]:
    """A range, where it can be, so that a huge count is refused before anything is built."""
    if isinstance(given, range):
        lags: Sequence[int] = (given if given.step > 0 else given[::-1])[: 10**15]
        whole_number(f"Each of {name}", lags[0] if lags else first, first)
    elif is_list(given):
        lags = sorted({whole_number(f"Each of {name}", lag, first) for lag in given})
    else:
        lags = range(first, min(whole_number(name, given), 10**15) + 1)
    if len(lags) and lags[-1] > MAX_GRID_ROWS:
        check_candidates(len(lags))
        raise InputError(f"{name}: lag {lags[-1]:,} is past the limit of {MAX_GRID_ROWS:,} rows.")
    return lags
