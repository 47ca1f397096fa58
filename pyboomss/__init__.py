"""Spike-and-slab regression and forecasting that agrees with R's BoomSpikeSlab.

The names in `__all__` are the public interface. Each loads on first use, so that importing the
package, or asking the command line for help, costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyboomss._version import __version__ as __version__

if TYPE_CHECKING:
    from pyboomss import metrics as metrics
    from pyboomss import plots as plots
    from pyboomss.data._reading import read_table as read_table
    from pyboomss.data._reading import read_tables as read_tables
    from pyboomss.data._simulation import Simulation as Simulation
    from pyboomss.data._simulation import simulate as simulate
    from pyboomss.data._transforms import log_returns as log_returns
    from pyboomss.errors import BackendUnavailableError as BackendUnavailableError
    from pyboomss.errors import InputError as InputError
    from pyboomss.errors import PyboomssError as PyboomssError
    from pyboomss.errors import PyboomssWarning as PyboomssWarning
    from pyboomss.errors import RError as RError
    from pyboomss.forecasting._backtest_results import BacktestResults as BacktestResults
    from pyboomss.forecasting._comparison import compare_backends as compare_backends
    from pyboomss.forecasting._loading import load as load
    from pyboomss.forecasting._many import backtest_many as backtest_many
    from pyboomss.forecasting._many import forecast_many as forecast_many
    from pyboomss.forecasting._many_results import ManyBacktestResults as ManyBacktestResults
    from pyboomss.forecasting._many_results import ManyForecastResults as ManyForecastResults
    from pyboomss.forecasting._model import SpikeSlabAR as SpikeSlabAR
    from pyboomss.forecasting._results import SpikeSlabARResults as SpikeSlabARResults
    from pyboomss.regression._comparison_results import BackendComparison as BackendComparison
    from pyboomss.regression._enumeration import ExactPosterior as ExactPosterior
    from pyboomss.regression._enumeration import enumerate_models as enumerate_models
    from pyboomss.regression._lm_spike import lm_spike as lm_spike
    from pyboomss.regression._results import LmSpikeResults as LmSpikeResults
    from pyboomss.regression._sklearn import SpikeSlabRegressor as SpikeSlabRegressor
    from pyboomss.samplers._priors import GammaPrior as GammaPrior
    from pyboomss.samplers._priors import IndependentSpikeSlabPrior as IndependentSpikeSlabPrior
    from pyboomss.samplers._priors import OdaOptions as OdaOptions
    from pyboomss.samplers._priors import SpikeSlabPrior as SpikeSlabPrior
    from pyboomss.samplers._priors import SsvsOptions as SsvsOptions
    from pyboomss.samplers._priors import (
        StudentIndependentSpikeSlabPrior as StudentIndependentSpikeSlabPrior,
    )
    from pyboomss.samplers._priors import StudentSpikeSlabPrior as StudentSpikeSlabPrior
    from pyboomss.samplers._priors import UniformPrior as UniformPrior

_HOMES = {
    "BackendUnavailableError": "errors",
    "InputError": "errors",
    "PyboomssError": "errors",
    "PyboomssWarning": "errors",
    "RError": "errors",
    "GammaPrior": "samplers._priors",
    "IndependentSpikeSlabPrior": "samplers._priors",
    "OdaOptions": "samplers._priors",
    "SpikeSlabPrior": "samplers._priors",
    "SsvsOptions": "samplers._priors",
    "StudentIndependentSpikeSlabPrior": "samplers._priors",
    "StudentSpikeSlabPrior": "samplers._priors",
    "UniformPrior": "samplers._priors",
    "read_table": "data._reading",
    "read_tables": "data._reading",
    "Simulation": "data._simulation",
    "simulate": "data._simulation",
    "log_returns": "data._transforms",
    "lm_spike": "regression._lm_spike",
    "LmSpikeResults": "regression._results",
    "ExactPosterior": "regression._enumeration",
    "enumerate_models": "regression._enumeration",
    "compare_backends": "forecasting._comparison",
    "BackendComparison": "regression._comparison_results",
    "SpikeSlabAR": "forecasting._model",
    "backtest_many": "forecasting._many",
    "forecast_many": "forecasting._many",
    "ManyBacktestResults": "forecasting._many_results",
    "ManyForecastResults": "forecasting._many_results",
    "load": "forecasting._loading",
    "SpikeSlabARResults": "forecasting._results",
    "BacktestResults": "forecasting._backtest_results",
}
_MODULES = ("metrics", "plots")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"pyboomss.{name}")
    if name in _HOMES:
        return getattr(import_module(f"pyboomss.{_HOMES[name]}"), name)
    # Kept out of `__all__` and `dir`, so that walking those works without scikit-learn.
    if name == "SpikeSlabRegressor":
        import_module("pyboomss._optional").needs("sklearn", "sklearn", name)
        return import_module("pyboomss.regression._sklearn").SpikeSlabRegressor
    raise AttributeError(f"module 'pyboomss' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
