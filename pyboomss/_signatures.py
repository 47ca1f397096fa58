"""Arguments that several public calls share, declared and described once.

A group of keywords is a dataclass: its fields give the types and the defaults, and its docstring
the descriptions. `with_shared` adds a group to a call; `described` only completes its help.
"""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from inspect import Parameter
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_HEADING = "\n\nParameters\n----------\n"
# What these names mean, unless a call or its groups say otherwise.
_USUAL = """
h : int
    Steps ahead.
niter : int
    Iterations of each chain, burn-in included.
burn : int, optional
    How many iterations to drop; a tenth by default.
chains : int
    The number of chains.
error_distribution : {"gaussian", "student"}
    Student errors resist outliers.
model_options : SsvsOptions or OdaOptions, optional
    R's choice of moves.
precision : float, optional
    Sample on, with at least four chains, until the Monte Carlo error of every inclusion
    probability is below this.
max_niter : int, optional
    The most iterations that a chain may spend on `precision`, or to settle.
seed : int or None
    Fixes the result on a backend. None picks one, which the result records.
n_jobs : int
    Workers, or -1 for every core. The result does not depend on it.
progress : bool
    Show a bar on a terminal.
y, forecast : array-like
    What happened, and what was forecast.
X_new : table or array, optional
    New rows; by default those fitted.
kind : str
    Which plot.
top : int or None
    The most rows to show.
ax : matplotlib.axes.Axes, optional
    Where to draw; by default on a new figure.
**options
    Those of the kind.
"""


def with_shared(
    *groups: Any, placed: Sequence[str] = (), rest: str | None = None, **defaults: object
) -> Callable[[Function], Function]:
    """Show the groups' keywords in a function's signature and help, and pass it every one.

    Those `placed` may be given by position, in that order, and `defaults` differ from the groups'.
    Any other keywords are refused, unless `rest` gives them a name.
    """

    def decorate(function: Function) -> Function:
        declared = inspect.signature(function)
        starred = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
        own = {name: each for name, each in declared.parameters.items() if each.kind not in starred}
        for field in (field for group in groups for field in fields(group)):
            name, default = field.name, defaults.get(field.name, field.default)
            added = Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=field.type)
            own.setdefault(name, added)
        shown = [own.pop(name).replace(kind=Parameter.POSITIONAL_OR_KEYWORD) for name in placed]
        shown = [*own.values(), *shown, *([Parameter(rest, Parameter.VAR_KEYWORD)] if rest else [])]
        signature = declared.replace(parameters=sorted(shown, key=lambda each: each.kind))

        @functools.wraps(function)
        def call(*by_position: Any, **by_name: Any) -> Any:
            try:
                bound = signature.bind(*by_position, **by_name)
            except TypeError as error:
                raise TypeError(f"{function.__qualname__}() {error}") from None
            bound.apply_defaults()
            others = bound.arguments.pop(rest) if rest else {}
            return function(**bound.arguments, **others)

        vars(call)["__signature__"] = signature
        return described(*groups)(cast(Function, call))

    return decorate


def described(*sources: Any, returns: str = "") -> Callable[[Function], Function]:
    """Describe the arguments that a function's or a class's help leaves out.

    The words are those of its base classes, or else of `sources`, or else the usual ones.
    `returns` is the entry for what it returns, unless it has its own.
    """

    def decorate(public: Function) -> Function:
        head, _, tail = _sections(public)
        if returns and "\nReturns\n" not in tail:
            tail = f"\n\nReturns\n-------\n{returns}{tail}"
        owners = [each for one in (public, *sources) for each in getattr(one, "__mro__", [one])]
        entries = "\n".join([*(_sections(owner)[1] for owner in owners), _USUAL])
        order = list(inspect.signature(public).parameters)
        missing, found = set(order), {}
        for entry in re.findall(r"^\S.*(?:\n    .*)+", entries, re.MULTILINE):
            names = re.findall(r"\w+", re.split(" :|\n", entry)[0])
            if missing.issuperset(names):
                missing -= set(names)
                found[order.index(names[0])] = entry
        public.__doc__ = head + _HEADING + "\n".join(found[place] for place in sorted(found)) + tail
        return public

    return decorate


described_plot = described(returns="matplotlib.axes.Axes\n    The axes drawn on.")


def _sections(documented: object) -> tuple[str, str, str]:
    """Of its docstring: the text before the parameters, their entries, and the later sections."""
    text = inspect.cleandoc(documented.__doc__ or "")
    later = re.search(r"\n\n(?!Parameters)\w+\n-+\n|\Z", text)
    assert later is not None
    head, _, entries = text[: later.start()].partition(_HEADING)
    return head, entries, text[later.start() :]
