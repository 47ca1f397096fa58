"""What a user asks of a model, apart from its data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyboomss._checks import Options, switch, whole_number
from pyboomss._limits import check_candidates
from pyboomss.process._state_list import States, checked_states
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.terms._lags import Lags
from pyboomss.terms._signed import Signs, checked_signs
from pyboomss.terms.search._offer import Terms


@dataclass(frozen=True)
class TermOptions(Options):
    lags: Lags | Mapping[str, Lags] = 4
    ar_lags: int = 10
    target_lags: Lags = 0
    causal: bool = False
    fixed: Sequence[str] | None = None
    standardize: bool = True
    terms: Terms = None
    states: States = None
    signs: Signs = None

    def __post_init__(self) -> None:
        self._settle(
            ar_lags=whole_number("ar_lags", self.ar_lags),
            causal=switch("causal", self.causal),
            standardize=switch("standardize", self.standardize),
            states=checked_states(self.states),
            signs=checked_signs(self.signs),
        )
        check_candidates(self.ar_lags)


@dataclass(frozen=True)
class Spec:
    """The keywords of `SpikeSlabAR`, checked."""

    offer: TermOptions
    series: SeriesOptions

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Spec":
        return cls(TermOptions.among(arguments), SeriesOptions.among(arguments))

    @staticmethod
    def keywords() -> list[str]:
        return [*TermOptions.names(), *SeriesOptions.names()]

    def changed(self, **keywords: Any) -> "Spec":
        """A copy with other values for some keywords, checked anew."""
        assert keywords.keys() <= set(self.keywords())
        return Spec.among(vars(self.offer) | vars(self.series) | keywords)
