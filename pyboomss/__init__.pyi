# The public interface. `__init__.py` reads this list.
from . import metrics as metrics
from . import plots as plots
from ._loading import load as load
from .backtesting._results import BacktestResults as BacktestResults
from .errors import BackendUnavailableError as BackendUnavailableError
from .errors import InputError as InputError
from .errors import PyboomssError as PyboomssError
from .errors import PyboomssWarning as PyboomssWarning
from .errors import RError as RError
from .forecasting._results import SpikeSlabARResults as SpikeSlabARResults
from .many._results import ManyBacktestResults as ManyBacktestResults
from .many._results import ManyForecastResults as ManyForecastResults
from .many._running import backtest_many as backtest_many
from .many._running import forecast_many as forecast_many
from .model import SpikeSlabAR as SpikeSlabAR
from .parity._backends import compare_backends as compare_backends
from .parity._results import BackendComparison as BackendComparison
from .reading import read_table as read_table
from .reading import read_tables as read_tables
from .regression._enumeration import ExactPosterior as ExactPosterior
from .regression._enumeration import enumerate_models as enumerate_models
from .regression._lm_spike import lm_spike as lm_spike
from .regression._results import LmSpikeResults as LmSpikeResults
from .regression._sklearn import SpikeSlabRegressor as SpikeSlabRegressor
from .samplers._priors import GammaPrior as GammaPrior
from .samplers._priors import IndependentSpikeSlabPrior as IndependentSpikeSlabPrior
from .samplers._priors import OdaOptions as OdaOptions
from .samplers._priors import SpikeSlabPrior as SpikeSlabPrior
from .samplers._priors import SsvsOptions as SsvsOptions
from .samplers._priors import StudentIndependentSpikeSlabPrior as StudentIndependentSpikeSlabPrior
from .samplers._priors import StudentSpikeSlabPrior as StudentSpikeSlabPrior
from .samplers._priors import UniformPrior as UniformPrior
from .series._returns import log_returns as log_returns
from .series._simulation import Simulation as Simulation
from .series._simulation import simulate as simulate

__version__: str
