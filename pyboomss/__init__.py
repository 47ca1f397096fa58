"""Spike-and-slab regression and forecasting that agrees with R's BoomSpikeSlab.

The names in `__all__` are the public interface. Each loads on first use, so that importing the
package, or asking the command line for help, costs next to nothing.
"""

import lazy_loader

from pyboomss._version import __version__ as __version__

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
# Left out, so that walking the names works without scikit-learn.
__all__.remove("SpikeSlabRegressor")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
