"""Compiling ahead of time, by a tiny fit with each sampler."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import click

from pyboomss._progress import working
from pyboomss.errors import InputError, PyboomssWarning
from pyboomss.model import SpikeSlabAR
from pyboomss.regression._glm_spike import logit_spike, poisson_spike, probit_spike, qreg_spike
from pyboomss.regression._lm_spike import lm_spike
from pyboomss.samplers.native._effort import compiles, part_of_job
from pyboomss.series._simulation import simulate


def compile_all() -> None:
    if not compiles(math.inf):
        raise InputError(
            "Compiling needs numba, and PYBOOMSS_JIT not to be 0. Install the 'fast' extra."
        )
    y, X = simulate(n=100, p=5)
    fits: dict[str, Callable[..., object]] = {
        "two-stage and linear": partial(lm_spike, y, X),
        "joint": partial(SpikeSlabAR(y, X).fit, "joint"),
        "joint, with many terms": partial(
            SpikeSlabAR(*simulate(n=100, p=80)).fit, "joint", chains=1
        ),
        "Student": partial(lm_spike, y, X, error_distribution="student"),
        "logit": partial(logit_spike, y > 0, X),
        "probit": partial(probit_spike, y > 0, X),
        "Poisson": partial(poisson_spike, (y > 0).astype(int), X),
        "quantile": partial(qreg_spike, y, X),
    }
    click.echo()
    for name, fit in fits.items():
        with warnings.catch_warnings(), part_of_job(math.inf), working(f"Compiling {name}"):
            warnings.simplefilter("ignore", PyboomssWarning)
            fit(niter=20, backend="numpy")
        click.echo(f"Compiled: {name}")
