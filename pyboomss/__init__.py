"""Spike-and-slab regression and forecasting that agrees with R's BoomSpikeSlab.

The names in `__all__` are the public interface. Each loads on first use, so that importing the
package, or asking the command line for help, costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyboomss._version import __version__

_HOMES = {
    "errors": [
        "BackendUnavailableError",
        "InputError",
        "PyboomssError",
        "PyboomssWarning",
        "RError",
    ],
    "samplers._priors": [
        "GammaPrior",
        "IndependentSpikeSlabPrior",
        "OdaOptions",
        "SpikeSlabPrior",
        "SsvsOptions",
        "StudentIndependentSpikeSlabPrior",
        "StudentSpikeSlabPrior",
        "UniformPrior",
    ],
    "data._reading": ["read_table"],
    "data._simulation": ["Simulation", "simulate"],
    "data._transforms": ["log_returns"],
    "regression._lm_spike": ["lm_spike"],
    "regression._results": ["LmSpikeResults"],
    "regression._enumeration": ["ExactPosterior", "enumerate_models"],
    "forecasting._model": ["SpikeSlabAR"],
    "forecasting._results": ["SpikeSlabARResults"],
    "forecasting._backtest_results": ["BacktestResults"],
}
_MODULES = ("metrics", "plots")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"pyboomss.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"pyboomss.{home}"), name)
    raise AttributeError(f"module 'pyboomss' has no attribute {name!r}")
