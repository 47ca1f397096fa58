"""What may drift beside the terms, for `SpikeSlabAR(states=...)`."""

from pyboomss.process._states import Level, Noise, Season, Trend

__all__ = ["Level", "Noise", "Season", "Trend"]
