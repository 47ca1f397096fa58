"""R's `ShrinkageRegression`."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import pandas as pd

from pyboomss._checks import is_list, one_of, quoted, unknown_name, whole_number
from pyboomss._types import Data, FloatArray
from pyboomss.display import _views
from pyboomss.errors import InputError
from pyboomss.regression._signatures import ChainArguments, takes
from pyboomss.regression.r_only._base import ROnlyResult, draws_table
from pyboomss.regression.r_only._priors import (
    CoefficientGroup,
    NormalPrior,
    RegressionSuf,
    SdPrior,
    require_kind,
)
from pyboomss.regression.r_only._running import (
    numbered_columns,
    r_list,
    r_settings,
    rows_or_sums,
    run,
)
from pyboomss.samplers._backends import names_r, versions
from pyboomss.samplers.r._recipes import Recipe, r_arguments, recipe_of
from pyboomss.storage._schema import stored


@stored("ShrinkageRegressionResults")
@dataclass(frozen=True, repr=False, eq=False)
class ShrinkageRegressionResults(ROnlyResult):
    """A fitted `ShrinkageRegression`. Draws are those after burn-in."""

    _groups: list[str]

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the coefficients."""
        return pd.DataFrame(self._kept("coefficients"), columns=self._columns, copy=True)

    @property
    def params(self) -> pd.Series:
        """Their means."""
        return self.beta.mean().rename("params")

    @property
    def group_means(self) -> pd.DataFrame:
        """Draws of each group's mean."""
        return pd.DataFrame(self._kept("group.means"), columns=self._groups, copy=True)

    @property
    def group_sds(self) -> pd.DataFrame:
        """Draws of each group's sd."""
        return pd.DataFrame(self._kept("group.sds"), columns=self._groups, copy=True)

    def _means(self, X: pd.DataFrame, X_new: Data | None) -> Iterator[FloatArray]:
        values = X.to_numpy(float)
        return (values @ beta for beta in self._kept("coefficients"))

    def _tables(self) -> dict[str, pd.DataFrame]:
        groups = pd.DataFrame({"mean": self.group_means.mean(), "sd": self.group_sds.mean()})
        return {"Groups": groups, "Coefficients": draws_table(self.beta)}

    def _plot_kinds(self) -> _views.Kinds:
        return {**super()._plot_kinds(), "coefficients": lambda: partial(_views.draws, self.beta)}


@takes(ChainArguments)
def ShrinkageRegression(
    y: Data | str | None = None,
    X: Data | None = None,
    coefficient_groups: Sequence[CoefficientGroup] | Mapping[str, CoefficientGroup] = (),
    residual_precision_prior: SdPrior | None = None,
    *,
    suf: RegressionSuf | None = None,
    niter: int = 5000,
    backend: Literal["auto", "r"] = "auto",
    **shared: Any,
) -> ShrinkageRegressionResults:
    """A regression whose coefficients shrink towards the means of their groups. It needs R.

    Parameters
    ----------
    y : series, array or str
        The response, or a formula.
    X : table or array, optional
        The predictors. As in R, no intercept is added to them; a formula has one.
    coefficient_groups : list or dict of CoefficientGroup
        Each column belongs to one. A dict names the groups.
    residual_precision_prior : SdPrior, optional
        Of the residual sd; by default R's, `SdPrior(1, 1)`.
    suf : RegressionSuf, optional
        In place of the rows.
    niter : int
        Iterations, burn-in included.
    backend : {"auto", "r"}
        Both run R. "r" is exactly R, which takes the square of a `NormalPrior`'s sigma for its sd.

    Returns
    -------
    ShrinkageRegressionResults
        The draws, and what follows from them.
    """
    settings = r_settings("ShrinkageRegression", niter, shared)
    require_kind("suf", suf, RegressionSuf)
    require_kind("residual_precision_prior", residual_precision_prior, SdPrior)
    matrix = rows_or_sums(y, X, suf, shared)
    if matrix is None:
        assert suf is not None
        columns = offered = numbered_columns(suf)
    else:
        columns, offered = matrix.columns, matrix.offered
    groups = _numbered_as_in_r(coefficient_groups, offered, columns)
    if not names_r(one_of("backend", backend, ("auto", "r"))):
        groups = {name: _with_roots_of_sds(group) for name, group in groups.items()}
    arguments = {
        "coefficient_groups": r_list([recipe_of(group) for group in groups.values()]),
        "residual_precision_prior": residual_precision_prior,
        "suf": suf,
    }
    model = Recipe("ShrinkageRegression", r_arguments(arguments), () if suf else ("y", "x"))
    sizes = {"coefficients": len(columns), "group.means": len(groups), "group.sds": len(groups)}
    found = run(model, matrix, settings, sizes | {"residual.sd": 1})
    draws = found | {name: found[name].reshape(settings.niter, -1, order="F") for name in sizes}
    return ShrinkageRegressionResults(matrix, columns, draws, settings, versions("r"), list(groups))


def _with_roots_of_sds(group: CoefficientGroup) -> CoefficientGroup:
    """R will square them."""
    mean_hyperprior, prior = (
        each and NormalPrior(each.mu, math.sqrt(each.sigma))
        for each in (group.mean_hyperprior, group.prior)
    )
    return replace(group, mean_hyperprior=mean_hyperprior, prior=prior)


def _numbered_as_in_r(
    given: Any, offered: list[str], columns: list[str]
) -> dict[str, CoefficientGroup]:
    """By name, with the places from 1 of those of their columns that were not left out."""
    if is_list(given):
        given = {f"group {place + 1}": group for place, group in enumerate(given)}
    if not (
        isinstance(given, Mapping) and all(isinstance(g, CoefficientGroup) for g in given.values())
    ):
        raise InputError("coefficient_groups must be a list or a dict of pb.CoefficientGroup(...).")
    members = {
        name: [_column_at(index, offered) for index in group.indices]
        for name, group in given.items()
    }
    times = Counter(column for own in members.values() for column in own)
    if wrong := [column for column in columns if times[column] != 1]:
        raise InputError(
            f"Each column must be in exactly one of the coefficient_groups, unlike {quoted(wrong)}."
        )
    places = {column: place + 1 for place, column in enumerate(columns)}
    groups = {}
    for name, own in members.items():
        if indices := [places[column] for column in own if column in places]:
            groups[str(name)] = replace(given[name], indices=indices)
    return groups


def _column_at(index: Any, offered: list[str]) -> str:
    if isinstance(index, str):
        if index not in offered:
            raise unknown_name("Among the columns for coefficient_groups", index, offered)
        return index
    if whole_number("A position in coefficient_groups", index) >= len(offered):
        raise InputError(
            f"coefficient_groups has the position {index}, but the columns count from 0 to "
            f"{len(offered) - 1}. Subtract 1 from R's indices, or give names."
        )
    return offered[int(index)]
