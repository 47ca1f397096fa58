"""Spike-and-slab regression and forecasting that agrees with R's BoomSpikeSlab.

The names in `__all__` are the public interface. Each loads on first use, so that importing the
package, or asking the command line for help, costs next to nothing.
"""

from importlib import import_module

import lazy_loader

from pyboomss._optional import needs
from pyboomss._version import __version__ as __version__

_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
# Left out, so that walking the names works without scikit-learn.
_OF_SKLEARN = ("SpikeSlabClassifier", "SpikeSlabRegressor")
__all__ = [name for name in __all__ if name not in _OF_SKLEARN]


def __getattr__(name: str) -> object:
    if name in _OF_SKLEARN:
        needs("sklearn", "sklearn", name)
        return getattr(import_module("pyboomss.regression._sklearn"), name)
    return _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
