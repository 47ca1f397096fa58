"""Whether work is large enough to compile for.

That is judged from the call alone, and never from a clock or from what is already compiled: the
two paths round differently, and a seed must fix the result.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec

from pyboomss.samplers._priors import SelectionPrior

# All in rough seconds of plain NumPy.
_WORTH_COMPILING = 45.0  # more than compiling takes, so that a first run loses nothing by it
_A_COLUMN, _LATENT = 1e-6, 1.5e-4  # for an iteration
_JOINT, _WARM_JOINT = 1.2e-4, 8e-4  # a warm chain's table is too small to propose from
_job: ContextVar[float] = ContextVar("job", default=0.0)


def iteration_seconds(
    columns: int, prior: SelectionPrior, latent: bool, joint: bool = False, warm: bool = False
) -> float:
    chances = prior.prior_inclusion_probabilities
    size = sum(chances) if isinstance(chances, tuple) else prior.expected_model_size
    walk = _A_COLUMN * min(columns, 100) * (1 + min(size, columns))
    return walk + _LATENT * latent + (_WARM_JOINT if warm else _JOINT) * joint


@contextmanager
def part_of_job(seconds: float) -> Iterator[None]:
    """What is sampled inside is judged as a whole of this size, at least."""
    token = _job.set(max(_job.get(), seconds))
    try:
        yield
    finally:
        _job.reset(token)


def compiles(seconds: float, times: int = 1) -> bool:
    """For work of this size, or of the job that it is part of, made so many `times` as long."""
    asked = os.environ.get("PYBOOMSS_JIT", "").strip().lower()
    if asked in ("0", "false", "no", "off") or find_spec("numba") is None:
        return False
    return asked not in ("", "auto") or times * max(seconds, _job.get()) > _WORTH_COMPILING
