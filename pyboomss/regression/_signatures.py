"""The arguments that the regressions share, declared and described once.

A function takes one of these groups as `**shared`. `with_shared` then shows each argument in its
signature and its help, and passes it every one, with the defaults filled in.
"""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypedDict, TypeVar, cast, get_args

from pyboomss._checks import unknown_name
from pyboomss._types import Data
from pyboomss.errors import InputError
from pyboomss.samplers._backends import Backend

Function = TypeVar("Function", bound=Callable[..., Any])


class DataArguments(TypedDict, total=False):
    data: Data | None
    subset: Any
    contrasts: Mapping[str, Any] | None
    drop_unused_levels: bool
    intercept: bool


class ChainArguments(DataArguments, total=False):
    burn: int | None
    seed: int | None


class SamplingArguments(ChainArguments, total=False):
    chains: int
    precision: float | None
    max_niter: int | None
    n_jobs: int


class RegressionArguments(SamplingArguments, total=False):
    backend: Backend


class _Shared(NamedTuple):
    default: object
    kind: str
    meaning: str


_SHARED = {
    "data": _Shared(None, "table, optional", "The columns that a formula names."),
    "subset": _Shared(
        None,
        "series, array or str, optional",
        'The rows to fit: True or False for each, a condition such as "age > 50", or their '
        "positions from 0. As in R, functions such as `scale` and `bs` still learn from all rows.",
    ),
    "contrasts": _Shared(
        None,
        "dict, optional",
        'By factor of a formula: "contr.treatment", "contr.SAS", "contr.sum", "contr.helmert", '
        '"contr.poly", or a matrix with a row for each level.',
    ),
    "drop_unused_levels": _Shared(
        True, "bool", "Whether a formula's factors forget the levels that no row has."
    ),
    "intercept": _Shared(True, "bool", "Whether to offer an intercept."),
    "burn": _Shared(None, "int, optional", "How many iterations to drop; a tenth by default."),
    "seed": _Shared(
        1, "int or None", "Fixes the result on a backend. None picks one, which the result records."
    ),
    "chains": _Shared(1, "int", "The number of chains."),
    "precision": _Shared(
        None,
        "float, optional",
        "Sample on, with at least four chains, until the Monte Carlo error of every inclusion "
        "probability is below this.",
    ),
    "max_niter": _Shared(
        None,
        "int, optional",
        "The most iterations that a chain may spend on `precision`, or to settle.",
    ),
    "n_jobs": _Shared(1, "int", "Workers, or -1 for every core. The result does not depend on it."),
    "backend": _Shared(
        "auto",
        '{"auto", "r", "numpy"}',
        '"auto" is R where R works and its chain is right, and else NumPy. "r" is exactly R, with '
        "nothing repaired.",
    ),
}
_PRIOR_OPTIONS = """**prior_options
    Options of the default prior, such as `expected_model_size`, as R takes them. That prior
    is then used as it is."""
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


def with_shared(
    prior_options: frozenset[str] = frozenset(), **defaults: object
) -> Callable[[Function], Function]:
    """`prior_options` may stand among the keywords, and `defaults` differ from the usual ones."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, group = signature.parameters.values()
        types = get_args(group.annotation)[0].__annotations__
        shared = {name: defaults.get(name, _SHARED[name].default) for name in types}
        known = [*(parameter.name for parameter in own), *shared]

        @functools.wraps(function)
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
            return function(*placed, **(shared | named))

        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=types[name]
            )
            for name, default in shared.items()
        ]
        rest = [inspect.Parameter("prior_options", group.kind)] if prior_options else []
        vars(call)["__signature__"] = signature.replace(parameters=[*own, *added, *rest])
        call.__doc__ = _with_descriptions(function.__doc__ or "", list(shared), bool(rest))
        return cast(Function, call)

    return decorate


def _unknown(function: str, name: str, known: list[str]) -> ArgumentError:
    if name in _REASONS:
        return ArgumentError(f"{function} takes no {name}. {_REASONS[name]}")
    return ArgumentError(str(unknown_name(f"Among the arguments of {function}", name, known)))


def _with_descriptions(docstring: str, names: list[str], takes_prior_options: bool) -> str:
    lines = []
    for name in names:
        lines.append(f"{name} : {_SHARED[name].kind}")
        lines += textwrap.wrap(
            _SHARED[name].meaning, 92, initial_indent="    ", subsequent_indent="    "
        )
    if takes_prior_options:
        lines.append(_PRIOR_OPTIONS)
    head, returns, rest = inspect.cleandoc(docstring).partition("\n\nReturns\n")
    return "\n".join([head, *lines]) + returns + rest
