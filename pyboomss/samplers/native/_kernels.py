"""The kernels, compiled or as they stand."""

import functools
import hashlib
import inspect
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyboomss._checks import warn
from pyboomss._progress import on_terminal
from pyboomss.process import _stationarity
from pyboomss.samplers.native import _gram, _loop_ops, _structures, _vector_ops
from pyboomss.samplers.native._run import Kernels
from pyboomss.samplers.native.glm import (
    _latent,
    _logistic,
    _probit,
    _quadratic,
    _quantile,
    _student,
)
from pyboomss.samplers.native.joint import _moves
from pyboomss.samplers.native.linear import (
    _flip_ratio,
    _loop_tableau,
    _posterior,
    _vector_tableau,
    _walk,
)

_PLAIN = Kernels(
    False,
    _walk.walk_gaussian,
    _posterior.weigh_models,
    _posterior.draw_given_models,
    _latent.run_latent,
    _moves.run_joint,
)
_FAMILIES = (_logistic, _probit, _quadratic, _quantile, _student)
_SHARED = (_gram, _moves, _stationarity, _latent, _flip_ratio, _posterior, _walk, *_FAMILIES)
_MIRRORS = {_loop_ops: _vector_ops, _loop_tableau: _vector_tableau}
# Without reference counts, which otherwise cost these small functions more than their work.
_NEVER_ALLOCATE = {
    "_sweep",
    "_look",
    "flip",
    "swappable_member",
    "add_multiple",
    "assign",
    "record",
    "dot",
    "_mixed",
}
# These may add in any order, which lets them use vector instructions.
_PLAIN_SUMS = {"_mixed", "dot", "times"}
_LOCK = threading.Lock()


def kernels(compiled: bool) -> Kernels:
    if not compiled:
        return _PLAIN
    with _LOCK:
        return _compiled()


@functools.cache
def _compiled() -> Kernels:
    try:
        import numba
        from numba.core import event
        from numba.extending import overload, overload_method, register_jitable

        from pyboomss.samplers.native._disk_cache import ForgivingCache
    except ImportError as error:
        warn(f"numba does not load ({error}), so the slower plain NumPy sampler runs.")
        return _PLAIN
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _PLAIN

    for module in (*_SHARED, *_MIRRORS):
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ != module.__name__:
                continue
            options: Any = {"error_model": "numpy", "_nrt": name not in _NEVER_ALLOCATE}
            options["no_cfunc_wrapper"] = True  # only slows the compiling
            options["fastmath"] = {"reassoc", "contract"} if name in _PLAIN_SUMS else False
            stand_in = functools.partial(overload, jit_options=options, strict=False)
            if function in _gram.COMPILED:
                stand_in(function)(_by_first_type(_gram.COMPILED[function]))
            elif module in _MIRRORS and not name.startswith("_"):
                stand_in(getattr(_MIRRORS[module], name))(_always(function))
            else:
                register_jitable(**options)(function)

    options = {"strict": False, "jit_options": {"error_model": "numpy"}}
    for name in ("reweigh", "log_likelihood", "is_exact", "log_excess", "draw_scalars"):
        overload_method(numba.types.BaseNamedTuple, name, **options)(_own_method(name))

    # numba's disk cache notices a change only in the file of the function that it is given.
    modules = (*_SHARED, *_MIRRORS, _structures, sys.modules[__name__])
    sources = b"".join(Path(inspect.getfile(module)).read_bytes() for module in modules)
    digest = hashlib.sha256(sources).hexdigest()[:12]

    def compile_lazily(function: Any) -> Callable[..., Any]:
        twin = type(function)(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__name__}_{digest}"
        kernel: Any = numba.njit(nogil=True, error_model="numpy")(twin)
        with suppress(RuntimeError):  # no folder that numba can write its cache to
            kernel._cache = ForgivingCache(twin)
        return kernel

    ours = Kernels(True, *map(compile_lazily, _PLAIN[1:]))

    class Announcer(event.Listener):
        def on_start(self, happening: Any) -> None:
            if any(happening.data["dispatcher"] is each for each in ours):
                _say_compiling()

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return ours


@functools.cache
def _say_compiling() -> None:
    if on_terminal():
        from tqdm import tqdm

        tqdm.write(
            "Compiling the sampler. That takes up to a minute, and is kept for next time.",
            sys.stderr,
        )


def _always(implementation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *types: implementation


def _own_method(name: str) -> Callable[..., Any]:
    with_signature = functools.wraps(getattr(_latent.Latent, name))
    return with_signature(lambda first, *others: getattr(first.instance_class, name))


def _by_first_type(implementations: dict[type, Any]) -> Callable[..., Any]:
    return lambda first, *others: implementations[first.instance_class]
