"""R's `NestedRegression`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pyboomss._checks import is_list, one_of, quoted, unknown_name, warn
from pyboomss._types import Data, FloatArray, IntArray
from pyboomss.display import _views
from pyboomss.display.plots._canvas import TOP
from pyboomss.errors import InputError
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.regression._responses import named_column
from pyboomss.regression._signatures import ChainArguments, takes
from pyboomss.regression._subset import chosen_rows
from pyboomss.regression.formula._factors import sorted_categories, storable
from pyboomss.regression.r_only._base import ROnlyResult, draws_table
from pyboomss.regression.r_only._priors import (
    InverseWishartPrior,
    MvnPrior,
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
from pyboomss.samplers._backends import versions
from pyboomss.samplers.r._recipes import Recipe, r_arguments, recipe_of
from pyboomss.series.frames._frames import as_frame, has_labels
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = (MvnPrior, MvnPrior, InverseWishartPrior, SdPrior)  # of R's `priors`, in order
_GROUP = "group_id"  # the column that new rows need, where the groups came as values with no name


@stored("NestedRegressionResults")
@dataclass(frozen=True, repr=False, eq=False)
class NestedRegressionResults(ROnlyResult):
    """A fitted `NestedRegression`. Draws are those after burn-in.

    New rows name their group in the column `group_column`. Without it, or for a group that the fit
    has not seen, each draw makes up a new group from the population.
    """

    _groups: list[Any]
    _row_groups: IntArray | None
    _group_column: str
    _priors: dict[str, Any]

    @property
    def groups(self) -> list[Any]:
        """In order."""
        return list(self._groups)

    @property
    def group_column(self) -> str:
        """The column in which new rows name their group."""
        return self._group_column

    @property
    def priors(self) -> dict[str, Any]:
        """The four, by their argument's name, with R's defaults filled in. None is held fixed."""
        return dict(self._priors)

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the coefficients, with columns by group and then by predictor."""
        columns = pd.MultiIndex.from_product([self._groups, self._columns])
        values = self._kept("coefficients").reshape(-1, len(columns))
        return pd.DataFrame(values, columns=columns, copy=True)

    @property
    def params(self) -> pd.DataFrame:
        """Their means, as groups x predictors."""
        return pd.DataFrame(self._kept("coefficients").mean(axis=0), self._groups, self._columns)

    @property
    def prior_mean(self) -> pd.DataFrame:
        """Draws of the mean of the groups' coefficients."""
        return pd.DataFrame(self._kept("prior.mean"), columns=self._columns, copy=True)

    @property
    def prior_variance(self) -> FloatArray:
        """Draws of their variance, as draws x predictors x predictors."""
        return self._kept("prior.variance").copy()

    def _means(self, X: pd.DataFrame, X_new: Data | None) -> Iterator[FloatArray]:
        codes = self._row_groups if X_new is None else self._codes_of(X_new, len(X))
        assert codes is not None
        values, rng = X.to_numpy(float), np.random.default_rng(self.seed)
        names = ("coefficients", "prior.mean", "prior.variance")
        unseen = max(codes.max(initial=0) + 1 - len(self._groups), 0)
        for by_group, mean, variance in zip(*map(self._kept, names), strict=True):
            if unseen:
                made_up = rng.multivariate_normal(mean, variance, unseen, method="cholesky")
                by_group = np.r_[by_group, made_up]
            yield (values * by_group[codes]).sum(axis=1)

    def _codes_of(self, X_new: Data, rows: int) -> IntArray:
        """New groups are numbered on from the fit's."""
        frame = as_frame(X_new, "X_new")
        if self._group_column not in frame:
            warn(f"The new rows have no {self._group_column!r}, so they count as one new group.")
            return np.full(rows, len(self._groups))
        places = {group: place for place, group in enumerate(self._groups)}
        given = storable(frame[self._group_column].astype(object).tolist())
        codes = np.array([places.setdefault(group, len(places)) for group in given], dtype=int)
        if unseen := list(places)[len(self._groups) :]:
            warn(f"The fit has not seen {quoted(unseen)}; they count as new groups.")
        return codes

    def _tables(self) -> dict[str, pd.DataFrame]:
        table = draws_table(self.prior_mean)
        table["between groups"] = np.sqrt(self.prior_variance.diagonal(0, 1, 2)).mean(axis=0)
        return {f"The mean coefficients of the {len(self._groups):,} groups, and their sd": table}

    def _plot_kinds(self) -> _views.Kinds:
        def groups(ax: "Axes | None", column: str | None = None, top: int | None = TOP) -> "Axes":
            column = self._columns[0] if column is None else column
            if column not in self._columns:
                raise unknown_name("column", column, self._columns)
            ax = _views.draws(self.beta.xs(column, axis=1, level=1), ax, top)
            ax.xaxis.label.set_text(f"Coefficient of {column}, by group")
            return ax

        own = {"coefficients": lambda: partial(_views.draws, self.prior_mean)}
        return {**super()._plot_kinds(), **own, "groups": lambda: groups}


@takes(ChainArguments)
def NestedRegression(
    y: Data | str | None = None,
    X: Data | None = None,
    group_id: Data | str | None = None,
    *,
    residual_precision_prior: SdPrior | None = None,
    coefficient_prior: MvnPrior | None = None,
    coefficient_mean_hyperprior: MvnPrior | Literal[False] | None = None,
    coefficient_variance_hyperprior: InverseWishartPrior | Literal[False] | None = None,
    suf: Sequence[RegressionSuf] | Mapping[Any, RegressionSuf] | None = None,
    niter: int = 5000,
    sampling_method: Literal["ASIS", "DA"] = "ASIS",
    **shared: Any,
) -> NestedRegressionResults:
    """A regression for each group of rows, whose coefficients share one distribution. It needs R.

    Parameters
    ----------
    y, X, niter
        As for `ShrinkageRegression`.
    group_id : series, array or str
        The group of each row, or the name of that column, which is then no predictor.
    residual_precision_prior : SdPrior, optional
        Of the residual sd, which the groups share. The defaults are R's.
    coefficient_prior : MvnPrior, optional
        The groups' distribution: where it starts, or where it stays.
    coefficient_mean_hyperprior : MvnPrior or False, optional
        Of that distribution's mean. False holds the mean fixed.
    coefficient_variance_hyperprior : InverseWishartPrior or False, optional
        Of its variance. False holds the variance fixed.
    suf : list or dict of RegressionSuf, optional
        By group, in place of the rows.
    sampling_method : {"ASIS", "DA"}
        R's choice of moves.

    Returns
    -------
    NestedRegressionResults
        The draws, and what follows from them.
    """
    settings = r_settings("NestedRegression", niter, shared)
    priors = {
        "coefficient_prior": coefficient_prior,
        "coefficient_mean_hyperprior": coefficient_mean_hyperprior,
        "coefficient_variance_hyperprior": coefficient_variance_hyperprior,
        "residual_precision_prior": residual_precision_prior,
    }
    arguments: dict[str, Any] = {
        "sampling_method": one_of("sampling_method", sampling_method, ["ASIS", "DA"])
    }
    matrix, codes, group_column = None, None, _GROUP
    if suf is not None and y is None:
        sums = _sums_by_group(suf)
        groups, columns = storable(sums), numbered_columns(next(iter(sums.values())))
        arguments["suf"] = r_list([recipe_of(each) for each in sums.values()])
    else:
        matrix, by_row = _grouped_rows(y, X, group_id, suf, shared)
        found = sorted_categories(by_row).cat.remove_unused_categories().cat
        groups, codes = storable(found.categories.tolist()), found.codes.to_numpy(dtype=int)
        columns, group_column, arguments["group_id"] = matrix.columns, str(by_row.name), codes
    _check_priors(priors, columns)
    model = Recipe(
        "NestedRegression", r_arguments(arguments | priors), ("y", "x") if matrix else ()
    )

    size = len(columns)
    shapes = {"coefficients": (len(groups), size), "prior.mean": (size,)}
    shapes |= {"prior.variance": (size, size), "residual.sd": ()}
    sizes = {name: int(np.prod(shape)) for name, shape in shapes.items()}
    values = run(model, matrix, settings, sizes | {"priors": 0})
    draws = {
        name: values[name].reshape(settings.niter, *shapes[name], order="F") for name in shapes
    }
    resolved = _resolved(values["priors"], priors, size)
    return NestedRegressionResults(
        matrix, columns, draws, settings, versions("r"), groups, codes, group_column, resolved
    )


def _sums_by_group(given: Any) -> Mapping[Any, RegressionSuf]:
    sums = dict(enumerate(given, start=1)) if is_list(given) else given
    kinds = {type(each) for each in sums.values()} if isinstance(sums, Mapping) else set()
    if kinds != {RegressionSuf} or len({len(each.xty) for each in sums.values()}) != 1:
        raise InputError("suf must be a list or a dict of pb.RegressionSuf(...), of one size.")
    return sums


def _grouped_rows(
    y: Data | str | None, X: Data | None, group_id: Any, suf: object, shared: Mapping[str, Any]
) -> tuple[ModelMatrix, pd.Series]:
    """The matrix, and the group of each of its rows."""
    table = X if shared["data"] is None else shared["data"]
    if y is None or table is None or group_id is None or suf is not None:
        raise InputError("Give y, X and group_id; or a formula, data and group_id; or else suf.")
    frame = as_frame(table, "X")
    rows = chosen_rows(shared["subset"], frame)
    if isinstance(group_id, str):
        group_id, frame = named_column(frame, group_id, "group_id", y if isinstance(y, str) else "")
    index = frame.index if has_labels(table) or not has_labels(y) else as_frame(y, "y").index
    by_row = _in_order(group_id, index, _GROUP)
    if missing := int(by_row.isna().to_numpy()[rows if rows is not None else slice(None)].sum()):
        raise InputError(f"group_id is missing in {missing:,} rows. Fill those in, or drop them.")
    # Numbered rows tell which ones the matrix keeps.
    own = {**shared, "data": None, "subset": rows}
    y = y if isinstance(y, str) else _in_order(y, index, "y")
    matrix = rows_or_sums(y, frame.reset_index(drop=True), None, own)
    assert matrix is not None
    kept = matrix.index.to_numpy()
    return replace(matrix, index=index[kept]), by_row.iloc[kept]


def _in_order(given: Data, index: pd.Index, role: str) -> pd.Series:
    """One column in the order of `index`, with its rows numbered."""
    frame = as_frame(given, role, None if hasattr(given, "columns") else [role])
    if has_labels(given) and not frame.index.equals(index) and frame.index.is_unique:
        frame = frame.loc[index] if index.isin(frame.index).all() else frame.iloc[:0]
    if frame.shape != (len(index), 1):
        raise InputError(f"{role} needs one value for each of the {len(index):,} rows, by label.")
    return frame.iloc[:, 0].reset_index(drop=True)


def _check_priors(priors: Mapping[str, Any], columns: list[str]) -> None:
    for (name, prior), kind in zip(priors.items(), _KINDS, strict=True):
        if prior is False and "hyper" in name:
            if priors["coefficient_prior"] is None:
                raise InputError(f"{name}=False needs a coefficient_prior, to say what is fixed.")
            continue
        require_kind(name, prior, kind)
        matrix = getattr(prior, "variance", None) or getattr(prior, "variance_guess", None)
        if matrix is not None and len(matrix) != len(columns):
            raise InputError(f"{name} must be of size {len(columns)}, for {quoted(columns)}.")


def _resolved(flat: FloatArray, given: Mapping[str, Any], size: int) -> dict[str, Any]:
    """R's `priors`, from their numbers one after another."""
    numbers, resolved = iter(flat.tolist()), dict[str, Any]()

    def take(*shape: int) -> FloatArray:
        return np.fromiter(numbers, float, int(np.prod(shape))).reshape(shape)

    for name, kind in zip(given, _KINDS, strict=True):
        if given[name] is False:
            resolved[name] = None
        elif kind is MvnPrior:
            resolved[name] = MvnPrior(take(size).tolist(), take(size, size))
        elif kind is InverseWishartPrior:
            resolved[name] = InverseWishartPrior(take(size, size), next(numbers))
        else:
            resolved[name] = SdPrior(next(numbers), next(numbers))
    return resolved
