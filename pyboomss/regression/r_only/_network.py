"""R's `BayesNnet`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pyboomss._checks import is_list, number_between, unknown_name, whole_number
from pyboomss._types import Data, FloatArray
from pyboomss.display import _views
from pyboomss.display.plots import _regression as drawing
from pyboomss.errors import InputError
from pyboomss.predict._paths import Paths
from pyboomss.regression._inputs import ModelMatrix, model_matrix
from pyboomss.regression._signatures import ChainArguments, takes
from pyboomss.regression.formula._matrix import formula_data
from pyboomss.regression.r_only._base import ROnlyResult
from pyboomss.regression.r_only._priors import HiddenLayer, MvnPrior, require_kind
from pyboomss.regression.r_only._running import r_list, r_settings, run
from pyboomss.samplers._backends import versions
from pyboomss.samplers._direct import SpikeSlabGlmPriorDirect, SpikeSlabPriorDirect
from pyboomss.samplers._zellner import LogitZellnerPrior
from pyboomss.samplers.r._recipes import Recipe, r_arguments, recipe_of
from pyboomss.series.frames._frames import as_frame, has_labels, sources
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIDDEN, _TERMINAL = "hidden.layer.coefficients", "terminal.layer.coefficients"
_ROWS_AVERAGED, _DRAWS_USED = 200, 500  # the most, for a partial dependence


@stored("BayesNnetResults")
@dataclass(frozen=True, repr=False, eq=False)
class BayesNnetResults(ROnlyResult):
    """A fitted `BayesNnet`. Draws are those after burn-in."""

    _data: pd.DataFrame  # the complete rows of the columns that it reads

    @property
    def hidden_layer_coefficients(self) -> list[FloatArray]:
        """By layer: draws x inputs x nodes."""
        return [layer.copy() for layer in self._layers()]

    @property
    def terminal_layer_coefficients(self) -> pd.DataFrame:
        """Draws x the nodes of the last hidden layer."""
        draws = self._kept(_TERMINAL)
        return pd.DataFrame(draws, columns=pd.RangeIndex(1, draws.shape[1] + 1), copy=True)

    def partial_dependence(self, column: str, gridsize: int = 50) -> pd.DataFrame:
        """The mean prediction if all rows had each value of one column.

        It averages up to 200 rows, for up to 500 draws; both are evenly spaced.

        Parameters
        ----------
        column : str
            Of the data.
        gridsize : int
            The most values of a numeric column.

        Returns
        -------
        DataFrame
            By value: the posterior mean, and the bounds of a 95% interval.
        """
        if column not in self._data:
            raise unknown_name("column", column, self._data.columns)
        values, most = self._data[column], whole_number("gridsize", gridsize, 2)
        grid = values.drop_duplicates().sort_values().tolist()
        if values.dtype.kind in "iuf" and len(grid) > most:
            grid = np.linspace(grid[0], grid[-1], most).tolist()
        rows = self._data.iloc[:: math.ceil(len(self._data) / _ROWS_AVERAGED)]
        X = pd.concat([self._predictors(rows.assign(**{column: value})) for value in grid])
        every = math.ceil(len(self.sigma) / _DRAWS_USED)
        by_draw = np.array(
            [means.reshape(len(grid), -1).mean(axis=1) for means in self._outputs(X, every)]
        )
        return Paths.of(by_draw.T).table([95], pd.Index(grid, name=column))

    def _layers(self) -> list[FloatArray]:
        return [self._kept(name) for name in self._draws if name.startswith(_HIDDEN)]

    def _means(self, X: pd.DataFrame, X_new: Data | None) -> Iterator[FloatArray]:
        return self._outputs(X, 1)

    def _outputs(self, X: pd.DataFrame, every: int) -> Iterator[FloatArray]:
        inputs, layers, terminal = X.to_numpy(float), self._layers(), self._kept(_TERMINAL)
        for draw in range(0, len(terminal), every):
            nodes = inputs
            for layer in layers:
                nodes = expit(nodes @ layer[draw])
            yield nodes @ terminal[draw]

    def _tables(self) -> dict[str, pd.DataFrame]:
        layers = {
            f"layer {number}": [layer.shape[1], layer.shape[2], (layer != 0).mean()]
            for number, layer in enumerate(self._layers(), start=1)
        }
        return {"Hidden layers": pd.DataFrame(layers, ["inputs", "nodes", "share of weights in"]).T}

    def _plot_kinds(self) -> _views.Kinds:
        def dependence(ax: "Axes | None", column: str | None = None) -> "Axes":
            table = self.partial_dependence(self._data.columns[0] if column is None else column)
            return drawing.partial_dependence(table, ax, self._response)

        weights = [layer.mean(axis=0) for layer in self._layers()]
        weights.append(self._kept(_TERMINAL).mean(axis=0)[:, None])
        structure = partial(drawing.network, weights, self._columns, self._response)
        return {
            **super()._plot_kinds(),
            "structure": lambda: structure,
            "partial": lambda: dependence,
        }


@takes(ChainArguments)
def BayesNnet(
    y: Data | str,
    X: Data | None = None,
    niter: int = 1000,
    *,
    hidden_layers: Sequence[HiddenLayer | int],
    prior: SpikeSlabPriorDirect | None = None,
    expected_model_size: float = math.inf,
    **shared: Any,
) -> BayesNnetResults:
    """A neural network of logistic nodes, with a linear regression on its last layer. It needs R.

    Parameters
    ----------
    y, X, niter
        As for `lm_spike`.
    hidden_layers : list of HiddenLayer or int
        From the inputs on. A number stands for a layer of so many nodes.
    prior : SpikeSlabPriorDirect, optional
        Of the final regression, with a coefficient for each node; by default R's.
    expected_model_size : float
        For that default: how many nodes the final regression is expected to use.

    Returns
    -------
    BayesNnetResults
        The draws, and what follows from them.
    """
    settings = r_settings("BayesNnet", niter, shared)
    given: list[Any] = list(hidden_layers) if is_list(hidden_layers) else [hidden_layers]
    layers = [each if isinstance(each, HiddenLayer) else HiddenLayer(each) for each in given]
    if not layers:
        raise InputError("hidden_layers needs a layer or more, as in [pb.HiddenLayer(10)].")
    require_kind("prior", prior, SpikeSlabPriorDirect)
    if expected_model_size != math.inf:
        number_between("expected_model_size", expected_model_size, 0)
    matrix = model_matrix(y, X, shared)
    widths = [len(matrix.columns), *(int(layer.number_of_nodes) for layer in layers)]
    recipes = [
        _layer_recipe(layer, matrix, widths[:number]) for number, layer in enumerate(layers, 1)
    ]
    arguments = {
        "hidden_layers": r_list(recipes),
        "prior": None if prior is None else prior._in_order(_node_names(widths[-1])),
        "expected_model_size": expected_model_size,
    }
    model = Recipe("BayesNnet", r_arguments(arguments), ("formula",))

    sizes = [inputs * nodes for inputs, nodes in pairwise(widths)]
    found = run(
        model, matrix, settings, {_HIDDEN: sum(sizes), _TERMINAL: widths[-1], "residual.sd": 1}
    )
    by_layer = np.split(found.pop(_HIDDEN), settings.niter * np.cumsum(sizes)[:-1])
    for number, (values, shape) in enumerate(zip(by_layer, pairwise(widths), strict=True), start=1):
        found[f"{_HIDDEN} {number}"] = values.reshape(settings.niter, *shape, order="F")
    found[_TERMINAL] = found[_TERMINAL].reshape(settings.niter, -1, order="F")
    data = _data_read(X if shared["data"] is None else shared["data"], matrix)
    return BayesNnetResults(matrix, matrix.columns, found, settings, versions("r"), data)


def _layer_recipe(layer: HiddenLayer, matrix: ModelMatrix, widths_before: list[int]) -> Recipe:
    prior, is_first = layer.prior, len(widths_before) == 1
    if isinstance(prior, MvnPrior):
        if len(prior.mean) != widths_before[-1]:
            raise InputError(f"A layer of {widths_before[-1]} inputs needs a prior of that size.")
    elif isinstance(prior, LogitZellnerPrior) and is_first:
        # R's own default for a node, as there are no outcomes to take it from.
        chance = prior.prior_success_probability or 0.5
        prior = matrix.prior_in_order(replace(prior, prior_success_probability=chance))
    elif prior is not None and is_first:
        prior = matrix.prior_in_order(prior)
    elif isinstance(prior, SpikeSlabGlmPriorDirect):
        prior = prior._in_order(_node_names(widths_before[-1]))
    elif prior is not None:
        raise InputError(
            "After the first layer the inputs are not data, so the prior must be a "
            "pb.SpikeSlabGlmPriorDirect or a pb.MvnPrior."
        )
    return recipe_of(replace(layer, prior=prior))


def _node_names(count: int) -> list[str]:
    return [f"node {place + 1}" for place in range(count)]


def _data_read(data: Any, matrix: ModelMatrix) -> pd.DataFrame:
    if matrix.formula is not None:
        frame = formula_data(data).rename(columns=str)[matrix.formula.columns_needed()]
    else:
        frame = as_frame({} if data is None else data, "X")
        read = sources(matrix.columns[matrix.intercept :], matrix.levels)
        frame = frame[list(dict.fromkeys(read))]
    is_labelled = (
        has_labels(data) or matrix.formula is not None or matrix.index.isin(frame.index).all()
    )
    return (frame[frame.index.isin(matrix.index)] if is_labelled else frame).dropna()
