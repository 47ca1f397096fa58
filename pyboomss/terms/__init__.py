"""More candidates than lags, for `SpikeSlabAR(terms=...)`."""

from pyboomss.terms._changes import Step, Trend
from pyboomss.terms._holidays import Holidays
from pyboomss.terms._recharge import Recharge
from pyboomss.terms._recipes import Interaction, Memory, Ramps, Season

__all__ = ["Holidays", "Interaction", "Memory", "Ramps", "Recharge", "Season", "Step", "Trend"]
