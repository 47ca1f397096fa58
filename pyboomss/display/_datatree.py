"""Draws in the layout that ArviZ reads."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyboomss._optional import needs
from pyboomss._version import __version__


def posterior_tree(
    chains: int,
    vectors: Mapping[str, tuple[str, pd.DataFrame]],
    scalars: Mapping[str, pd.Series | None],
    attrs: Mapping[str, Any],
) -> Any:
    """`vectors` gives each variable's dimension and draws. Chains come one after another."""
    xarray = needs("xarray", "xarray", "to_datatree")
    variables: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    for name, (dimension, table) in vectors.items():
        if table.shape[1]:
            values = table.to_numpy(copy=True).reshape(chains, -1, table.shape[1])
            variables[name] = (("chain", "draw", dimension), values)
            coords[dimension] = table.columns.tolist()
    for name, draws in scalars.items():
        if draws is not None:
            variables[name] = (("chain", "draw"), draws.to_numpy(copy=True).reshape(chains, -1))
    library = {"inference_library": "pyboomss", "inference_library_version": __version__}
    posterior = xarray.Dataset(variables, coords, {**library, **attrs})
    posterior = posterior.assign_coords(chain=range(chains), draw=range(posterior.sizes["draw"]))
    return xarray.DataTree.from_dict({"posterior": posterior})
