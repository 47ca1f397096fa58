"""Lags, and which of them are on offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from pyboomss._checks import is_list, unknown_name, whole_number
from pyboomss._limits import MAX_GRID_ROWS, check_candidates
from pyboomss._types import FloatArray, Reads
from pyboomss.errors import InputError
from pyboomss.storage._schema import stored
from pyboomss.terms._term import Series, Term

Lags = int | Sequence[int]


@stored("Lag")
@dataclass(frozen=True)
class Lag(Term):
    input: str
    lag: int
    kind, plain = "lag", True

    @property
    def name(self) -> str:
        return f"{self.input}.L{self.lag}" if self.lag else self.input

    @property
    def driver(self) -> str:
        return self.input

    @cached_property
    def reads(self) -> Reads:
        return {self.input: (self.lag,)}

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        return series[self.input][..., start - self.lag : stop - self.lag]


def offer_lags(
    covariates: Sequence[str],
    owners: Sequence[str],
    target: str,
    lags: Lags | Mapping[str, Lags],
    target_lags: Lags,
    causal: bool,
) -> list[Lag]:
    """`owners` names the user's column behind each covariate; a dict of lags is keyed by those."""
    if isinstance(lags, pd.Series) and not pd.api.types.is_numeric_dtype(lags.index):
        lags = lags.to_dict()
    if isinstance(lags, Mapping):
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
    pairs = zip([*covariates, target], offered, strict=True)
    return [Lag(name, lag) for name, each in pairs for lag in each]


def _lag_list(name: str, given: Lags, first: int) -> Sequence[int]:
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
