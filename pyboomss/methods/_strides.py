"""Fits to readings some steps apart: which strides, and the mean of several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyboomss._checks import whole_number
from pyboomss._least_squares import stepwise
from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray, IntArray
from pyboomss.design._design import Design
from pyboomss.design._setup import Setup
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.methods._estimate import Estimate, estimate, select_lags, select_terms
from pyboomss.methods._plan import Plan, Stride
from pyboomss.process._persistence import stride_for
from pyboomss.samplers._draws import Draws

_MOST_TERMS = 12
_SPREAD = (0.5, 0.7, 1.0, 0.5, 0.7, 1.0, 1.4, 1.4)


def strides_for(setup: Setup, stride: Stride, several: bool) -> tuple[int, ...]:
    if isinstance(stride, str) and stride == "auto":
        with one_blas_thread():
            return _chosen(setup, _SPREAD if several else (1.0,))
    return (whole_number("stride, unless it is 'auto',", stride, 1),)


def _chosen(setup: Setup, spread: Sequence[float]) -> tuple[int, ...]:
    """From how long the errors of a small stepwise fit last."""
    assert setup.history.learned is not None
    window = Window.ending(setup, setup.history.learned)
    design, rows = Design.of(window, RunningSums()), np.flatnonzero(window.usable)
    beta = stepwise(design.gram, design.n, 1, penalty=0.0, most=_MOST_TERMS)
    usual = stride_for(rows, design.residuals(beta)[rows])
    if usual < 2:
        return (1,)
    return tuple(max(round(usual * factor), 1) for factor in spread)


def mean_of(plan: Plan, design: Design, fits: Sequence[Estimate]) -> Estimate:
    """The mixture of their draws, in which each chain has a stretch of every fit's."""
    y_scale, columns = design.scales[-1], np.r_[0, design.active + 1]
    draws = _mixed([fit.draws for fit in fits], columns)
    values = draws.values.copy()
    values[:, 0] += values @ design.centres[:-1][draws.used] - design.centres[-1]
    values *= design.scales[:-1][draws.used] / y_scale
    draws = replace(draws, values=values, sigma=draws.sigma / y_scale)
    ar_draws = _mixed([fit.ar_draws for fit in fits], np.arange(fits[0].ar_draws.p))
    ar_draws = replace(ar_draws, sigma=ar_draws.sigma / y_scale)
    terms, lags = select_terms(plan, design, draws, design.gram), select_lags(plan, ar_draws)
    thin = max(fit.thins[0] for fit in fits)
    mean = estimate(design, draws, ar_draws, terms, lags, (thin, thin))
    states = [fit.state_draws for fit in fits if fit.state_draws]
    state_draws = _mixed(states, np.arange(states[0].p)) if states else None
    return replace(mean, averages=fits[0].averages, widening=1.0, state_draws=state_draws)


def _mixed(parts: Sequence[Draws], columns: IntArray) -> Draws:
    chains = parts[0].chains

    def woven(arrays: list[FloatArray]) -> FloatArray:
        return np.concatenate(
            [
                piece
                for pieces in zip(*(np.split(a, chains) for a in arrays), strict=True)
                for piece in pieces
            ]
        )

    used = np.flatnonzero(np.isin(columns, np.concatenate([part.used for part in parts])))
    values = woven([part.columns(columns[used]) for part in parts])
    batches = np.mean([part.batches[:, :, columns] for part in parts], axis=0)
    sigma = woven([part.sigma for part in parts])
    tails = [part.tail_thickness for part in parts if part.tail_thickness is not None]
    return Draws(used, values, sigma, woven(tails) if tails else None, batches)
