"""What a candidate is."""

from collections.abc import Mapping
from typing import Any, Protocol

from pyboomss._types import FloatArray, Reads

# By name. Time runs along the last axis; simulated series have their paths on a first.
Series = Mapping[str, FloatArray]


class Term(Protocol):
    """A column computed from the series. A fit takes its `values`, and a forecast its `step`."""

    @property
    def name(self) -> str: ...

    @property
    def reads(self) -> Reads: ...

    def values(self, series: Series, start: int, stop: int) -> FloatArray:
        """Over the times [start, stop)."""

    def state(self, series: Series, time: int) -> Any:
        """What the term carries from the times before `time`, beyond what it `reads`."""

    def step(self, state: Any, series: Series, time: int) -> tuple[FloatArray, Any]:
        """The value at `time`, where the target is not yet known, and the next state."""
