"""What every result of the forecaster has."""

from typing import Any, Literal

from pyboomss._result import SampledResult
from pyboomss.samplers._settings import Settings


class PlannedResult(SampledResult):
    _plan: Any  # a `Plan`, as a field or a property

    @property
    def method(self) -> str:
        """The method that ran: "two-stage", "joint" or "solo"."""
        return self._plan.method

    @property
    def backend(self) -> Literal["r", "numpy"]:
        """The backend that ran: "r" or "numpy"."""
        return self._settings.backend

    @property
    def _settings(self) -> Settings:
        return self._plan.settings
