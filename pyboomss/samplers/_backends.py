"""The choice between R and NumPy."""

import math
import os
from functools import cache
from importlib import metadata
from typing import Literal, get_args

from pyboomss._checks import one_of, warn
from pyboomss._result import python_versions
from pyboomss.errors import BackendUnavailableError
from pyboomss.samplers.native._effort import compiles
from pyboomss.samplers.r._probe import probe

Backend = Literal["auto", "r", "numpy"]
BACKENDS = get_args(Backend)
_installed = cache(metadata.version)  # which parses a file


def names_r(backend: str) -> bool:
    """Whether R's own answer is asked for, in which nothing is repaired."""
    return _named(backend) == "r"


def _named(backend: str) -> str:
    if one_of("backend", backend, BACKENDS) != "auto":
        return backend
    preset = os.environ.get("PYBOOMSS_BACKEND", "").strip().lower() or "auto"
    return one_of("PYBOOMSS_BACKEND", preset, BACKENDS)


def choose_backend(backend: str) -> Literal["r", "numpy"]:
    """The backend that will run."""
    backend = _named(backend)
    if backend == "numpy":
        return "numpy"
    status = probe()
    if status.works:
        return "r"
    trouble = f"{str(status.problem).rstrip('.')}.\nTo mend it: {status.remedy}"
    if backend == "r":
        raise BackendUnavailableError(
            f"The R backend cannot run: {trouble}\nOr use backend='numpy' (--backend numpy)."
        )
    if status.intended:
        warn(f"The NumPy backend runs in place of R: {trouble}")
    return "numpy"


def versions(backend: str) -> dict[str, str]:
    """The software with which a run on `backend` can be repeated."""
    if backend == "r":
        return python_versions() | probe().versions
    return python_versions() | {"numba": _installed("numba") if compiles(math.inf) else "not used"}
