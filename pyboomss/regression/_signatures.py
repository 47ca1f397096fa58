"""The arguments that the regressions share, and what is said of those that they lack."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from pyboomss._checks import unknown_name
from pyboomss._signatures import Function, with_shared
from pyboomss._types import Data
from pyboomss.errors import InputError
from pyboomss.samplers._backends import Backend


@dataclass
class DataArguments:
    """Which rows and columns to fit.

    Parameters
    ----------
    y : series, array or str
        The response, or a formula such as "y ~ a * b".
    X : table or array, optional
        The predictors. Text and categories become indicators.
    data : table, optional
        The columns that a formula names.
    subset : series, array or str, optional
        The rows to fit: True or False for each, a condition such as "age > 50", or their positions
        from 0. As in R, functions such as `scale` and `bs` still learn from all rows.
    contrasts : dict, optional
        By factor of a formula: "contr.treatment", "contr.SAS", "contr.sum", "contr.helmert",
        "contr.poly", or a matrix with a row for each level.
    drop_unused_levels : bool
        Whether a formula's factors forget the levels that no row has.
    intercept : bool
        Whether to offer an intercept.
    """

    data: Data | None = None
    subset: Any = None
    contrasts: Mapping[str, Any] | None = None
    drop_unused_levels: bool = True
    intercept: bool = True


@dataclass
class ChainArguments(DataArguments):
    burn: int | None = None
    seed: int | None = 1


@dataclass
class SamplingArguments(ChainArguments):
    chains: int = 1
    precision: float | None = None
    max_niter: int | None = None
    n_jobs: int = 1


@dataclass
class RegressionArguments(SamplingArguments):
    """Those of `lm_spike` and its kin.

    Parameters
    ----------
    prior : SpikeSlabPrior or another of the priors, optional
        Used as it is. By default R's, repaired if that would change the answer.
    backend : {"auto", "r", "numpy"}
        "auto" is R where R works and its chain is right, and else NumPy. "r" is exactly R, with
        nothing repaired.
    **prior_options
        Options of the default prior, such as `expected_model_size`, as R takes them. That prior
        is then used as it is.
    """

    backend: Backend = "auto"


# Arguments that users of R reach for, and why there are none.
_REASONS = {
    "weights": "R's regressions refuse weights too. For counts of equal rows, repeat the rows, as "
    "with subset=np.repeat(np.arange(len(data)), counts); or pass trials= or exposure=. For known "
    "variances, multiply y and every column, one of ones too, by the root of the weights, and pass "
    "intercept=False.",
    "offset": "R's regressions have none either. Subtract it from the response; or, for counts, "
    "pass exposure=.",
    "ping": "On a terminal, a fit of over a second shows its progress unasked. Leave it out.",
    "na_action": "Incomplete rows are always dropped, with a warning. Leave it out.",
    "formula": "The formula goes first, without a name.",
}


class ArgumentError(InputError, TypeError):
    """An unknown keyword, which Python's own convention makes a TypeError."""


class PriorOptions(dict[str, Any]):
    """Stands for the family's default prior, with these options."""


def takes(
    group: type, prior_options: frozenset[str] = frozenset(), **defaults: Any
) -> Callable[[Function], Function]:
    """`with_shared`, where `prior_options` may stand among the keywords."""

    def decorate(function: Function) -> Function:
        rest = "prior_options" if prior_options else None
        whole = with_shared(group, rest=rest, **defaults)(function)
        known = [name for name in inspect.signature(whole).parameters if name != rest]

        @functools.wraps(whole)
        def call(*placed: Any, **named: Any) -> Any:
            options = PriorOptions({key: named.pop(key) for key in prior_options & named.keys()})
            for name in sorted(named.keys() - known):
                raise _unknown(function.__name__, name, [*known, *sorted(prior_options)])
            if options:
                if named.get("prior") is not None:
                    raise InputError(
                        f"{min(options)} is an option of the default prior, and R would ignore it "
                        "beside prior=. Put it inside that prior."
                    )
                named["prior"] = options
            return whole(*placed, **named)

        return cast(Function, call)

    return decorate


def _unknown(function: str, name: str, known: list[str]) -> ArgumentError:
    if name in _REASONS:
        return ArgumentError(f"{function} takes no {name}. {_REASONS[name]}")
    return ArgumentError(str(unknown_name(f"Among the arguments of {function}", name, known)))
