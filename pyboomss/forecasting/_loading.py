"""Opening a saved result."""

from typing import Any

# Importing these registers every class that a saved file can hold.
import pyboomss.forecasting._many_results
import pyboomss.forecasting._model
import pyboomss.regression._comparison_results
import pyboomss.regression._enumeration  # noqa: F401
from pyboomss._stored import CLASSES, FilePath, Result
from pyboomss.data._transforms import Transform
from pyboomss.errors import InputError
from pyboomss.forecasting._results import SpikeSlabARResults
from pyboomss.storage import read_archive


def load(path: FilePath, *, transform: Any = None) -> Any:
    """Open what any result's `save` wrote. This needs no R and runs no code from the file.

    transform: the function and its inverse, for a fit that used a pair of your own.
    """
    kind, content = read_archive(path, CLASSES)
    result = content.get("result")
    if not isinstance(result, Result):
        hint = " Resume it with backtest(checkpoint=...)." if kind == "checkpoint" else ""
        raise InputError(f"{path} holds a {kind}, not a saved result.{hint}")
    if transform is not None:
        history = result._fit.history if isinstance(result, SpikeSlabARResults) else None
        if history is None or history.spec.transform.name != "custom":
            raise InputError(f"{path} needs no transform of your own. Load it without one.")
        pair, observed = Transform.of(transform), history.observed[-1]
        given = pair.checked(history.y, history.names[-1], history.times)
        if not abs(given - history.values[-1])[observed].max() <= 1e-9 * abs(given[observed]).max():
            raise InputError(f"The fit in {path} was made with another transform than this one.")
        history.spec.transform.custom = (pair.forward, pair.inverse)
    return result
