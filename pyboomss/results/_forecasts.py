"""A result's paths ahead: of each member in each scenario, pooled and calibrated."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import each_warning_once, quoted, warn
from pyboomss._parallel import one_blas_thread
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, Exog, Known, Until
from pyboomss.errors import InputError
from pyboomss.intervals._calibration import Calibration
from pyboomss.intervals._extrapolation import far_outside, warn_of_range
from pyboomss.predict._horizon import paths_ahead
from pyboomss.predict._observation import Observation, on_shared_scale
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths, pooled
from pyboomss.predict.covariates._known import (
    NONE_USED,
    describe_known,
    in_scenario,
    known_steps,
    scenarios_of,
)
from pyboomss.predict.covariates._ragged_edge import Edge, steps_given
from pyboomss.results._average import Average
from pyboomss.results._fit import Fit
from pyboomss.series.later._later_sizes import has_sizes, sizes_ahead

_PATHS, _FEWEST_A_SCENARIO = 4000, 100


@dataclass(frozen=True)
class Forecast:
    average: Average  # of the members that make it
    exog: Exog
    options: ForecastOptions
    known_is_named: bool  # by the caller, and not taken from the fit or the data
    widens: bool = True  # beyond the range of the training data

    @classmethod
    def of(
        cls,
        average: Average,
        h: int | None = None,
        exog: Exog = None,
        known: Known | None = None,
        until: Until | None = None,
        **others: Any,
    ) -> "Forecast":
        """What is not named comes from the average, and from how far `exog` reaches."""
        if h is None:
            h = average.h if until is None else ForecastOptions.h
        is_named = known is not None
        known = average.known if known is None else known
        options = ForecastOptions(h, known=known, until=until, **others)
        if exog is not None and not is_named and known != "all":
            options = replace(options, known=_known_with(average, exog, options))
        return cls(average.given(average.newly_known(options.known)), exog, options, is_named)

    @property
    def futures(self) -> str:
        """In words: what it reads of the covariates."""
        owners = self.average.history.owners
        if owners and not any(fit.covariates for fit in self.average.members):
            return NONE_USED
        return describe_known(owners, known_steps(owners, self.options.known))

    def table(self) -> pd.DataFrame:
        times, paths = self.paths()
        # A count may well grow with its exposure, and a new series leave the range that it has had.
        may_leave = self.average.history.given_sizes is not None or self.average.lead.is_new
        if self.options.scale == "original" and not may_leave:
            far_outside(self.average.history, paths.mean)
        return paths.table(self.options.levels, times, median=True)

    def paths(self, count: int | None = None, seed: int | None = None) -> tuple[pd.Index, Paths]:
        """At least `count` of them. The scenarios share those."""
        lead, scenarios = self.average.lead, scenarios_of(self.exog)
        seed = lead.plan.settings.seed if seed is None else seed
        if count is None:
            # Each path of a covariate that is forecast has its own memories and stores.
            count = _PATHS // 4 if any(fit.setup.offer for fit, _ in self.average) else _PATHS
        each = max(-(-count // len(scenarios)), _FEWEST_A_SCENARIO)
        history = lead.history
        observation, parts, edges, sizes = Observation(history, history.last), [], [], []
        with one_blas_thread(), each_warning_once():
            for number, (label, scenario) in enumerate(scenarios.items()):
                own_seed = derive_seed(seed, Stream.ENSEMBLE, number) if number else seed
                with in_scenario(label):
                    runs = [self._run(fit, scenario, each, own_seed) for fit, _ in self.average]
                edges.append(runs[0][1])
                if not edges[-1].times.equals(edges[0].times):
                    raise InputError(
                        "The members of exog differ in their times. Give them the same."
                    )
                paths = observation.bounded(pooled([own for own, _ in runs], self.average.weights))
                parts.append(self._calibration(edges[-1]).applied(paths, history.outcome))
                sizes.append(sizes_ahead(history, len(paths.mean), scenario))
        paths = pooled(parts, np.ones(len(parts)))
        observation = Observation(history, history.last, np.max(sizes, axis=0))
        return edges[0].times, observation.on_scale(paths, self.options.scale)

    def _run(self, fit: Fit, exog: Data | None, count: int, seed: int) -> tuple[Paths, Edge]:
        """On the shared scale."""
        widening = fit.ranges.sds_ahead if self.widens else None
        paths, edge = paths_ahead(
            fit.setup, fit.estimate, exog, self.options, self.known_is_named, count, seed, widening
        )
        if fit.history.outcome:
            return paths, edge
        if fit is self.average.lead:
            warn_of_range(fit.history, fit.selected_terms, paths.mean)
        if self.widens:
            paths = fit.ranges.widened(paths, edge, seed)
        return on_shared_scale(paths, fit.history), edge

    def _calibration(self, edge: Edge) -> Calibration:
        if self.average.calibration is not None:
            return self.average.calibration
        outcome = self.average.history.outcome
        if self.options.intervals == "posterior" or (outcome and outcome.is_event):
            return Calibration.none()
        required = self.options.intervals == "conformal"
        return self.average.lead.calibration(edge, required)


def _known_with(average: Average, exog: Exog, options: ForecastOptions) -> Known:
    """What an automatic model was chosen for, and as much more as `exog` gives."""
    given, scenarios = steps_given(average.history, options, exog), scenarios_of(exog).values()
    if not given.any() and not any(has_sizes(average.history, each) for each in scenarios):
        warn(
            f"exog has no value of {quoted(dict.fromkeys(average.history.owners))} for the steps "
            "to forecast. Check its columns and its times."
        )
    known = average.known_given(given)
    added = average.newly_known(known)
    if added and not any(fit.covariates for fit in average.members):
        raise InputError(
            f"No model of this fit reads {quoted(added)}, so their future cannot be used. Fit "
            "again with lags for them, or pass known=[] (--known none) to do without."
        )
    return known
