"""Opening a saved result."""

from typing import Any

# Importing these registers every class that a saved file can hold.
import pyboomss.many._results
import pyboomss.parity._results
import pyboomss.regression._enumeration
import pyboomss.regression._glm_results
import pyboomss.regression._mlm_results
import pyboomss.regression._results
import pyboomss.regression.r_only._nested
import pyboomss.regression.r_only._network
import pyboomss.regression.r_only._shrinkage  # noqa: F401
from pyboomss._result import Result
from pyboomss._types import FilePath
from pyboomss.effects._results import ImpactResults
from pyboomss.effects._staggered_results import StaggeredImpactResults
from pyboomss.errors import InputError
from pyboomss.results._results import SpikeSlabARResults
from pyboomss.series.frames._transforms import Transform, TransformLike
from pyboomss.storage._archive import read_archive


def load(path: FilePath, *, transform: TransformLike = None) -> Any:
    """Open what any result's `save` wrote. This needs no R and runs no code from the file.

    Parameters
    ----------
    path : path
        The file.
    transform : pair of functions, optional
        The function and its inverse, for a fit that used a pair of your own.

    Returns
    -------
    result
        Of the kind that was saved.

    Examples
    --------
    >>> import pyboomss as pb
    >>> pb.enumerate_models(*pb.simulate(p=2)).save("exact.zip")
    >>> pb.load("exact.zip").params.index.tolist()
    ['Intercept', 'x1', 'x2']
    """
    kind, content = read_archive(path)
    result = content.get("result")
    if not isinstance(result, Result):
        hint = " Resume it with backtest(checkpoint=...)." if kind == "checkpoint" else ""
        raise InputError(f"{path} holds a {kind}, not a saved result.{hint}")
    if transform is not None:
        parts = result.results.values() if isinstance(result, StaggeredImpactResults) else [result]
        for part in parts:
            _restore_transform(part, transform, path)
    return result


def _restore_transform(result: Result, transform: TransformLike, path: FilePath) -> None:
    fit = result.fit if isinstance(result, ImpactResults) else result
    members = fit._average.members if isinstance(fit, SpikeSlabARResults) else ()
    if not members or members[0].setup.history.treatment.transform.name != "custom":
        raise InputError(f"{path} needs no transform of your own. Load it without one.")
    history = members[0].setup.history
    pair, observed = Transform.of(transform), history.observed[-1]
    given = pair.checked(history.y, history.names[-1], history.times)
    if not abs(given - history.values[-1])[observed].max() <= 1e-9 * abs(given[observed]).max():
        raise InputError(f"The fit in {path} was made with another transform than this one.")
    for member in members:
        member.setup.history.treatment.transform.custom = (pair.forward, pair.inverse)
